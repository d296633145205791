"""Text files as people save them: encodings, numbers and two-column tables."""

import codecs
import csv
import os
import re
from pathlib import Path

from smdfk._errors import ModelError

MAX_BYTES = 16_000_000

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ModelError(f"cannot read {path}: {reason}. Check the path") from None
    if len(data) > MAX_BYTES:
        raise ModelError(
            f"{path} is over the limit of {MAX_BYTES // 10**6} MB: check that it is the right file"
        )
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    raise ModelError(f"{path} is not text in a known encoding: save it as UTF-8")


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:2]:  # UTF-16 without its mark
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8", "cp1252"]


def parse_number(text: str, *, decimal_comma: bool = False) -> float | None:
    """The number that `text` spells, or None."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if decimal_comma:
        text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def read_columns(path: Path) -> tuple[list[float], list[float]]:
    """Two columns of numbers. Titles and headers above them, comments and blank rows are skipped."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), start=1)
        if line.strip(' \t,;|"\xa0') and not line.lstrip().startswith("#")
    ]
    if not lines:
        raise ModelError(f"{path} is empty: give two columns of numbers")
    delimiter = _delimiter(lines[-1][1])
    rows = [(number, _cells(line, delimiter)) for number, line in lines]
    while rows and _is_heading(rows[0][1]):
        rows.pop(0)
    _check_commas(path, rows)
    first, second = [], []
    for number, cells in rows:
        values = [parse_number(cell, decimal_comma=True) for cell in cells]
        if len(values) != 2 or values[0] is None or values[1] is None:
            raise ModelError(
                f"{path}, line {number}: expected two numbers but found {' | '.join(cells)[:80]!r}. "
                "Give two columns, and separate them with semicolons if the numbers have decimal commas"
            )
        first.append(values[0])
        second.append(values[1])
    return first, second


def _delimiter(line: str) -> str | None:
    """What separates the cells of a data row; None for white space."""
    for candidate in ";\t|":
        if candidate in line.strip():
            return candidate
    spaced = line.split()
    if len(spaced) == 2 and all(parse_number(cell, decimal_comma=True) is not None for cell in spaced):
        return None
    return ","


def _cells(line: str, delimiter: str | None) -> list[str]:
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if delimiter
            else line.split()
        )
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells if cell.strip()]


def _is_heading(cells: list[str]) -> bool:
    # A row with any number in it is data, so that a mistyped first row is reported and not dropped.
    numeric = [parse_number(cell, decimal_comma=True) is not None for cell in cells]
    return not any(numeric) or (len(cells) != 2 and not numeric[0])


def _check_commas(path: Path, rows: list[tuple[int, list[str]]]) -> None:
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
