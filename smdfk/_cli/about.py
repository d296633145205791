"""The verbs that describe smdfk itself."""

import platform
from typing import Annotated

import typer

from smdfk._cli import options as o
from smdfk._version import __version__


def example(
    name: Annotated[
        str | None, typer.Argument(help="Leave it out to list them all.", show_default=False)
    ] = None,
) -> None:
    """Print a commented model file to start from."""
    from smdfk._model.document import PRESETS, preset_path

    if name is not None:
        print(preset_path(name).read_text(encoding="utf-8"), end="")
        return
    for preset in PRESETS:
        comment = preset_path(preset).read_text(encoding="utf-8").split("\n\n")[0]
        print(f"{preset:<14} {comment.replace('# ', '').replace(chr(10), ' ').split('. ')[0].rstrip('.')}")


def info(json: o.Json = False) -> None:
    """Show the version, the build, and what it will use of this machine."""
    from smdfk import _machine
    from smdfk._cli import outputs
    from smdfk._model.document import FORMAT_VERSION
    from smdfk._native import lanes

    facts = {
        "smdfk": __version__,
        "file format": FORMAT_VERSION,
        "python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "vector kernels": _machine.variant(),
        "kernels available": ", ".join(lanes.VARIANTS),
        "OpenMP": "yes" if lanes.OPENMP else "no (serial build: the moment equations run on one thread)",
        "threads": _machine.openmp_threads(None),
        "memory free": _machine.bytes_text(_machine.memory()),
        "compiler flags": " ".join(lanes.COMPILE_FLAGS),
        "bounds checks": "on" if lanes.CHECKED else "off",
    }
    if json:
        outputs.print_json({key.replace(" ", "_").lower(): value for key, value in facts.items()})
    else:
        print("\n".join(f"{key:<18} {value}" for key, value in facts.items()))
