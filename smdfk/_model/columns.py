"""Tables as people, spreadsheets, R and pandas save them."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from smdfk._errors import ModelError
from smdfk._model.text import MAX_BYTES, parse_number, read_text

# A line's number, and its cells.
Row = tuple[int, list[str]]

_ENDING = 100_000  # letters, among which is the last row
_AXIS_TITLES = {"r": ("r", "distance"), "x": ("x", "position")}
_VALUE_TITLES = ("value", "values")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# A row that opens with #N/A, #DIV/0! or #### is broken data, not a comment.
_SPREADSHEET_ERROR = re.compile(r'#(#{2,}|[^\s\da-z,;#.+-][^\sa-z,;]*)[\s,;|]+["+-]*\.?\d')


def each_row(path: Path, most_bytes: int = MAX_BYTES) -> Iterator[Row]:
    """All but comments and blank rows."""
    text = read_text(path, most_bytes)
    ending = [line for _, line in _lines(text[-_ENDING:])] or [line for _, line in _lines(text)]
    delimiter = _delimiter(ending[-1]) if ending else None
    return ((number, _cells(line, delimiter)) for number, line in _lines(text))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, found in enumerate(re.finditer("^.*", text, re.MULTILINE), start=1):
        if found[0].strip(' \t,;|"\xa0') and not _is_comment(found[0].strip()):
            yield number, found[0]


def is_missing(cell: str) -> bool:
    return cell.casefold() in ("", "na", "nan", "-nan", "n/a", "#n/a", "null")


def read_columns(path: Path, axis: str) -> tuple[list[float], list[float]]:
    """The columns `axis` ("r" or "x") and values. Titles and headers are skipped."""
    rows = list(each_row(path))
    start = next((index for index, (_, cells) in enumerate(rows) if not _is_heading(cells)), None)
    if start is None:
        raise ModelError(f"{path} has no rows of numbers: give two columns, {axis} and values")
    rows = _chosen(rows[start:], rows[start - 1][1] if start else [], axis)
    check_commas(path, rows)
    first, second = [], []
    for number, cells in rows:
        values = [parse_number(cell, decimal_comma=True) for cell in cells]
        if len(values) != 2 or values[0] is None or values[1] is None:
            raise ModelError(
                f"{path}, line {number}: expected two numbers but found {' | '.join(cells)[:80]!r}. "
                f"Give two columns, or title two of them {axis} and value. "
                "Separate them with semicolons if the numbers have decimal commas"
            )
        first.append(values[0])
        second.append(values[1])
    return first, second


def _is_comment(line: str) -> bool:
    return (line.startswith("#") and not _SPREADSHEET_ERROR.match(line)) or line[:-1].casefold() == "sep="


def _chosen(rows: list[Row], header: list[str], axis: str) -> list[Row]:
    """Only the two columns if the header says which they are, and otherwise every cell that is not empty."""
    titles = {
        index: re.sub(r"\s*[(\[].*", "", title).casefold() for index, title in enumerate(header) if title
    }
    points = [index for index, title in titles.items() if title in _AXIS_TITLES[axis]]
    values = [index for index, title in titles.items() if title in _VALUE_TITLES]
    others = [index for index in titles if index not in points + values]
    # An untitled column is the row names of R or pandas.
    places = points + (values or others) if points else others + values
    if len(places) == 2 and all(len(cells) == len(header) for _, cells in rows):
        return [(number, [cells[place] for place in places]) for number, cells in rows]
    return [(number, [cell for cell in cells if cell]) for number, cells in rows]


def _delimiter(line: str) -> str | None:
    """What separates the cells of a data row; None for white space."""
    bare = re.sub(r'"[^"]*"', '"', line).strip(" ")
    for candidate in ";\t|":
        if candidate in bare.strip() or (candidate == "\t" and candidate in bare and "," not in bare):
            return candidate
    spaced = bare.split()
    numbers = all(parse_number(cell, decimal_comma=True) is not None for cell in spaced)
    return (
        None if len(spaced) > 1 and (numbers or "," not in bare) and not re.search(r",\s|\s,", bare) else ","
    )


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = line.split(delimiter)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(
                csv.reader(
                    [line if delimiter else line.strip()], delimiter=delimiter or " ", skipinitialspace=True
                )
            )
    return [cell.strip() for cell in cells]


def _is_heading(cells: list[str]) -> bool:
    # A row with any number in it is data, so that a mistyped first row is reported and not dropped.
    numeric = [parse_number(cell, decimal_comma=True) is not None for cell in cells if cell]
    return not any(numeric) or (len(numeric) != 2 and not numeric[0])


def spelling(cell: str) -> tuple[bool, bool, bool]:
    """All that `check_commas` asks of a number. It needs to see only one cell of each spelling."""
    return "." in cell, "," in cell, bool(_THOUSANDS.fullmatch(cell))


def check_commas(path: Path, rows: list[Row]) -> None:
    """Refuse a table in which a comma might group thousands."""
    cells = [(number, cell) for number, row in rows for cell in row]
    commas = [(number, cell) for number, cell in cells if "," in cell]
    points = any("." in cell for _, cell in cells)
    if commas and (points or all(_THOUSANDS.fullmatch(cell) for _, cell in commas)):
        number, cell = commas[0]
        raise ModelError(
            f"{path}, line {number}: the comma in {cell!r} could mark decimals or thousands. "
            "Write all numbers with decimal points and no grouping"
        )
