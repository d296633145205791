"""TOML documents and their tables, before they mean anything."""

import dataclasses
import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

from smdfk import _checks
from smdfk._errors import ModelError
from smdfk._model.text import UNREADABLE, parse_number, read_text

T = TypeVar("T")
Table = dict[str, Any]

FORMAT_VERSION = 2
PRESETS: tuple[str, ...] = (
    "Ia",
    "Ib",
    "Ic",
    "Id",
    "IIa",
    "IIb",
    "rivals",
    "predator-prey",
    "cells",
    "forest",
    "invasion",
)
PRESETS += ("epidemic", "seedlings", "grazing", "inhibition", "patches", "woodland")

_MODEL_KEYS = ("dim", "habitat", "species", "events", "interactions")
_RUN_KEYS = ("solve", "simulate", "sweep", "plan", "refining", "origin", "format_version")
# Where keys belong, for those that are found under another heading.
_HOMES = {
    "above the first heading": ("dim", "habitat"),
    "under an [[interactions]] heading": ("event", "target", "source", "strength", "consumes"),
    "under an [[events]] heading": ("becomes", "offspring"),
    "under a [[species]] heading": ("name", "density", "birth", "death", "dispersal", "movement", "jump"),
    "under a [solve] heading": ("t_end", "times", "closure", "tol", "L", "N", "dt"),
    "under a [simulate] heading": ("box", "replicates", "seed"),
}
# Keys whose values stay text even when they look like numbers.
_TEXT_KEYS = {"name", "event", "target", "source", "species", "becomes", "offspring", "file", "out"}


@contextmanager
def located(where: object) -> Iterator[None]:
    """Prefix any ModelError with the place that it comes from."""
    try:
        yield
    except ModelError as error:
        raise type(error)(f"{where}: {error}") from None


def preset_path(name: str) -> Path:
    name = _checks.choice("preset", name, PRESETS)
    return Path(str(resources.files("smdfk._model") / "presets" / f"{name}.toml"))


def check_version(version: object) -> None:
    if _checks.integer("format_version", version, 1, 2**31) > FORMAT_VERSION:
        raise ModelError(
            f"it has format version {version}, and this smdfk reads up to {FORMAT_VERSION}: upgrade smdfk"
        )


def read_document(path: str | os.PathLike[str]) -> Table:
    _checks.instance("path", path, str | os.PathLike, "the path of a TOML file")  # type: ignore[arg-type]
    text = read_text(path)
    with located(path):
        return parse_document(text)


def parse_document(text: str) -> Table:
    if stray := re.search(f"^[^#\n]*{UNREADABLE}.*", text, re.MULTILINE):
        raise ModelError(
            f"line {text.count(chr(10), 0, stray.start()) + 1}, {stray[0].strip()[:100]!r}, has a stray byte or "
            "letters in an unknown code page: retype them, and save the file as UTF-8"
        )
    try:
        raw = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(_syntax_message(text, error)) from None
    check_version(raw.get("format_version", 1))
    return entries(raw, _MODEL_KEYS + _RUN_KEYS)


def _syntax_message(text: str, error: Exception) -> str:
    message = f"not valid TOML: {error}"
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()[:100]
    if re.search(r"=\s*\d+,\d", line):
        remedy = "Write decimals with a point"
    elif "\xa0" in line:
        remedy = "Replace the no-break space, which comes with text copied from a web page, by a plain one"
    elif re.search("[“”‘’]", line):
        remedy = "Use straight quotes"
    elif "overwrite a value" in message:
        remedy = "This key is given twice: a heading such as [[species]] or [[interactions]] may be missing above it"
    else:
        remedy = "Compare with the output of `smdfk example Ia`"
    return f"{message}, in {line!r}. {remedy}"


def entries(table: object, valid: Collection[str]) -> Table:
    """The table with its keys spelled as in `valid`, and quoted numbers as numbers."""
    if not isinstance(table, Mapping):
        raise _checks.refuse("it", table, f"give a table with keys from {', '.join(valid)}")
    result: Table = {}
    for written, value in table.items():
        key = _checks.match(written, valid)
        if key is None:
            for home in (home for home, keys in _HOMES.items() if written in keys):
                raise ModelError(
                    f"the key {written!r} belongs {home}: "
                    + ("move it up" if home.startswith("above") else "that is missing above it, so add it")
                    + f". The keys here are {', '.join(valid)}"
                )
            raise ModelError(f"unknown key {written!r}: {_checks.suggestion(written, valid)}")
        if key in result:
            raise ModelError(f"the key {key!r} is given twice: keep one")
        result[key] = value if key in _TEXT_KEYS else _unquote(value)
    return result


def _unquote(value: object) -> object:
    if isinstance(value, list):
        return [item if isinstance(item, list) else _unquote(item) for item in value]
    if isinstance(value, str) and (number := parse_number(value)) is not None:
        return int(value) if re.fullmatch(r"[0-9]{1,40}", value) else number
    return value


def field_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def build(kind: type[T], values: Table) -> T:
    """A dataclass from a table, whose keys are its fields."""
    values = entries(values, field_names(kind))
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        if field.default is dataclasses.MISSING and field.name not in values:
            raise ModelError(f"{field.name!r} is missing: add it")
    return kind(**values)


def build_tagged(table: object, tag: str, kinds: Mapping[str, type[T]], folder: Path) -> T:
    """The dataclass that the table's `tag` key names. A `file` key supplies its values."""
    values = entries(table, tagged_keys(tag, kinds))
    if tag not in values:
        raise ModelError(f"{tag!r} is missing: add it, and choose from {', '.join(kinds)}")
    name = _checks.choice(tag, values.pop(tag), kinds)
    if (read := getattr(kinds[name], "_read", None)) and "file" in values:
        file = _checks.instance("file", values.pop("file"), str, "a file name in quotes")
        for column in set(values) & {"r", "x", "values"}:
            raise ModelError(f"give either 'file' or {column!r}, not both")
        with located(file):
            return build(kinds[name], read(folder / os.path.expanduser(file)) | values)
    return build(kinds[name], values)


def tagged_keys(tag: str, kinds: Mapping[str, type]) -> list[str]:
    return list(dict.fromkeys([tag, *(key for kind in kinds.values() for key in field_names(kind)), "file"]))


def changed_fields(item: Any) -> Table:
    """The fields of a dataclass that differ from their defaults."""
    values = {field: getattr(item, field.name) for field in dataclasses.fields(item)}
    return {field.name: value for field, value in values.items() if value != field.default}


def short_repr(item: Any) -> str:
    fields = ", ".join(f"{name}={value!r}" for name, value in changed_fields(item).items())
    return f"{type(item).__name__}({fields})"
