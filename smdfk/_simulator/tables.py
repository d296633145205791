"""A model as the tables that the event loop draws from."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._geometry.base import Box
from smdfk._model.habitat import Profile, Varying, greatest, outline
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.reactions import Influence, Reaction, peak_rates, reactions
from smdfk._simulator.loop.events import sub_cells
from smdfk._simulator.options import SimulateOptions

MAX_CELLS = 2**22
MAX_CHOICES = 50_000  # they and their offsets fit 16 bits
_NONE = np.empty(0)


class Shape(NamedTuple):
    """See shapes.pxd."""

    formula: str
    range: float
    reach: float
    knots: Floats
    values: Floats
    alias: Floats
    shells: Floats


class Search(NamedTuple):
    """How a target looks for a neighbour in a cell list, which is (species, cells along an axis)."""

    cell_list: tuple[int, int]
    kernel: Shape
    alias: Floats
    bounds: Floats


class Proposal(NamedTuple):
    """See events.pxd."""

    reaction: Reaction
    rate: float
    spread: Shape | None
    search: Search | None = None
    share: tuple[Floats, Floats] = (_NONE, _NONE)


class Tables:
    def __init__(self, model: Model, options: SimulateOptions) -> None:
        self.dim, self.box, self.limit = model.dim, options.box.side, options.max_population
        self.absorbing = options.box.absorbing
        self.key = np.random.SeedSequence(options.seed).generate_state(4, np.uint64).tolist()
        self.poisson = options.start == "poisson"
        self.expected = options.expected_numbers(model)
        self.starts = [_share(species.density, options.box)[1] for species in model.species]
        given = options.positions or [np.empty((0, model.dim))] * len(model.species)
        self.given = np.concatenate(given) - options.box.origin
        self.given_species = np.repeat(np.arange(len(given)), [len(points) for points in given])
        self.proposals: list[Proposal] = []
        for reaction in reactions(model):
            spread = _shape(reaction.spread, model.dim) if reaction.spread else None
            if reaction.rate:
                rate, share = _share(reaction.profile or reaction.rate, options.box)
                self.proposals += [Proposal(reaction, rate, spread, share=share)] * (rate > 0)
            for influence in reaction.influences:
                rate, search = self._search(model, influence)
                self.proposals.append(Proposal(reaction, rate, spread, search))
        self.cell_lists = sorted(
            {proposal.search.cell_list for proposal in self.proposals if proposal.search}
        )

    def _side(self, model: Model, influence: Influence) -> int:
        """Small cells bound the kernel tightly, and large ones their occupancy: this balances the two."""
        crowding = sum(
            item.strength for fatal in reactions(model) if fatal.product is None for item in fatal.influences
        )
        usual = max(
            greatest(model.species[influence.source].density),
            peak_rates(model).birth / crowding if crowding else 0,
        )
        width = influence.kernel._peak(self.dim) ** (-1 / self.dim)

        def proposals(cell: float) -> float:
            occupancy = usual * cell**self.dim
            return float((1 / cell + 1.2 / width) ** self.dim * (occupancy + 3 * math.sqrt(occupancy) + 2))

        # Somewhat smaller is quicker, since an empty slot costs less than a taken one.
        cell = 0.7 * min((width * 1.3**power for power in range(-7, 5)), key=proposals)
        cell = max(cell, 2.5 * influence.kernel.reach / MAX_CHOICES ** (1 / self.dim))
        most = min(MAX_CELLS, 1000 + 30 * usual * self.box**self.dim) ** (1 / self.dim)
        return max(1, int(min(self.box / cell, most)))

    def _search(self, model: Model, influence: Influence) -> tuple[float, Search]:
        kernel, side = influence.kernel, self._side(model, influence)
        cell, parts = self.box / side, sub_cells(self.dim)
        steps = math.ceil(kernel.reach / cell)
        if (2 * steps + 1) ** self.dim > MAX_CHOICES:
            least = 2.5 * kernel.reach / MAX_CHOICES ** (1 / self.dim)
            raise _checks.refuse(
                "box", self.box, f"{kernel} wraps around it too many times; give {least:.2g} or more"
            )
        offsets = np.array(list(itertools.product(range(-steps, steps + 1), repeat=self.dim)))
        corners = np.array(list(itertools.product(range(parts), repeat=self.dim)))[:, None] / parts
        gaps = cell * np.maximum(np.maximum(offsets - corners - 1 / parts, corners - offsets - 1) - 1e-9, 0)
        bounds = _envelope(kernel, kernel._distance(np.moveaxis(gaps, -1, 0)))
        # The first choice finds no one. It makes the total the same for every sub-cell.
        used, total = bounds.any(axis=0), bounds.sum(axis=1).max()
        bounds = np.column_stack((np.maximum(total - bounds.sum(axis=1), 0), bounds[:, used]))
        fields = np.zeros((bounds.shape[1], 4), dtype=np.int64)
        fields[:, 0], fields[1:, 1 : 1 + self.dim] = np.arange(len(fields)), offsets[used]
        picks = np.sum((fields & 0xFFFF).astype(np.uint64) << np.arange(0, 64, 16, dtype=np.uint64), axis=1)
        alias = np.array([alias_table(row, picks) for row in bounds])
        search = Search((influence.source, side), _shape(kernel, self.dim), alias, bounds)
        return influence.strength * total / kernel._mass(self.dim), search


def _share(value: Varying, box: Box) -> tuple[float, tuple[Floats, Floats]]:
    """The greatest value, and the share of it along the box."""
    if not isinstance(value, Profile):
        return greatest(value), (_NONE, _NONE)
    x, values = outline(value, box.side)
    return float(values.max()), (x - box.origin, values / (values.max() or 1.0))


def _envelope(kernel: Kernel, r: Floats) -> Floats:
    """The profile's greatest value at each distance or beyond."""
    knots = kernel._knots
    later = np.append(np.maximum.accumulate(kernel._profile(knots)[::-1])[::-1], 0)
    return np.where(r <= kernel.reach, np.maximum(kernel._profile(r), later[np.searchsorted(knots, r)]), 0)


def _shape(kernel: Kernel, dim: int) -> Shape:
    # The profile is monotonic between these edges.
    edges = np.union1d(kernel._knots, np.linspace(0, kernel._extent(1e-4), 128))
    ends = kernel._profile(edges)
    volumes, highs = np.diff(edges**dim), np.maximum(ends[:-1], ends[1:])
    shells = np.column_stack((edges[:-1] ** dim, volumes, np.minimum(ends[:-1], ends[1:]), highs))
    draws = alias_table(volumes * highs, np.arange(len(highs), dtype=np.uint64)), shells
    knots = kernel._knots
    return Shape(kernel._formula, kernel._scale, kernel.reach, knots, kernel._profile(knots), *draws)


def alias_table(weights: Floats, picks: NDArray[np.uint64]) -> Floats:
    """Walker's table for `pick` of random.pxd: whole numbers, in a buffer that is typed as doubles."""
    chances = (weights * (len(weights) / weights.sum())).tolist()
    others = list(range(len(weights)))
    short = [row for row, chance in enumerate(chances) if chance < 1]
    tall = [row for row, chance in enumerate(chances) if chance >= 1]
    while short and tall:
        row, other = short.pop(), tall[-1]
        others[row] = other
        chances[other] -= 1 - chances[row]
        if chances[other] < 1:
            short.append(tall.pop())
    thresholds = np.array(
        [min(max(int(chance * 2**64), 0), 2**64 - 1) for chance in chances], dtype=np.uint64
    )
    return np.column_stack((thresholds, picks, picks[others])).view(np.float64)
