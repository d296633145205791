"""A model as the solvers see it: for each species, the kinds of event that can happen to it."""

from dataclasses import dataclass

from smdfk._model.habitat import Profile, greatest, is_smooth_along
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.species import EVENTS, SPREAD_FIELDS, VARYING_FIELDS


@dataclass(frozen=True)
class Influence:
    """Neighbours of species `source` add strength × kernel(r) to a rate."""

    source: int
    strength: float
    kernel: Kernel


@dataclass(frozen=True)
class Process:
    """One kind of event for one species. `spread` places the offspring or the mover.

    `rate` is the own rate, or its greatest value if it has a `profile`.
    """

    species: int
    event: str
    rate: float
    influences: tuple[Influence, ...]
    spread: Kernel | None
    profile: Profile | None


def processes(model: Model) -> list[Process]:
    """Every process whose rate can be above zero, so that what a model lacks costs nothing."""
    found = []
    for index, species in enumerate(model.species):
        for event in EVENTS:
            influences = tuple(
                Influence(model.names.index(str(item.source)), item.strength, item.kernel)
                for item in model.interactions
                if item.target == species.name and item.event == event and item.strength > 0
            )
            own = getattr(species, event)
            rate, profile = greatest(own), own if isinstance(own, Profile) else None
            if rate or influences:
                spread = getattr(species, SPREAD_FIELDS[event]) if event in SPREAD_FIELDS else None
                found.append(Process(index, event, rate, influences, spread, profile))
    return found


def kernels(model: Model) -> list[Kernel]:
    """The distinct kernels that take part in the dynamics."""
    found: list[Kernel] = []
    for process in processes(model):
        found += [influence.kernel for influence in process.influences]
        found += [process.spread] if process.spread else []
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

    birth: float
    single: float  # of any one kind of event
    total: float  # of all kinds, with births and moves counted twice for the crowding or loss that they bring
    contact: float  # what one neighbour at the worst distance adds


def peak_rates(model: Model) -> PeakRates:
    count = len(model.species)
    birth, single, total, contact = 0.0, 0.0, [0.0] * count, [0.0] * count
    for process in processes(model):
        influences = process.influences
        rate = process.rate + sum(
            item.strength * greatest(model.species[item.source].density) for item in influences
        )
        birth, single = max(birth, rate * (process.event == "birth")), max(single, rate)
        total[process.species] += 2 * rate if process.event != "death" else rate
        contact[process.species] += sum(item.strength * item.kernel._peak(model.dim) for item in influences)
    return PeakRates(birth, single, max(total), max(contact))
