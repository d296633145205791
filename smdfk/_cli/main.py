"""The `smdfk` command: its verbs, and how errors become messages and exit statuses.

Verbs import the numerical modules only when they run, so that `--help` is instant.
"""

import functools
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from smdfk import _signals
from smdfk._cli import about, options, patterns, simulating, solving, stored, studying
from smdfk._errors import ModelError, SmdfkError
from smdfk._version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"smdfk {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Density and clustering of a population in continuous space, by spatial moment dynamics.

    Start with `smdfk run Ia`, and `smdfk example Ia > mine.toml` for a model of your own.
    """


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _exit(status: int, headline: str, error: BaseException) -> typer.Exit:
    print(headline, *getattr(error, "__notes__", []), sep="\n", file=sys.stderr)
    return typer.Exit(status)


def _reporting(verb: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(verb)
    def wrapped(**arguments: Any) -> None:
        os.environ["MPLBACKEND"] = "Agg"  # figures only go to files, and a notebook's backend may not be here
        arguments |= {key: value.expanduser() for key, value in arguments.items() if isinstance(value, Path)}
        try:
            with warnings.catch_warnings(), _signals.terminable():
                warnings.showwarning = _show_warning
                options.check_file_path(arguments.get("plot"))
                if verb not in (stored.plot, patterns.fit):
                    options.check_folder_path(arguments.get("out"))
                verb(**arguments)
        except SmdfkError as error:
            raise _exit(2 if isinstance(error, ModelError) else 1, f"error: {error}", error) from None
        except MemoryError as error:
            raise _exit(1, "error: out of memory. Use a smaller grid, or --method lsrk4", error) from None
        except _signals.Terminated as error:
            raise _exit(143, "Terminated.", error) from None
        except KeyboardInterrupt as error:
            raise _exit(130, "Interrupted.", error) from None

    return wrapped


for _verb in (
    solving.run,
    solving.steady,
    simulating.simulate,
    simulating.compare,
    studying.converge,
    studying.sweep,
    patterns.pattern,
    patterns.fit,
    solving.resume,
    stored.plot,
    stored.export,
    about.example,
    simulating.paper,
    about.info,
):
    app.command()(_reporting(_verb))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a species' name must not crash a narrow terminal encoding
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="smdfk")
