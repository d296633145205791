"""What can happen to an individual, read straight from the model."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class Link(NamedTuple):
    source: int
    strength: float
    kernel: Any
    consumes: bool


@dataclass(eq=False)
class Process:
    species: int
    rate: Any
    removes: bool
    product: int | None
    spread: Any
    links: list


def processes(model):
    rows = []
    for s in model.species:
        rows.append(("birth", s.name, s.birth, False, s.name if s.dispersal else None, s.dispersal))
        rows.append(("death", s.name, s.death, True, None, None))
        rows.append(("movement", s.name, s.movement, True, s.name if s.jump else None, s.jump))
    for e in model.events:
        rows.append(
            (e.name, e.species, e.rate, bool(e.becomes), e.becomes or e.offspring, e.jump or e.dispersal)
        )
    place = {name: index for index, name in enumerate(model.names)}
    return [
        Process(
            place[subject],
            rate,
            removes,
            place.get(product),
            spread,
            [
                Link(place[item.source], item.strength, item.kernel, item.consumes)
                for item in model.interactions
                if (item.event, item.target) == (name, subject)
            ],
        )
        for name, subject, rate, removes, product, spread in rows
    ]
