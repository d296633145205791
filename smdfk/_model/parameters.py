"""The numbers of a model by name, so that a sweep can set them."""

import dataclasses
from typing import Any

from smdfk import _checks
from smdfk._model.habitat import Profile
from smdfk._model.model import Model
from smdfk._model.species import SPREAD_FIELDS, VARYING_FIELDS

# The way from a model to one of its numbers: field names and list positions.
Route = tuple[str | int, ...]


def routes(model: Model) -> dict[str, Route]:
    """Every name that `model` has a number for."""
    found: dict[str, Route] = {}
    for index, species in enumerate(model.species):
        own: dict[str, Route] = {field: (field,) for field in VARYING_FIELDS}
        own |= {
            f"{field}.range": (field, "range")
            for field in SPREAD_FIELDS.values()
            if hasattr(getattr(species, field), "range")
        }
        for field in VARYING_FIELDS:
            parts = vars(getattr(species, field)) if isinstance(getattr(species, field), Profile) else {}
            own |= {
                f"{field}.{part}": (field, part)
                for part, value in parts.items()
                if isinstance(value, float) and part[0] != "_"
            }
        for prefix in [""] * (len(model.species) == 1) + [f"{species.name}."]:
            found |= {prefix + name: ("species", index, *route) for name, route in own.items()}
    deaths = [item for item in model.interactions if item.event == "death"]
    for index, item in enumerate(model.interactions):
        strength, reach = ("interactions", index, "strength"), ("interactions", index, "kernel", "range")
        if len(model.species) == 1 and deaths == [item]:
            found |= {"competition": strength} | (
                {"competition.range": reach} if hasattr(item.kernel, "range") else {}
            )
        found[f"interactions.{index}.strength"] = strength
        if hasattr(item.kernel, "range"):
            found[f"interactions.{index}.range"] = reach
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


def replaced(item: Any, way: Route, value: object) -> Any:
    """A copy of `item`, checked as any other, with `value` at the end of the route."""
    if not way:
        return value
    step = way[0]
    if isinstance(step, int):
        return (*item[:step], replaced(item[step], way[1:], value), *item[step + 1 :])
    return dataclasses.replace(item, **{step: replaced(getattr(item, step), way[1:], value)})
