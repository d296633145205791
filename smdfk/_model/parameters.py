"""The numbers of a model by name, so that they can be set, swept and fitted."""

import dataclasses
from collections.abc import Collection
from typing import Any

from smdfk import _checks
from smdfk._model.document import field_names
from smdfk._model.kernels import Kernel
from smdfk._model.maps import MapProfile
from smdfk._model.model import Model
from smdfk._model.profiles import Profile
from smdfk._model.tabulated import TwoColumns

# The way from a model to one of its numbers: field names and list positions.
Route = tuple[str | int, ...]


def routes(model: Model) -> dict[str, Route]:
    """Every name that `model` has a number for."""
    found: dict[str, Route] = {}
    for index, species in enumerate(model.species):
        for prefix in [""] * (len(model.species) == 1) + [f"{species.name}."]:
            found |= _numbers(species, prefix, ("species", index))
    for index, event in enumerate(model.events):
        found |= _numbers(event, f"{event.name}.", ("events", index))
    deaths = [item for item in model.interactions if item.event == "death"]
    for index, item in enumerate(model.interactions):
        way = ("interactions", index)
        if len(model.species) == 1 and deaths == [item]:
            found |= {"competition": (*way, "strength")} | _numbers(
                item.kernel, "competition.", (*way, "kernel")
            )
        found[f"interactions.{index}.strength"] = (*way, "strength")
        found |= _numbers(item.kernel, f"interactions.{index}.", (*way, "kernel"))
    return found


def _numbers(item: Any, prefix: str, way: Route) -> dict[str, Route]:
    """Those in a part of a model, and in its kernels and profiles. The rows of a table have no names."""
    found: dict[str, Route] = {}
    parts = (
        enumerate(item)
        if isinstance(item, tuple)
        else ((key, getattr(item, key)) for key in field_names(item))
    )
    for key, value in () if isinstance(item, TwoColumns | MapProfile) else parts:
        if isinstance(value, float | Profile):
            found[f"{prefix}{key}"] = (*way, key)
        if isinstance(value, Kernel | Profile | tuple):
            found |= _numbers(value, f"{prefix}{key}.", (*way, key))
    return found


def route(model: Model, name: object) -> Route:
    known = routes(model)
    # The spellings of `Model.logistic` and of Python's indexing work too.
    plain = str(name).replace("competition_kernel", "competition").replace("[", ".").replace("]", "")
    plain = f"{plain}.range" if f"{plain}.range" in known and plain not in known else plain
    return (
        known[str(name)]
        if name in known
        else known[_checks.choice("parameter", plain.replace(".kernel.", "."), known)]
    )


def distinct_routes(model: Model, names: Collection[str]) -> list[Route]:
    found = [route(model, name) for name in names]
    if len(set(found)) < len(found):
        raise _checks.refuse("parameters", list(names), "two of these name the same number; keep one")
    return found


def value_at(item: Any, way: Route) -> Any:
    for step in way:
        item = item[step] if isinstance(step, int) else getattr(item, step)
    return item


def replaced(item: Any, way: Route, value: object) -> Any:
    """A copy of `item`, checked as any other, with `value` at the end of the route."""
    if not way:
        return value
    step = way[0]
    if isinstance(step, int):
        return (*item[:step], replaced(item[step], way[1:], value), *item[step + 1 :])
    return dataclasses.replace(item, **{step: replaced(getattr(item, step), way[1:], value)})
