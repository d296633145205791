"""Species and the interactions between them."""

import unicodedata
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from smdfk import _checks
from smdfk._model import document
from smdfk._model.habitat import Varying
from smdfk._model.kernels import Kernel, checked_kernel
from smdfk._model.text import UNREADABLE


class EventKind(NamedTuple):
    removes: bool  # whether it takes the individual from where it stood
    spread: str | None  # the field whose kernel places one of the same species, if it places any


# A species has its own rate of each under the same name.
EVENTS = {
    "birth": EventKind(removes=False, spread="dispersal"),
    "death": EventKind(removes=True, spread=None),
    "movement": EventKind(removes=True, spread="jump"),
}
VARYING_FIELDS = ("density", *EVENTS)
SPREAD_FIELDS = {event: kind.spread for event, kind in EVENTS.items() if kind.spread}


def checked_name(field: str, value: object) -> str:
    text = _checks.instance(field, value, str, "a name as text, in quotes")
    name = unicodedata.normalize("NFC", text).strip()
    if not 0 < len(name) <= 100 or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise _checks.refuse(field, value, "give 1 to 100 characters, on one line")
    if UNREADABLE in name:
        raise _checks.refuse(
            field, value, "these letters are in an unknown code page; save the file as UTF-8"
        )
    return name


@dataclass(frozen=True, repr=False)
class Species:
    """One kind of individual.

    `density` is the number per unit volume at t = 0, placed at random. `birth`, `death` and `movement`
    are the rates of an individual that has no neighbours. `dispersal` places offspring around their
    parent, and `jump` places a mover around where it stood.

    In a habitat, the density and the three rates may each be a profile, or a Python function of x.
    """

    name: str
    density: Varying
    _: KW_ONLY
    birth: Varying = 0.0
    death: Varying = 0.0
    dispersal: Kernel | None = None
    movement: Varying = 0.0
    jump: Kernel | None = None

    def __post_init__(self) -> None:
        _checks.set_frozen(self, name=checked_name("name", self.name))
        for field in VARYING_FIELDS:
            value = getattr(self, field)
            if not callable(value) or isinstance(value, Kernel):
                _checks.set_frozen(self, **{field: _checks.non_negative(field, value)})
        for event, field in SPREAD_FIELDS.items():
            if getattr(self, field) is not None:
                checked_kernel(field, getattr(self, field))
            elif getattr(self, event):
                raise _checks.refuse(event, getattr(self, event), f"give a {field} kernel to go with it")

    __repr__ = document.short_repr


@dataclass(frozen=True, repr=False, kw_only=True)
class Interaction:
    """Each `source` neighbour at distance r adds strength × kernel(r) to the `target`'s rate of `event`.

    `event` is "birth", "death" or "movement". With one species, `target` and `source` may be left out.
    """

    event: str
    target: str | None = None
    source: str | None = None
    strength: float
    kernel: Kernel

    def __post_init__(self) -> None:
        if _checks.real("strength", self.strength) < 0:
            raise _checks.refuse(
                "strength",
                self.strength,
                "enough neighbours would push the rate below zero, which no process can have and the moment "
                "equations cannot clip. Give zero or more, and let a harmful neighbour raise death instead "
                "of lowering birth",
            )
        _checks.set_frozen(
            self,
            event=_checks.choice("event", self.event, EVENTS),
            strength=_checks.non_negative("strength", self.strength),
            kernel=checked_kernel("kernel", self.kernel),
        )
        for role in ("target", "source"):
            if getattr(self, role) is not None:
                _checks.set_frozen(self, **{role: checked_name(role, getattr(self, role))})

    __repr__ = document.short_repr
