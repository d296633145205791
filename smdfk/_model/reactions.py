"""A model as the equations and the simulator see it: a list of reactions."""

from dataclasses import dataclass

from smdfk._model.habitat import Profile, greatest, is_smooth_along
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.species import EVENTS, VARYING_FIELDS


@dataclass(frozen=True)
class Influence:
    """Neighbours of species `source` add strength × kernel(r) to a rate."""

    source: int
    strength: float
    kernel: Kernel


@dataclass(frozen=True)
class Reaction:
    """Happens to an individual of `species`, at its own rate plus what its neighbours add.

    It may remove that individual, and may place one of species `product` at an offset drawn from `spread`.
    `rate` is the own rate, or its greatest value if it has a `profile`.
    """

    species: int
    removes: bool
    product: int | None
    spread: Kernel | None
    rate: float
    profile: Profile | None
    influences: tuple[Influence, ...]

    @property
    def breeds(self) -> bool:
        """Whether it leaves both the individual and a product, which then make a pair."""
        return self.product is not None and not self.removes


def reactions(model: Model) -> list[Reaction]:
    """Every reaction whose rate can be above zero, so that what a model lacks costs nothing."""
    found = []
    for index, species in enumerate(model.species):
        for event, kind in EVENTS.items():
            influences = tuple(
                Influence(model.names.index(str(item.source)), item.strength, item.kernel)
                for item in model.interactions
                if item.target == species.name and item.event == event and item.strength > 0
            )
            own = getattr(species, event)
            rate, profile = greatest(own), own if isinstance(own, Profile) else None
            product, spread = (index, getattr(species, kind.spread)) if kind.spread else (None, None)
            if rate or influences:
                found.append(Reaction(index, kind.removes, product, spread, rate, profile, influences))
    return found


def kernels(model: Model) -> list[Kernel]:
    """The distinct kernels that take part in the dynamics."""
    found: list[Kernel] = []
    for reaction in reactions(model):
        found += [influence.kernel for influence in reaction.influences]
        found += [reaction.spread] if reaction.spread else []
    return list(dict.fromkeys(found))


def profiles(model: Model) -> list[Profile]:
    values = (getattr(species, field) for species in model.species for field in VARYING_FIELDS)
    return [value for value in values if isinstance(value, Profile)]


def is_smooth(model: Model) -> bool:
    """Whether the moments have no jump or kink, so that the trapezoid rule converges very fast."""
    habitat = model.habitat
    even = habitat is None or all(is_smooth_along(profile, habitat) for profile in profiles(model))
    return even and all(kernel._smooth for kernel in kernels(model))


@dataclass(frozen=True)
class PeakRates:
    """Rates of one individual at the starting densities, each for the species in which it is largest."""

    birth: float  # of a reaction that breeds
    single: float  # of any one kind of event
    total: float  # of all kinds, with births and moves counted twice for the crowding or loss that they bring
    contact: float  # what one neighbour at the worst distance adds


def peak_rates(model: Model) -> PeakRates:
    count = len(model.species)
    birth, single, total, contact = 0.0, 0.0, [0.0] * count, [0.0] * count
    for reaction in reactions(model):
        influences = reaction.influences
        rate = reaction.rate + sum(
            item.strength * greatest(model.species[item.source].density) for item in influences
        )
        birth, single = max(birth, rate * reaction.breeds), max(single, rate)
        total[reaction.species] += rate if reaction.product is None else 2 * rate
        contact[reaction.species] += sum(item.strength * item.kernel._peak(model.dim) for item in influences)
    return PeakRates(birth, single, max(total), max(contact))
