"""Kernels and reactions on a grid."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from smdfk._arrays import Floats
from smdfk._equations.grid import Grid, sizes
from smdfk._errors import ModelError
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.reactions import Reaction, reactions


@dataclass(frozen=True)
class Stencil:
    """A kernel at the offsets 0..reach along each axis. `weights` are `values` times quadrature weights.

    If the weights are a product over the axes, `factor` is what each axis gives.
    """

    values: Floats
    weights: Floats
    factor: Floats | None = None

    @property
    def reach(self) -> int:
        return len(self.values) - 1


@dataclass(frozen=True)
class GridReaction(Reaction):
    """A reaction on a grid: `landing` is its spread, and `neighbours` its summed influences by source species."""

    landing: Stencil | None
    neighbours: dict[int, Stencil]

    @property
    def margin(self) -> int:
        """How far outside a region an event can happen and still land in it."""
        return self.landing.reach if self.landing else 0

    @property
    def halo(self) -> int:
        """How far outside a region a neighbour can stand and still affect it."""
        return self.margin + max((stencil.reach for stencil in self.neighbours.values()), default=0)


def grid_reactions(model: Model, grid: Grid) -> list[GridReaction]:
    found = []
    for reaction in reactions(model):
        neighbours: dict[int, Stencil] = {}
        for influence in reaction.influences:
            table = stencil(influence.kernel, grid, model.dim, influence.strength)
            earlier = neighbours.get(influence.source)
            neighbours[influence.source] = _sum(earlier, table) if earlier else table
        landing = stencil(reaction.spread, grid, model.dim, spreading=True) if reaction.spread else None
        found.append(GridReaction(**vars(reaction), landing=landing, neighbours=neighbours))
    return found


def reach_in_steps(kernel: Kernel, grid: Grid) -> int:
    """The last node whose cell the kernel touches: N_D or N_B of the paper."""
    return math.ceil(min(kernel.reach / grid.h - 0.5 - 1e-9, sizes(grid)[1]))


def stencil(
    kernel: Kernel, grid: Grid, dim: int, strength: float = 1.0, *, spreading: bool = False
) -> Stencil:
    """The kernel scaled so that its discrete integral is `strength`; otherwise the far field would drift."""
    if dim > 1 and kernel._separable(spreading):
        line = stencil(kernel, grid, 1, strength ** (1 / dim))
        values, weights = (reduce(np.multiply.outer, [part] * dim) for part in (line.values, line.weights))
        return Stencil(values, weights, line.weights)
    steps = np.arange(reach_in_steps(kernel, grid) + 1.0)
    distance = np.sqrt(reduce(np.add.outer, [steps**2] * dim))
    # A node at the kernel's edge counts by the share of its cell that lies inside.
    share = np.clip(kernel.reach / grid.h - distance + 0.5, 0, 1)
    values = kernel._profile(distance * grid.h) * share
    weights = values * reduce(np.multiply.outer, [_quadrature(grid)[: len(steps)]] * dim)
    total = float(np.sum(weights * multiplicity(len(steps) - 1, dim)))
    if not total > 0:
        raise ModelError(f"{kernel} is zero at every node of {grid}: raise N, or L if it lies further out")
    return Stencil(values * (strength / total), weights * (strength / total))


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
    return Stencil(long.values + np.pad(short.values, padding), long.weights + np.pad(short.weights, padding))
