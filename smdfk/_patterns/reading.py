"""Points from a table, as R, ImageJ, QuPath, a spreadsheet or a forest census has them."""

import itertools
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._io.summary import count
from smdfk._model.columns import Row, check_commas, each_row, is_missing, spelling
from smdfk._model.text import parse_number

MOST_BYTES = 1_000_000_000
# Titles without their units, spaces and capitals. The first set that a table has is taken.
_COORDINATES = [[form.format(axis) for axis in "xyz"] for form in ("g{}", "{}", "centroid{}", "{}centroid")]
_COORDINATES += [["easting", "northing"], ["east", "north"], ["utme", "utmn"], ["utmeasting", "utmnorthing"]]
_COORDINATES += [
    [form.format(axis) for axis in "xyz"]
    for form in ("utm{}", "{}utm", "position{}", "{}position", "{}coord", "{}m", "locationcenter{}")
]
_SPECIES = ("species", "sp", "spp", "spcode", "mnemonic", "taxon", "classification", "class", "type", "marks")
_DEGREES = ("lon", "long", "longitude", "decimallongitude")
_IMAGEJ_SUMMARY = {"Mean", "SD", "Min", "Max"}
_GROUPED = re.compile(r"[+-]?\d{1,3}([,.'’\s]\d{3})+([.,]\d+)?")
_SAMPLE = 50  # rows, which show what each column holds


class Table(NamedTuple):
    points: Floats
    labels: list[str] | None
    notes: list[str]


def read_points(path: Path, dim: int | None, columns: Any, marks: Any, where: Any) -> Table:
    """`dim` is that of the window, if one was given."""
    header, sample, rows = _opened(path)
    notes: list[str] = []
    places = _coordinate_columns(header, sample, dim, notes) if columns is None else header.places(columns)
    if not 0 < len(places) <= 3 or len(set(places)) < len(places) or dim not in (None, len(places)):
        raise _checks.refuse("columns", columns, f"name {dim or 'one, two or three'} different columns")
    mark = _species_column(header, sample, places) if marks is None else None
    mark = mark if marks is None or marks is False else header.place("marks", marks)
    tests = _tests(header, where)
    status = header.find("status")
    watched = {*tests, *([] if status is None else [status])}
    seen: dict[int, Counter[str]] = {place: Counter() for place in watched}
    values, labels, skipped = array("d"), [], []
    spellings: dict[object, Row] = {}
    names: dict[str, str] = {}
    for number, cells in rows:
        cells = header.fitted(number, cells)
        for place in watched:
            seen[place][cells[place]] += 1
        if not all(test(cells[place]) for place, test in tests.items()):
            continue
        point = [parse_number(cells[place], decimal_comma=True) for place in places]
        summary = header.numbered and not _IMAGEJ_SUMMARY.isdisjoint(cells[:2])
        if None in point or summary or (mark is not None and is_missing(cells[mark])):
            _refuse_grouped(path, number, [cells[place] for place in places])
            skipped.append(number)
            continue
        values.extend(point)  # type: ignore[arg-type]
        for place in places:
            spellings.setdefault(spelling(cells[place]), (number, [cells[place]]))
        if mark is not None:
            labels.append(names.setdefault(cells[mark], cells[mark]))
    check_commas(path, sorted(spellings.values()))
    if not values and tests and not skipped:
        held = "; ".join(f"{header.titles[place]} has {_commonest(seen[place])}" for place in tests)
        raise _checks.refuse("where", where, f"no row of {path} passes; {held}")
    if not values:
        used = ", ".join(header.titles[place] for place in [*places, *([] if mark is None else [mark])])
        raise ModelError(
            f"no row of {path} is complete in the columns {used}: name others with columns or marks"
        )
    if skipped:
        lines = ", ".join(map(str, skipped[:5])) + ", ..." * (len(skipped) > 5)
        lacking = "coordinates" + " or a species" * (mark is not None)
        notes.append(f"skipped {count(len(skipped), 'row')} without {lacking}, at line {lines}")
    plain = {name: name.casefold().rstrip(". ") for name in names}
    alike = Counter(plain.values())
    if twins := [name for name in names if alike[plain[name]] > 1]:
        notes.append(
            f"{', '.join(map(repr, twins[:6]))} count as different species: if they are one, spell it alike"
        )
    if status is not None and status not in tests and len(seen[status]) > 1:
        notes.append(
            f"rows of every {header.titles[status]} are kept ({_commonest(seen[status])}): "
            "choose the living with `where`"
        )
    return Table(np.array(values).reshape(-1, len(places)), labels or None, notes)


def _refuse_grouped(path: Path, number: int, cells: list[str]) -> None:
    """To skip such rows would drop just the far part of a plot."""
    for cell in cells:
        if _GROUPED.fullmatch(cell) and not _is_number(cell):
            raise ModelError(
                f"{path}, line {number}: {cell!r} has its thousands grouped. Save the numbers without that"
            )


def _commonest(cells: Counter[str]) -> str:
    return ", ".join(repr(cell) for cell, _ in cells.most_common(6)) + ", ..." * (len(cells) > 6)


def _is_number(cell: str) -> bool:
    return parse_number(cell, decimal_comma=True) is not None


def _bare(title: str) -> str:
    return re.sub(r"[(\[].*|\s(\S?m|px|pixels?|ft)$|[\W_]", "", title.strip()).casefold()


class _Header:
    """Columns without titles are known by their numbers, from 1."""

    def __init__(self, path: Path, titles: list[str] | None, width: int) -> None:
        self.path, self.titled = path, titles is not None
        self.titles = titles or [str(place + 1) for place in range(width)]
        self.numbered = not self.titles[0]

    def find(self, bare: str) -> int | None:
        return next((place for place, title in enumerate(self.titles) if _bare(title) == bare), None)

    def place(self, field: str, name: object) -> int:
        if name in self.titles:
            return self.titles.index(name)
        if not isinstance(name, str) or name.isdecimal():
            return (
                _checks.integer(field, int(name) if isinstance(name, str) else name, 1, len(self.titles)) - 1
            )
        if (found := self.find(_bare(name))) is None:
            hint = _checks.suggestion(name, [title for title in self.titles if title])
            raise _checks.refuse(field, name, f"{self.path} has no such column; {hint}")
        return found

    def places(self, names: object) -> list[int]:
        listed = [names] if isinstance(names, str | int) else _checks.sequence("columns", names, 100)
        return [self.place("columns", name) for name in listed]

    def fitted(self, number: int, cells: list[str]) -> list[str]:
        """A row may leave out empty cells at its end."""
        if any(cells[len(self.titles) :]):
            raise ModelError(
                f"{self.path}, line {number}: it has {len(cells)} cells, where the table has {len(self.titles)} "
                "columns. Quote any cell that holds the separator, and separate with semicolons if the numbers "
                "have decimal commas"
            )
        return cells + [""] * (len(self.titles) - len(cells))


def _opened(path: Path) -> tuple[_Header, list[list[str]], Iterator[Row]]:
    """The header is the last row before the first that has a number in it, or the last that names coordinates."""
    rows, titles, sure = each_row(path, MOST_BYTES), None, False
    for row in rows:
        known = any(_bare(cell) in (names[0] for names in _COORDINATES) for cell in row[1])
        if any(map(_is_number, row[1])) and not (known and titles is None and not _is_number(row[1][0])):
            break
        if titles is not None and all(map(is_missing, row[1][len(row[1]) > 2 :][:2])):
            break
        titles, sure = titles if sure and not known else row[1], sure or known
    else:
        raise ModelError(f"{path} has no rows of numbers: give a row for each point, with its coordinates")
    first = [row, *itertools.islice(rows, _SAMPLE)]
    width = Counter(len(cells) for _, cells in first).most_common(1)[0][0]
    if titles and width == len(titles) + 1 and len({cells[0] for _, cells in first}) == len(first):
        named = all(re.fullmatch(r"[^\d-].*|\d+", cells[0]) for _, cells in first) and first[0][1][-1]
        titles = ["", *titles] if named and not _has_split_decimals(first) else titles  # R's write.table
    header = _Header(path, titles, width)
    return header, [header.fitted(*row) for row in first], itertools.chain(first, rows)


def _has_split_decimals(rows: list[Row]) -> bool:
    """Whether the extra cell may come of a decimal comma. R's row names rise, or are not numbers."""
    firsts = [cells[0] for _, cells in rows]
    return all(map(str.isdecimal, firsts)) and firsts != sorted(firsts, key=int)


def _coordinate_columns(
    header: _Header, sample: list[list[str]], dim: int | None, notes: list[str]
) -> list[int]:
    for names in _COORDINATES:
        found = list(itertools.takewhile(lambda place: place is not None, map(header.find, names)))
        if len(found) >= (dim or 2):
            return [place for place in found[:dim] if place is not None]
    if any(header.find(title) is not None for title in _DEGREES):
        raise ModelError(
            f"{header.path} gives longitude and latitude, which are not lengths: project them, to UTM for one"
        )
    numeric = [
        place
        for place, cells in enumerate(zip(*sample, strict=False))
        if header.titles[place]
        and any(map(_is_number, cells))
        and all(_is_number(cell) or is_missing(cell) for cell in cells)
        and not (place == 0 and _counts_rows(cells) and len(header.titles) > (dim or 2))
    ]
    if len(numeric) == dim or (dim is None and len(numeric) in (1, 2) and not header.titled):
        return numeric
    if dim is None and len(numeric) == 1:
        return numeric
    if dim and len(numeric) > dim and not header.titled:
        used = ", ".join(header.titles[place] for place in numeric[:dim])
        notes.append(
            f"the table has no titles, so columns {used} are taken as coordinates: else give `columns`"
        )
        return numeric[:dim]
    raise ModelError(
        f"cannot tell which columns of {header.path} are the coordinates: "
        f"name them with `columns`, from {', '.join(filter(None, header.titles))}"
    )


def _counts_rows(cells: tuple[str, ...]) -> bool:
    return len(cells) > 2 and any(
        list(cells) == [str(first + row) for row in range(len(cells))] for first in (0, 1)
    )


def _species_column(header: _Header, sample: list[list[str]], places: list[int]) -> int | None:
    def holds_words(place: int) -> bool:
        return any(not _is_number(cells[place]) and not is_missing(cells[place]) for cells in sample)

    if not header.titled:
        words = [place for place in range(len(header.titles)) if holds_words(place)]
        repeating = [place for place in words if 2 * len({cells[place] for cells in sample}) <= len(sample)]
        return repeating[0] if len(repeating) == 1 else None
    for rank, title in enumerate(_SPECIES):
        place = header.find(title)
        if place is not None and place not in places and (rank < 3 or holds_words(place)):
            return place
    return None


def _tests(header: _Header, where: object) -> dict[int, Callable[[str], bool]]:
    given = {} if where is None else where
    if not isinstance(given, Mapping):
        raise _checks.refuse("where", where, 'give values by column, as in {"status": "A", "dbh": ">= 10"}')
    return {header.place("where", name): _test(value) for name, value in given.items()}


_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    ">=": float.__ge__,
    "<=": float.__le__,
    ">": float.__gt__,
    "<": float.__lt__,
}


def _test(value: Any) -> Callable[[str], bool]:
    """For a value, a list of values, a comparison with a number, or a function of the cell."""

    def read(cell: str) -> float | str:
        return cell if (number := parse_number(cell, decimal_comma=True)) is None else number

    if callable(value):
        return lambda cell: not is_missing(cell) and bool(value(read(cell)))
    if isinstance(value, str) and (found := re.fullmatch(r"\s*([<>]=?)(.*)", value)):
        compare, limit = _COMPARISONS[found[1]], parse_number(found[2])
        if limit is None:
            raise _checks.refuse("where", value, "compare with one number, as in >= 10")
        return lambda cell: isinstance(number := read(cell), float) and compare(number, limit)
    wanted = {read(str(item).strip()) for item in np.ravel(list(value) if isinstance(value, set) else value)}
    return lambda cell: read(cell) in wanted
