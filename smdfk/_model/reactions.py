"""A model as the equations and the simulator see it: a list of reactions."""

from dataclasses import dataclass, replace

from smdfk._model.habitat import is_smooth_along
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.profiles import Profile, Varying, greatest
from smdfk._model.species import EVENTS, VARYING_FIELDS


@dataclass(frozen=True)
class Influence:
    """Neighbours of species `source` add strength × kernel(r) to a rate, and the event may consume them."""

    source: int
    strength: float
    kernel: Kernel
    consumes: bool = False


@dataclass(frozen=True)
class Reaction:
    """Happens to an individual of `species`, at its own rate plus what its neighbours add.

    It may remove that individual, and may place one of species `product` at an offset drawn from `spread`,
    or else on the spot. `rate` is the own rate, or its greatest value if it has a `profile`.
    """

    species: int
    removes: bool
    product: int | None
    spread: Kernel | None
    rate: float
    profile: Profile | None
    influences: tuple[Influence, ...]
    name: str

    @property
    def breeds(self) -> bool:
        """Whether it leaves both the individual and a product, which then make a pair."""
        return self.product is not None and not self.removes

    @property
    def inhibited(self) -> bool:
        return any(item.strength < 0 for item in self.influences)


def individual_reactions(model: Model) -> list[Reaction]:
    """Every reaction whose rate can differ from zero, so that what a model lacks costs nothing."""
    place, found = {name: index for index, name in enumerate(model.names)}, []
    links: dict[tuple[str | None, str], list[Influence]] = {}
    for item in model.interactions:
        influence = Influence(
            place[str(item.source)], item.strength, item.kernel._in(model.dim), item.consumes
        )
        links.setdefault((item.target, item.event), []).extend([influence] * (item.strength != 0))

    def add(
        name: str, species: str, own: Varying, removes: bool, product: str | None, spread: Kernel | None
    ) -> None:
        influences, profile = tuple(links.get((species, name), ())), own if isinstance(own, Profile) else None
        if greatest(own) or influences:
            placing = None if product is None else place[product], spread._in(model.dim) if spread else None
            found.append(
                Reaction(place[species], removes, *placing, greatest(own), profile, influences, name)
            )

    for member in model.species:
        for name, kind in EVENTS.items():
            placing = (member.name, getattr(member, kind.spread)) if kind.spread else (None, None)
            add(name, member.name, getattr(member, name), kind.removes, *placing)
    for event in model.events:
        product, spread = event.becomes or event.offspring, event.jump or event.dispersal
        add(event.name, event.species, event.rate, event.becomes is not None, product, spread)
    return found


def reactions(model: Model) -> list[Reaction]:
    """As the moment equations count them, where being consumed is a death of the neighbour.

    An influence that `consumes` then acts only from outside the moment's own points: a neighbour among
    those is not there afterwards, and its death already counts the loss.
    """
    found = individual_reactions(model)
    for eater, item in [(each.species, item) for each in found for item in each.influences if item.consumes]:
        deaths = (
            i for i, other in enumerate(found) if other.species == item.source and other.product is None
        )
        if (index := next(deaths, len(found))) == len(found):
            found.append(Reaction(item.source, True, None, None, 0.0, None, (), "death"))
        eaten = Influence(eater, item.strength, item.kernel)
        found[index] = replace(found[index], influences=(*found[index].influences, eaten))
    return found


def is_supplied(model: Model) -> list[bool]:
    """Whether each species can arise with none of its own kind."""
    products = {item.product for item in reactions(model) if item.product != item.species}
    return [
        index in products or greatest(member.immigration) > 0 for index, member in enumerate(model.species)
    ]


def kernels(model: Model) -> list[Kernel]:
    """The distinct kernels that take part in the dynamics."""
    found: list[Kernel] = []
    for reaction in reactions(model):
        found += [influence.kernel for influence in reaction.influences]
        found += [reaction.spread] if reaction.spread else []
    return list(dict.fromkeys(found))


def named_profiles(model: Model) -> list[tuple[str, str, Profile]]:
    """Each with its owner's name and its field."""
    values = [
        (member.name, field, getattr(member, field)) for member in model.species for field in VARYING_FIELDS
    ]
    values += [(event.name, "rate", event.rate) for event in model.events]
    return [value for value in values if isinstance(value[2], Profile)]


def profiles(model: Model) -> list[Profile]:
    return [profile for _, _, profile in named_profiles(model)]


def is_smooth(model: Model) -> bool:
    """Whether the moments have no jump or kink, so that the trapezoid rule converges very fast."""
    habitat = model.habitat
    even = habitat is None or all(is_smooth_along(profile, habitat, model.dim) for profile in profiles(model))
    return even and all(kernel._smooth for kernel in kernels(model))


def is_gentle(model: Model) -> bool:
    """Whether its kernels are smooth in log r."""
    return all(kernel._gentle for kernel in kernels(model))


def has_jumps(model: Model) -> bool:
    """Whether g jumps visibly, at the edge of a kernel."""
    return any(
        kernel._height(place * (1 - 1e-9)) > 1e-3 for kernel in kernels(model) for place in kernel._jumps
    )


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
            abs(item.strength) * greatest(model.species[item.source].density) for item in influences
        )
        birth, single = max(birth, rate * reaction.breeds), max(single, rate)
        total[reaction.species] += rate if reaction.product is None else 2 * rate
        contact[reaction.species] += sum(
            abs(item.strength) * item.kernel._peak(model.dim) for item in influences
        )
    return PeakRates(birth, single, max(total), max(contact))
