"""Between the tables of a model file and the objects that they describe."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from smdfk import _checks
from smdfk._errors import ModelError
from smdfk._model import document
from smdfk._model.document import Table, located
from smdfk._model.habitat import PROFILES, Habitat
from smdfk._model.kernels import KERNELS, MAX_PARTS, Kernel
from smdfk._model.species import SPREAD_FIELDS, VARYING_FIELDS, Event, Interaction, Species

T = TypeVar("T")
_TAGS = {
    kind: {tag: name}
    for tag, kinds in (("kernel", KERNELS), ("profile", PROFILES))
    for name, kind in kinds.items()
}


def model_arguments(content: Table, folder: Path) -> Table:
    """The arguments of `Model` that a document holds. Files that it names are found from `folder`."""
    with located("habitat"):
        habitat = document.build(Habitat, content["habitat"]) if "habitat" in content else None
    return {
        "habitat": habitat,
        "species": _each("species", content, partial(_member, Species), folder),
        "events": _each("events", content, partial(_member, Event), folder),
        "interactions": _each("interactions", content, _interaction, folder),
        "dim": content.get("dim", 1),
    }


def _each(key: str, content: Table, read: Callable[[object, Path], T], folder: Path) -> list[T]:
    tables = _checks.instance(key, content.get(key, []), list, f"each one under its own [[{key}]] heading")
    items = []
    for number, table in enumerate(tables, start=1):
        with located(f"[[{key}]] number {number}"):
            items.append(read(table, folder))
    return items


def _member(kind: type[T], table: object, folder: Path) -> T:
    values = document.entries(table, document.field_names(kind))
    for field in SPREAD_FIELDS.values():
        if field in values:
            with located(field):
                values[field] = _kernel(values[field], folder)
    for field in (*VARYING_FIELDS, "rate"):
        if isinstance(values.get(field), dict):
            with located(field):
                values[field] = document.build_tagged(values[field], "profile", PROFILES, folder)
    return document.build(kind, values)


def _kernel(table: object, folder: Path) -> Kernel:
    values = document.entries(table, document.tagged_keys("kernel", KERNELS))
    if "kernels" in values:
        with located("kernels"):
            values["kernels"] = [
                _kernel(part, folder) for part in _checks.sequence("it", values["kernels"], MAX_PARTS)
            ]
    return document.build_tagged(values, "kernel", KERNELS, folder)


def _interaction(table: object, folder: Path) -> Interaction:
    kernel_keys = document.tagged_keys("kernel", KERNELS)
    values = document.entries(table, dict.fromkeys(document.field_names(Interaction) + kernel_keys))
    kernel = {key: values.pop(key) for key in kernel_keys if key in values}
    if isinstance(inline := kernel.get("kernel"), dict):  # as a dispersal kernel is written
        del kernel["kernel"]
        for key in set(kernel) & set(document.entries(inline, kernel_keys)):
            raise ModelError(f"the key {key!r} is given twice: keep one")
        kernel |= inline
    values["kernel"] = _kernel(kernel, folder)
    return document.build(Interaction, values)


def to_table(item: Any) -> Table:
    """The table that would be read back as this species, interaction or kernel."""
    table: Table = dict(_TAGS.get(type(item), {}))
    for key, value in document.changed_fields(item).items():
        if key == "kernel":
            table |= to_table(value)
        elif key == "kernels":
            table[key] = [to_table(part) for part in value]
        else:
            table[key] = to_table(value) if type(value) in _TAGS else value
    return table
