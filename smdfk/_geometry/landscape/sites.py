"""The places in a habitat at which moments are stored."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from smdfk._arrays import Floats
from smdfk._equations.grid import Grid, distances, sizes
from smdfk._model.habitat import is_smooth_along
from smdfk._model.model import Model
from smdfk._model.profiles import Profile, Varying, greatest
from smdfk._model.reactions import kernels, profiles

AXES = ("x", "y", "z")
# Gregory's corrections, which make the trapezoid rule of sixth order at an absorbing edge.
NODE_WEIGHTS = (95 / 288, 317 / 240, 23 / 30, 793 / 720, 157 / 160)


class Sites:
    """A whole number of steps spans each side.

    On a line the sites are the ends of the steps, with both of the habitat's if they absorb. Otherwise they are
    the centres of cells, as on a map.
    """

    def __init__(self, model: Model, grid: Grid) -> None:
        assert model.habitat
        self._model, self.dim, self.sides = model, model.dim, model.habitat._sides(model.dim)
        self.periodic, self.longest = model.habitat.edge == "periodic", int(np.argmax(self.sides))
        most = max(round(max(self.sides) / grid.h), 2)
        self.steps = tuple(max(round(most * side / max(self.sides)), 1) for side in self.sides)
        self.spacing = tuple(side / steps for side, steps in zip(self.sides, self.steps, strict=True))
        self.counts = tuple(steps + (self.dim == 1 and not self.periodic) for steps in self.steps)
        self.size, self.cell = math.prod(self.counts), math.prod(self.spacing)
        # Whether every pair of sites is within L.
        self.whole = all(
            sizes(grid)[1] >= (count // 2 if self.periodic else count - 1) for count in self.counts
        )

    def _nodes(self, counts: tuple[int, ...]) -> list[Floats]:
        rows = zip(self.spacing, counts, self.steps, strict=True)
        return [distances(h, 2 * np.arange(count) + (self.dim > 1) - steps) / 2 for h, count, steps in rows]

    @cached_property
    def nodes(self) -> list[Floats]:
        return self._nodes(self.counts)

    def edge_weights(self, axis: int) -> Sequence[float]:
        """From an absorbing edge inwards. A correction would misweigh a jump near the edge of a map."""
        model, count = self._model, self.counts[axis]
        assert model.habitat
        if self.dim == 1:
            return NODE_WEIGHTS if count >= 2 * len(NODE_WEIGHTS) else (0.5,)
        if count < 6 or not all(is_smooth_along(item, model.habitat, self.dim) for item in profiles(model)):
            return (1.0,)
        widths = [item._scale for item in kernels(model)] + [item._scale for item in profiles(model)]
        return _fitted_weights(min(max(min([math.inf, *widths]) / self.spacing[axis], 0.7), 20))

    @cached_property
    def weights(self) -> Floats:
        """ζ of each site."""
        lines = [np.ones(count) for count in self.counts]
        for axis, line in enumerate(() if self.periodic else lines):
            edge = self.edge_weights(axis)
            line[: len(edge)], line[: -len(edge) - 1 : -1] = edge, edge
        return np.asarray(reduce(np.multiply.outer, lines))

    def along(self, value: Varying) -> Floats:
        if not isinstance(value, Profile):
            return np.full(self.counts, greatest(value))
        if self.dim == 1 and self.periodic:  # the first cell lies half at each end
            values = value._on_grid(self._nodes((self.size + 1,)), self.spacing)
            return np.append((values[0] + values[-1]) / 2, values[1:-1])
        return np.broadcast_to(value._on_grid(self.nodes, self.spacing), self.counts).copy()

    def shifted(self, values: Floats, margin: int) -> Floats:
        """A view over [..., offset + margin along each axis, site]. It is zero past an absorbing edge."""
        padding = [(0, 0)] * (values.ndim - self.dim) + [(margin, margin)] * self.dim
        padded = np.pad(values, padding, "wrap") if self.periodic else np.pad(values, padding)
        return np.lib.stride_tricks.sliding_window_view(padded, self.counts, tuple(range(-self.dim, 0)))


def _fitted_weights(width: float) -> list[float]:
    """Those three that best integrate Gaussians about so many cells wide, wherever they lie.

    On a fine grid they give the midpoint rule's correction of fourth order. On a usual one they halve its error.
    """
    from scipy.special import erf

    widths, places = (
        axis.reshape(-1, 1)
        for axis in np.meshgrid(width * np.array([0.9, 1, 1.3]), np.linspace(0.5, 4 * width, 24))
    )
    values = np.exp(-0.5 * ((np.arange(300) + 0.5 - places) / widths) ** 2)
    missed = (widths * math.sqrt(math.pi / 2) * (1 + erf(places / widths / math.sqrt(2))))[:, 0] - values.sum(
        axis=1
    )
    first, second = np.linalg.lstsq(values[:, :2] - values[:, 2:3], missed, rcond=None)[0]
    return [1 + first, 1 + second, 1 - first - second]  # a level density stays exact
