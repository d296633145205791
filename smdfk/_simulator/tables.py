"""A model as the tables that the event loop draws from."""

import math
from typing import NamedTuple

import numpy as np

from smdfk._geometry.base import Box
from smdfk._model.model import Model
from smdfk._model.profiles import Outline, Profile, Varying, greatest
from smdfk._model.reactions import individual_reactions
from smdfk._simulator.guess import usual_densities
from smdfk._simulator.loop.events import Cause
from smdfk._simulator.options import SimulateOptions
from smdfk._simulator.searches import Search, Space, search
from smdfk._simulator.shapes import Shape, shape


class Reaction(NamedTuple):
    """This and the next are the structs of loop/events.pxd."""

    rate: float
    share: Outline | None
    species: int | None
    product: int | None
    removes: bool = False
    spread: Shape | None = None
    inhibited: bool = False
    searches: range = range(0)


class Proposal(NamedTuple):
    reaction: int
    rate: float
    cause: Cause = Cause.OWN
    search: int = 0
    consumes: bool = False
    level: int = 0
    mirror: int | None = None  # the search from source to target


class Tables:
    def __init__(self, model: Model, options: SimulateOptions) -> None:
        box = options.box
        self.sides, self.absorbing, self.limit = (
            box.sides,
            box.absorbing,
            options.max_population,
        )
        self.key = np.random.SeedSequence(options.seed).generate_state(3, np.uint64).tolist()
        self.poisson = options.start == "poisson"
        self.expected = options.expected_numbers(model)
        self.starts = [_share(species.density, box)[1] for species in model.species]
        given = options.positions or [np.empty((0, model.dim))] * len(model.species)
        self.given = np.concatenate(given) - box.origin
        self.given_species = np.repeat(np.arange(len(given)), [len(points) for points in given])
        self.reactions: list[Reaction] = []
        self.searches: list[Search] = []
        self.proposals: list[Proposal] = []
        space, volume = Space(self.sides, self.absorbing), math.prod(self.sides)
        usual = np.maximum(usual_densities(model), [max(len(points), 1) / volume for points in given])
        for reaction in individual_reactions(model):
            first = len(self.searches)
            for item in reaction.influences:
                self._add_search(
                    search(reaction.species, item, space, usual[item.source], reaction.inhibited),
                    item.consumes,
                )
            rate, share = _share(reaction.profile or reaction.rate, box)
            spread = shape(reaction.spread, model.dim) if reaction.spread else None
            effect = reaction.species, reaction.product, reaction.removes, spread
            self._add_reaction(
                Reaction(rate, share, *effect, reaction.inhibited, range(first, len(self.searches)))
            )
        for index, species in enumerate(model.species):
            rate, share = _share(species.immigration, box)
            self._add_reaction(Reaction(rate * volume, share, None, index))
        self.proposals = [proposal for proposal in self.proposals if proposal.rate > 0]
        lists = {(item.source, item.around.sides) for item in self.searches}
        self.cell_lists = sorted(
            lists | {(item.target, item.around.sides) for item in self.searches if item.close}
        )
        for index, proposal in enumerate(self.proposals.copy()):
            if proposal.cause == Cause.NEAR:
                self._add_mirror(index)

    def _add_mirror(self, index: int) -> None:
        """Deep sources can look for targets if those are in cells of the same size."""
        found = self.searches[self.proposals[index].search]
        if (found.target, found.around.sides) in self.cell_lists and not found.close:
            self.proposals[index] = self.proposals[index]._replace(mirror=len(self.searches))
            self.proposals.append(self.proposals[index]._replace(cause=Cause.DEEP))
            self.searches.append(found._replace(target=found.source, source=found.target))

    def _add_reaction(self, reaction: Reaction) -> None:
        self.proposals.append(Proposal(len(self.reactions), reaction.rate))
        self.reactions.append(reaction)

    def _add_search(self, found: Search, consumes: bool) -> None:
        """Of the reaction that is added next."""
        parts = [(found.near_rate, Cause.NEAR, 0), (found.far_rate, Cause.FAR, 0)]
        for level, bound in enumerate(found.close.bounds if found.close else ()):
            parts.append((found.strength * bound * (1 + (found.target == found.source)), Cause.CLOSE, level))
        for rate, cause, level in parts:
            self.proposals.append(
                Proposal(len(self.reactions), rate, cause, len(self.searches), consumes, level)
            )
        self.searches.append(found)


def _share(value: Varying, box: Box) -> tuple[float, Outline | None]:
    """The greatest value, and the share of it over the box."""
    if not isinstance(value, Profile):
        return greatest(value), None
    base, cells, lines = outline = value._outline(box.sides)
    lines = [(x - origin, values) for (x, values), origin in zip(lines, box.origin, strict=False)]
    most = outline.greatest
    return most, Outline(base / (most or 1.0), np.ascontiguousarray(cells / (most or 1.0)), lines)
