"""Labelled arrays as CSV, one value a row."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from smdfk._io import files
from smdfk._io.files import PathLike

# A g that is nearly all ones is left out if it would take more rows than this.
MOST_ONES = 10**7


def write_csv(dataset: xr.Dataset, folder: PathLike) -> list[Path]:
    """A file for each variable, with its standard error beside it."""
    paths, folder = [], files.checked_folder("folder", folder)
    for name in map(str, dataset.data_vars):
        unity = (
            name == "g"
            and (dataset.attrs.get("closure") == "mf" or "g_near" in dataset)
            and dataset[name].size > MOST_ONES
        )
        if name == "positions":
            paths.append(Path(folder, "positions.csv"))
            write_rows(paths[-1], _individuals(dataset))
        elif not name.endswith("_error") and not unity:
            paths.append(Path(folder, f"{name}.csv"))
            write_table(
                dataset[[column for column in (name, f"{name}_error") if column in dataset]], paths[-1]
            )
    return paths


def _individuals(dataset: xr.Dataset) -> Iterator[Sequence[Any]]:
    yield ["replicate", "species", *"xyz"[: dataset.sizes["axis"]]]
    places, names = iter(dataset["positions"].values.tolist()), dataset["species"].values.tolist()
    for (replicate, species), count in np.ndenumerate(dataset["survivors"].values):
        yield from ([replicate, names[species], *place] for place in itertools.islice(places, count))


def write_table(dataset: xr.Dataset, path: Path) -> None:
    """A row for each point of the dataset, and a column for each of its axes and variables."""
    columns = xr.broadcast(*dataset.data_vars.values())
    axes = columns[0].dims
    labels = itertools.product(*(columns[0][axis].values.tolist() for axis in axes))
    values = zip(*(column.transpose(*axes).values.ravel().tolist() for column in columns), strict=True)
    rows = ([*label, *cells] for label, cells in zip(labels, values, strict=True))
    titles = [{"at": "r"}.get(str(axis), axis) for axis in axes]  # a dataset has room for only one r
    write_rows(path, itertools.chain([[*titles, *dataset.data_vars]], rows))


def write_rows(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """Text is quoted and numbers are not, so that a name like 007 stays text."""
    waiting = iter(rows)
    with files.replacing(path) as file:
        while block := list(itertools.islice(waiting, 10_000)):
            text = io.StringIO()
            writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
            writer.writerows([_cell(value) for value in row] for row in block)
            file.write(text.getvalue().encode())


def _cell(value: Any) -> Any:
    """Spreadsheets run text that opens like a formula, even in quotes, unless an apostrophe leads."""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value
    return None if isinstance(value, float) and math.isnan(value) else value
