"""Species, the events that turn one into another, and the interactions between them."""

import unicodedata
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from smdfk import _checks
from smdfk._model import document
from smdfk._model.kernels import Kernel, checked_kernel
from smdfk._model.profiles import Varying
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
VARYING_FIELDS = ("density", *EVENTS, "immigration")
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


def _checked_varying(field: str, value: Varying) -> Varying:
    return value if callable(value) and not isinstance(value, Kernel) else _checks.non_negative(field, value)


@dataclass(frozen=True, repr=False)
class Species:
    """One kind of individual. In a habitat, each of its numbers may be a profile or a function of position.

    Args:
        name: Any text.
        density: The number per unit volume at t = 0, placed at random.
        birth: The rate at which an individual with no neighbours has offspring.
        death: Likewise.
        dispersal: Where offspring land around their parent.
        movement: The rate of jumps.
        jump: Where a mover lands around where it stood.
        immigration: The number that arrive at random, per unit volume and time.

    Examples:
        >>> oak = smdfk.Species("oak", density=0.002, birth=0.1, death=0.02, dispersal=smdfk.Gaussian(8))
    """

    name: str
    density: Varying
    _: KW_ONLY
    birth: Varying = 0.0
    death: Varying = 0.0
    dispersal: Kernel | None = None
    movement: Varying = 0.0
    jump: Kernel | None = None
    immigration: Varying = 0.0

    def __post_init__(self) -> None:
        _checks.set_frozen(self, name=checked_name("name", self.name))
        for field in VARYING_FIELDS:
            _checks.set_frozen(self, **{field: _checked_varying(field, getattr(self, field))})
        for event, field in SPREAD_FIELDS.items():
            if getattr(self, field) is not None:
                checked_kernel(field, getattr(self, field))
            elif getattr(self, event):
                raise _checks.refuse(event, getattr(self, event), f"give a {field} kernel to go with it")

    __repr__ = document.short_repr


@dataclass(frozen=True, repr=False)
class Event:
    """An individual becomes another species, or has offspring of another.

    Args:
        name: Interactions add to its rate by giving this as their `event`.
        species: Whom it happens to.
        becomes: The species that it turns into.
        offspring: Or else the species of its offspring.
        rate: That of an individual with no neighbours.
        jump: Where one that changes lands; by default, on the spot.
        dispersal: Where offspring land.

    Examples:
        >>> recovery = smdfk.Event("recovery", species="I", becomes="R", rate=0.5)
    """

    name: str
    _: KW_ONLY
    species: str
    becomes: str | None = None
    offspring: str | None = None
    rate: Varying = 0.0
    jump: Kernel | None = None
    dispersal: Kernel | None = None

    def __post_init__(self) -> None:
        _checks.set_frozen(
            self, name=checked_name("name", self.name), rate=_checked_varying("rate", self.rate)
        )
        if _checks.match(self.name, EVENTS):
            raise _checks.refuse(
                "name", self.name, "every species has that event already; choose another name"
            )
        if (self.becomes is None) == (self.offspring is None):
            raise _checks.refuse(
                "becomes", self.becomes, "give either becomes or offspring, as a species' name"
            )
        role, right, wrong = (
            ("offspring", "dispersal", "jump") if self.becomes is None else ("becomes", "jump", "dispersal")
        )
        _checks.set_frozen(
            self, **{field: checked_name(field, getattr(self, field)) for field in ("species", role)}
        )
        if getattr(self, wrong) is not None:
            raise _checks.refuse(
                wrong, getattr(self, wrong), f"with {role}, the kernel is called {right}; rename it"
            )
        if getattr(self, right) is not None or role == "offspring":
            checked_kernel(right, getattr(self, right))
        elif self.becomes == self.species:
            raise _checks.refuse(
                "becomes", self.becomes, "that would change nothing; name another species, or give a jump"
            )

    __repr__ = document.short_repr


@dataclass(frozen=True, repr=False, kw_only=True)
class Interaction:
    """Each neighbour at distance r adds strength × kernel(r) to a rate.

    Args:
        event: "birth", "death", "movement", or the name of an `Event`, which then implies the target.
        target: The species whose rate changes. With one species, leave it and the source out.
        source: The species of the neighbours.
        strength: The rate that is added per unit density of random neighbours. A negative one lowers the rate.
        kernel: How the effect is spread over distance.
        consumes: Whether the event also removes the neighbour that set it off.

    Examples:
        >>> shade = smdfk.Interaction(event="death", strength=3, kernel=smdfk.Gaussian(10))
    """

    event: str
    target: str | None = None
    source: str | None = None
    strength: float
    kernel: Kernel
    consumes: bool = False

    def __post_init__(self) -> None:
        _checks.set_frozen(
            self,
            event=_checks.match(self.event, EVENTS) or checked_name("event", self.event),
            strength=_checks.within("strength", self.strength, -_checks.LARGEST, _checks.LARGEST),
            kernel=checked_kernel("kernel", self.kernel),
        )
        if _checks.instance("consumes", self.consumes, bool, "true or false") and self.strength < 0:
            remedy = "a neighbour that lowers a rate sets off no event, and so cannot be consumed; give zero or more"
            raise _checks.refuse("strength", self.strength, remedy)
        for role in ("target", "source"):
            if getattr(self, role) is not None:
                _checks.set_frozen(self, **{role: checked_name(role, getattr(self, role))})

    __repr__ = document.short_repr
