"""Arguments and flags that several verbs share. Each flag is the Python keyword of the same name."""

import os
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from smdfk import _checks


def flag(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


def check_file_path(
    path: Path | None, field: str = "--plot", endings: tuple[str, ...] = ("png", "pdf", "svg")
) -> None:
    """Before the work, so that its outcome is not lost after it."""
    if path is None:
        return
    if path.suffix.lower().lstrip(".") not in endings or os.path.isdir(path):
        raise _checks.refuse(field, str(path), f"give a file name that ends in .{' or .'.join(endings)}")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        remedy = f"cannot write in {folder}: {error.strerror}. Choose another folder"
        raise _checks.refuse(field, str(path), remedy) from None


def check_folder_path(path: Path | None) -> None:
    if path is not None and _checks.looks_like_file(path):
        remedy = (
            f"it names a folder for several files, as in --out {path.with_suffix('')}. "
            "`smdfk export FOLDER` makes CSV files of a stored run, and --plot FILE saves a figure"
        )
        raise _checks.refuse("--out", str(path), remedy)


ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, or a preset's name: see `smdfk example`.")
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run directory.")]

Set = Annotated[
    list[str] | None,
    flag(
        "--set",
        help="Change a number of the model, as in birth=0.8. It may be repeated.",
        metavar="NAME=VALUE",
    ),
]
TEnd = Annotated[float | None, flag(help="When to stop.")]
Times = Annotated[str | None, flag(help="Give results at exactly these times.", metavar="T1,T2,...")]
Closure = Annotated[
    str | None, flag(help="fk (default), sfk, ksa, spw, apw, mf, or power-2 weights like 4,1,1.")
]
Tol = Annotated[
    float | None,
    flag(help="Relative error allowed; 1e-6, 1e-4, 1e-3 in 1, 2, 3 dimensions, and 1e-3 for sfk."),
]
Length = Annotated[float | None, flag("--L", help="The largest separation on the grid.")]
Steps = Annotated[int | None, flag("--N", help="Grid steps from 0 to L.")]
Quadrature = Annotated[str | None, flag(help="trapezoid (default) or simpson.")]
Boundary = Annotated[str | None, flag(help="Triplets larger than L: ksa (default) or mf.")]
Method = Annotated[str | None, flag(help="adaptive (default), rk4, rk2, or lsrk4 for the least memory.")]
Dt = Annotated[float | None, flag(help="A fixed time step.")]
CostLimit = Annotated[float | None, flag(help="The seconds of one core that the whole run may take.")]
FiniteSize = Annotated[int | None, flag(help="Start as this many individuals in a box would.")]
RMax = Annotated[float | None, flag(help="The largest distance in g.")]
Threads = Annotated[int | None, flag(help="By default, the cores that the process may use.")]
Out = Annotated[Path | None, flag(help="Write a run directory here.", metavar="DIR")]
Overwrite = Annotated[bool, flag("--overwrite", help="Replace what --out already holds.")]
Plot = Annotated[Path | None, flag(help="Save a figure: .png, .pdf or .svg.", metavar="FILE")]
Json = Annotated[bool, flag("--json", help="Print one JSON object instead of a table.")]
Scheduler = Annotated[str | None, flag(help="Run on the Dask cluster at this address.", metavar="ADDRESS")]
Check = Annotated[
    bool | None,
    flag("--check/--no-check", help="Compare with a short exact simulation; by default, except with --json."),
]
