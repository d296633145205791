"""Species and the interactions between them."""

import unicodedata
from dataclasses import KW_ONLY, dataclass

from smdfk import _checks
from smdfk._model import document
from smdfk._model.habitat import Varying
from smdfk._model.kernels import Kernel, checked_kernel
from smdfk._model.text import UNREADABLE

EVENTS = ("birth", "death", "movement")
VARYING_FIELDS = ("density", *EVENTS)
# The field of a species whose kernel places an individual after each kind of event.
SPREAD_FIELDS = {"birth": "dispersal", "movement": "jump"}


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
        _checks.settle(self, name=checked_name("name", self.name))
        for field in VARYING_FIELDS:
            value = getattr(self, field)
            if not callable(value) or isinstance(value, Kernel):
                _checks.settle(self, **{field: _checks.non_negative(field, value)})
        for event, field in SPREAD_FIELDS.items():
            if getattr(self, field) is not None:
                checked_kernel(field, getattr(self, field))
            elif getattr(self, event):
                raise _checks.refuse(event, getattr(self, event), f"give a {field} kernel to go with it")

    def __repr__(self) -> str:
        return document.short_repr(self)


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
        _checks.settle(
            self,
            event=_checks.choice("event", self.event, EVENTS),
            strength=_checks.non_negative("strength", self.strength),
            kernel=checked_kernel("kernel", self.kernel),
        )
        for role in ("target", "source"):
            if getattr(self, role) is not None:
                _checks.settle(self, **{role: checked_name(role, getattr(self, role))})

    def __repr__(self) -> str:
        return document.short_repr(self)
