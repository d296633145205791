"""The verbs that read a run directory."""

from pathlib import Path
from typing import Annotated

import smdfk
from smdfk._cli import options as o


def plot(
    folder: o.Folder,
    out: Annotated[
        Path | None, o.flag(help="A .png, .pdf or .svg; DIR/plot.png by default.", metavar="FILE")
    ] = None,
    panel: Annotated[str | None, o.flag(help="Only this one: density, g, triplet and so on.")] = None,
    species: Annotated[str | None, o.flag(help="Only these.", metavar="A,B,...")] = None,
    times: Annotated[str | None, o.flag(help="Only these.", metavar="T1,T2,...")] = None,
) -> None:
    """Draw a stored run's density and correlations."""
    from smdfk._api.load import load_sweep
    from smdfk._cli import inputs, outputs

    o.check_file_path(out, "--out")
    swept = load_sweep(folder)
    if swept is None:
        shown = inputs.numbers("--times", times) if times else None
        figure = smdfk.load(folder).plot(panel, species=species.split(",") if species else None, times=shown)
    elif panel or species or times:
        raise smdfk.ModelError("a sweep has one figure: leave out --panel, --species and --times")
    else:
        figure = smdfk.plot_sweep(swept)
    outputs.save_figure(figure, out or folder / "plot.png")


def export(
    folder: o.Folder,
    out: Annotated[
        Path | None, o.flag(help="Where to put the files; DIR by default.", metavar="FOLDER")
    ] = None,
    triplet: Annotated[bool, o.flag("--triplet", help="Also write G of the last snapshot.")] = False,
    window: Annotated[float | None, o.flag(help="The largest separation in triplet.csv.")] = None,
    r: Annotated[
        str | None, o.flag("--r", help="Also write g_at.csv, at these distances.", metavar="R1,R2,...")
    ] = None,
) -> None:
    """Write a stored run as CSV files."""
    from smdfk._api.load import load_sweep
    from smdfk._cli.inputs import numbers
    from smdfk._io.export import write_csv

    dataset = load_sweep(folder)
    if dataset is None:
        result = smdfk.load(folder)
        dataset = result._exported(None if r is None else numbers("--r", r))
        if triplet or window is not None:
            dataset["triplet"] = result.triplet(window=window).drop_vars("t")
    elif triplet or window is not None or r:
        raise smdfk.ModelError(
            "a sweep keeps no triplets, and g on one r: leave out --triplet, --window and --r"
        )
    for path in write_csv(dataset, out or folder):
        print(path)
