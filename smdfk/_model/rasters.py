"""Maps from ESRI ASCII grids and from CSV files."""

import itertools
import re
from pathlib import Path

import numpy as np

from smdfk._errors import ModelError
from smdfk._model.columns import Row, check_commas, each_row, is_missing
from smdfk._model.document import Table
from smdfk._model.text import parse_number, read_text

_ESRI_KEYS = re.compile(r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|dx|dy|nodata_value)\s+(\S+)", re.I)


def read_raster(path: Path) -> Table:
    """`values`, in which a missing cell is NaN, and the `length` if the file gives one."""
    text = read_text(path)
    if not _ESRI_KEYS.match(text):
        table = _without_titles(list(each_row(path)))
        check_commas(path, table)
        return {"values": [_numbers(row) for row in table]}
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    heads = list(itertools.takewhile(bool, (_ESRI_KEYS.match(line) for _, line in lines)))
    header = {head[1].lower(): parse_number(head[2], decimal_comma=True) for head in heads if head}
    values = np.array(
        [value for number, line in lines[len(heads) :] for value in _numbers((number, line.split()))]
    )
    rows, columns = header.get("nrows") or 0, header.get("ncols") or 0
    if not len(values) or len(values) != rows * columns or rows % 1 or columns % 1 or rows < 0:
        raise ModelError(
            f"it has {len(values):,} cells, but nrows = {rows:g} and ncols = {columns:g}: export the grid again"
        )
    if (nodata := header.get("nodata_value")) is not None:
        values[np.isclose(values, nodata, rtol=1e-6, atol=0)] = np.nan  # single precision rounds it
    width, height = (header.get(key) or header.get("cellsize") for key in ("dx", "dy"))
    size = {"length": (columns * width, rows * height)} if width and height else {}
    return {"values": values.reshape(int(rows), -1)} | size


def _numbers(row: Row) -> list[float]:
    values = [np.nan if is_missing(cell) else parse_number(cell, decimal_comma=True) for cell in row[1]]
    if None in values:
        raise ModelError(
            f"line {row[0]}: {row[1][values.index(None)][:40]!r} is not a number. Give a number or NA"
        )
    return [value for value in values if value is not None]


def _without_titles(rows: list[Row]) -> list[Row]:
    """Less the titles of columns and rows that R and pandas add."""
    if not rows:
        raise ModelError("it has no rows of numbers: give one for each row of the map")
    first, counted = rows[0][1], [str(index) for index in range(len(rows[0][1]))]
    worded = all(
        not is_missing(cell) and parse_number(cell, decimal_comma=True) is None for cell in first[1:]
    )
    if len(rows) > 1 and (first == ["", *counted[:-1]] or (worded and len(first) > 1)):
        if [cell.casefold() for cell in first if cell][:2] == ["x", "y"]:
            raise ModelError(
                "it lists points by x and y: give a grid, with a row of numbers for each row of the map"
            )
        named = first[0] == "" or len(first) < len(rows[1][1])
        rows = [(number, cells[named:]) for number, cells in rows[1:]]
    elif len(first) > 3 and first == counted:
        raise ModelError(
            f"line {rows[0][0]} counts 0, 1, 2 and so on, and may be titles or values: save it with header=False, "
            "or write the values with decimal points"
        )
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise ModelError(
                f"line {number} has {len(cells)} cells, and the first row {len(rows[0][1])}: make them equal"
            )
    return rows
