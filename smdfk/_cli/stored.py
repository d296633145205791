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
) -> None:
    """Draw a stored run's density and correlations."""
    from smdfk._api.load import load_sweep
    from smdfk._cli import outputs

    o.check_figure_path(out, "--out")
    swept = load_sweep(folder)
    figure = smdfk.load(folder).plot() if swept is None else smdfk.plot_sweep(swept)
    outputs.save_figure(figure, out or folder / "plot.png")


def export(
    folder: o.Folder,
    out: Annotated[
        Path | None, o.flag(help="Where to put the files; DIR by default.", metavar="FOLDER")
    ] = None,
    triplet: Annotated[bool, o.flag("--triplet", help="Also write G of the last snapshot.")] = False,
    window: Annotated[float | None, o.flag(help="The largest separation in triplet.csv.")] = None,
) -> None:
    """Write a stored run as CSV files."""
    from smdfk._api.load import load_sweep
    from smdfk._io.export import write_csv

    dataset = load_sweep(folder)
    if dataset is None:
        result = smdfk.load(folder)
        dataset = result.to_xarray()
        if triplet or window is not None:
            dataset["triplet"] = result.triplet(window=window).drop_vars("t")
    elif triplet or window is not None:
        raise smdfk.ModelError("a sweep keeps no triplets: leave out --triplet and --window")
    for path in write_csv(dataset, out or folder):
        print(path)
