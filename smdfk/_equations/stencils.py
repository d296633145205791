"""Kernels and reactions on a grid."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from smdfk._arrays import Floats
from smdfk._equations.grid import Grid, sizes
from smdfk._errors import ModelError
from smdfk._heuristics import CUT_GAIN
from smdfk._model.kernels import Kernel
from smdfk._model.reactions import Reaction


@dataclass(frozen=True)
class Stencil:
    """A kernel at the offsets 0..reach along each axis. `weights` are `values` times quadrature weights.

    If the weights are a product over the axes, `factor` is what each axis gives. `tail` is the rest of the
    kernel's integral, which lies past L. Nothing is correlated there, so it acts as mean field.
    """

    values: Floats
    weights: Floats
    tail: float = 0.0
    factor: Floats | None = None

    @property
    def reach(self) -> int:
        return len(self.values) - 1


# From a kernel, its strength, and whether it spreads a product.
Tabulate = Callable[[Kernel, float, bool], Stencil]


@dataclass(frozen=True)
class GridReaction(Reaction):
    """A reaction on a grid: `landing` is its spread, and `neighbours` its summed influences by source species."""

    landing: Stencil | None
    neighbours: dict[int, Stencil]

    @property
    def reaches_far(self) -> bool:
        return any(stencil and stencil.tail for stencil in (self.landing, *self.neighbours.values()))

    @property
    def margin(self) -> int:
        """How far outside a region an event can happen and still land in it."""
        return self.landing.reach if self.landing else 0

    @property
    def halo(self) -> int:
        """How far outside a region a neighbour can stand and still affect it."""
        return self.margin + max((stencil.reach for stencil in self.neighbours.values()), default=0)


def grid_reactions(reactions: Iterable[Reaction], tabulate: Tabulate) -> list[GridReaction]:
    found = []
    for reaction in reactions:
        neighbours: dict[int, Stencil] = {}
        for influence in reaction.influences:
            table = tabulate(influence.kernel, influence.strength, False)
            table = replace(table, values=0 * table.values) if influence.consumes else table
            earlier = neighbours.get(influence.source)
            neighbours[influence.source] = _sum(earlier, table) if earlier else table
        landing = tabulate(reaction.spread, 1.0, True) if reaction.spread else None
        found.append(GridReaction(**vars(reaction), landing=landing, neighbours=neighbours))
    return found


def reach_in_steps(kernel: Kernel, grid: Grid) -> int:
    """The last node whose cell the kernel touches: N_D or N_B of the paper."""
    return math.ceil(min(kernel.reach / grid.h - 0.5 - 1e-9, sizes(grid)[1]))


def stencil(
    grid: Grid,
    dim: int,
    kernel: Kernel,
    strength: float = 1.0,
    spreading: bool = False,
    stretch: Sequence[float] = (),
) -> Stencil:
    """Scaled so that its discrete integral and its tail make `strength`; otherwise the far field would drift.

    The steps along each axis may be longer than h by their `stretch`.
    """
    if dim > 1 and kernel._separable(spreading):
        lines = [
            stencil(grid, 1, kernel, abs(strength) ** (1 / dim), False, stretch[axis : axis + 1])
            for axis in range(dim)
        ]
        values, weights = (
            np.sign(strength) * reduce(np.multiply.outer, [getattr(line, part) for line in lines])
            for part in ("values", "weights")
        )
        return Stencil(
            values, weights, strength * (1 - (1 - tail_share(grid, 1, kernel)) ** dim), lines[0].weights
        )
    (values, weights, total), tail = sampled(grid, dim, kernel, stretch), tail_share(grid, dim, kernel)
    if not total > 0 and tail < 1:
        raise ModelError(f"{kernel!r} is zero at every node of {grid}: raise N, or L if it lies further out")
    scale = strength * (1 - tail) / (total or 1.0)
    return Stencil(values * scale, weights * scale, strength * tail)


def misfit(grid: Grid, dim: int, kernel: Kernel) -> float:
    """How badly the grid holds the kernel: the share of its mass that the nodes miss, or the jump where it is cut."""
    dim = 1 if kernel._square else dim
    if kernel._smooth:
        edge = float(kernel._profile(np.array(kernel.reach))) / kernel._mass(dim) / kernel._peak(dim)
        return CUT_GAIN * edge * grid.h / kernel._scale
    return abs(sampled(grid, dim, kernel)[2] / kernel._mass(dim) + tail_share(grid, dim, kernel) - 1)


def tail_share(grid: Grid, dim: int, kernel: Kernel) -> float:
    return kernel._outside(sizes(grid)[0] * (1 + 1e-12), dim)


def sampled(
    grid: Grid, dim: int, kernel: Kernel, stretch: Sequence[float] = ()
) -> tuple[Floats, Floats, float]:
    """The kernel's profile at the nodes, the same with quadrature weights, and its discrete integral."""
    steps = np.arange(reach_in_steps(kernel, grid) + 1.0)
    distance = np.sqrt(reduce(np.add.outer, [(steps * factor) ** 2 for factor in stretch or [1] * dim]))
    values, counts = kernel._at_nodes(distance, grid.h), multiplicity(len(steps) - 1, dim)
    rule = reduce(np.multiply.outer, [_quadrature(grid)[: len(steps)]] * dim) * math.prod(stretch)
    if kernel._pointed:  # the centre takes what mass the other nodes leave
        values.flat[0] = 0
        rest = kernel._mass(dim) * (1 - tail_share(grid, dim, kernel)) - np.sum(values * rule * counts)
        values.flat[0] = max(rest, 0) / rule.flat[0]
    weights = values * rule
    return values, weights, float(np.sum(weights * counts))


def multiplicity(reach: int, dim: int) -> Floats:
    """How many offsets of either sign each non-negative one stands for."""
    counts: Floats = reduce(np.multiply.outer, [np.minimum(np.arange(1.0, reach + 2), 2)] * dim)
    return counts


def _quadrature(grid: Grid) -> Floats:
    """hζ of the paper, at the nodes 0..N."""
    count = sizes(grid)[1]
    if grid.quadrature == "simpson":
        weights = np.where((count - np.arange(count + 1)) % 2, 4 / 3, 2 / 3)
    else:
        weights = np.ones(count + 1)
    weights[count] /= 2
    return grid.h * weights


def _sum(first: Stencil, second: Stencil) -> Stencil:
    short, long = sorted((first, second), key=lambda item: item.reach)
    padding = (0, long.reach - short.reach)
    values, weights = (
        long.values + np.pad(short.values, padding),
        long.weights + np.pad(short.weights, padding),
    )
    return Stencil(values, weights, first.tail + second.tail)
