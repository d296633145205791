"""The moment equations in a habitat: eqs. 7-10 of the paper.

Ahead of a front the closures divide by moments that are tiny or zero. Each is therefore written as a moment
times a rate, the rate is made of conditional densities that count as zero where their condition is
negligible, and it is held under a ceiling. A loss is then always a bounded rate times what is there.
"""

import math
from typing import Any

import numpy as np

from smdfk._arrays import Floats
from smdfk._model.processes import kernels
from smdfk._moments import stencils, tuning
from smdfk._moments.closures import CROWDING_LIMIT, reciprocal
from smdfk._moments.convolution import MILD_RANGE
from smdfk._moments.equations import Equations
from smdfk._moments.grid import Grid
from smdfk._moments.pairs import limit_crowding
from smdfk._moments.sites import Sites
from smdfk._moments.stencils import Stencil

# A moment below this share of its peak is not divided by. Five such quotients still fit a double.
NEGLIGIBLE = 1e-50
# The ceiling is always at work in the far tails. It is reported only above this share of the peak density.
NOTABLE = 1e-2


class _Matrix:
    """A kernel between sites: `values` as they are, and `weights` sparse and ready to integrate over u."""

    def __init__(self, layout: Sites, stencil: Stencil) -> None:
        from scipy import sparse

        offsets = np.subtract.outer(*[np.arange(layout.count)] * 2)
        self.values = layout.by_offset(stencil.values, offsets)
        self.weights = sparse.csr_array(layout.by_offset(stencil.weights, offsets) * layout.weights)
        self.strength = float(2 * stencil.weights.sum() - stencil.weights[0])
        self._places = self.weights.nonzero()

    def times(self, field: Floats) -> Any:
        """The weights, each multiplied by the field at its (x, u)."""
        product = self.weights.copy()
        product.data *= field[self._places]
        return product


class HabitatEquations(Equations):
    def __init__(self, layout: Sites, threads: int) -> None:
        # A kernel may be longer than the habitat, so its table is not cut there.
        steps = 2 + math.ceil(
            max((kernel.reach for kernel in kernels(layout.model)), default=0) / layout.grid.h
        )
        self._channels = stencils.channels(layout.model, Grid(steps * layout.grid.h, steps))
        self._sweep = (
            tuning.habitat_sweep(layout, self._channels, threads) if layout.closure.order == 3 else None
        )
        super().__init__(layout, self._sweep.threads if self._sweep else 1)
        self._own = [layout.along(channel.profile or channel.rate) for channel in self._channels]
        self._spreads = [
            _Matrix(layout, channel.spread) if channel.spread else None for channel in self._channels
        ]
        self._neighbours = [
            {source: _Matrix(layout, stencil) for source, stencil in channel.neighbours.items()}
            for channel in self._channels
        ]

    def _add_rate(self, state: Floats, out: Floats) -> None:
        (density, *higher), rates = self.layout.split(state), self.layout.split(out)
        peaks, self.limited = np.abs(density).max(axis=1), False
        if self._sweep:
            self._sweep.threads = self.threads
            inverse = reciprocal(higher[0], NEGLIGIBLE * np.multiply.outer(peaks, peaks)[..., None, None])
            self._sweep.bind(density.ravel(), inverse.ravel(), higher[1].ravel())
        change, events = np.zeros_like(higher[0]) if higher else None, []
        for index, (channel, spread) in enumerate(zip(self._channels, self._spreads, strict=True)):
            a = channel.species
            single = self._own[index] * density[a]
            for source, matrix in self._neighbours[index].items():
                single += (
                    matrix.times(higher[0][a, source]).sum(axis=1)
                    if higher
                    else density[a] * (matrix.weights @ density[source])
                )
            rates[0][a] += (spread.weights @ single if spread else 0) - channel.loses * single
            if change is None:
                continue
            events.append(self._pair_events(index, density, higher[0], peaks))
            change[a] -= channel.loses * events[-1]
            if spread:
                change[a] += [spread.weights @ block for block in events[-1]]
                change[a, a] += channel.breeds * spread.values * single
        if change is not None:
            rates[1] += change + change.transpose(1, 0, 3, 2)
        if self._sweep:
            crowding = (
                sum(matrix.strength * peaks[d] for d, matrix in links.items()) for links in self._neighbours
            )
            ceiling = CROWDING_LIMIT * (self._natural_rate + max(crowding, default=0))
            mild = bool((higher[0].max(axis=(2, 3)) <= MILD_RANGE * higher[0].min(axis=(2, 3))).all())
            self._sweep.add_rate(events, rates[2].ravel(), mild, ceiling)

    def _pair_events(self, index: int, density: Floats, pairs: Floats, peaks: Floats) -> Floats:
        """The density of the channel's events at x, with a point of species b at y, over [b, x, y]."""
        a = self._channels[index].species
        events: Floats = self._own[index][:, None] * pairs[a]
        for d, matrix in self._neighbours[index].items():
            events[d] += matrix.values * pairs[a, d]
            integral = np.zeros_like(events)
            if self._sweep:
                self._sweep.add_integral(index, d, integral)
            else:
                integral[:] = [
                    self._closed_integral(matrix, (a, b, d), density, pairs, peaks)
                    for b in range(len(density))
                ]
            if self.layout.closure.keeps_sign:
                natural = self._natural_rate + matrix.strength * peaks[d]
                dense = density > NOTABLE * peaks[:, None]
                excess = (integral > CROWDING_LIMIT * natural * pairs[a]) & dense[a][:, None] & dense[:, None]
                self.limited |= bool(excess.any())
                limit_crowding(np.maximum(integral, 0, out=integral).ravel(), pairs[a].ravel(), natural)
            events += integral
        return events

    def _closed_integral(
        self, matrix: _Matrix, species: tuple[int, int, int], density: Floats, pairs: Floats, peaks: Floats
    ) -> Floats:
        """Σ_u w(u − x) F³(a at x, b at y, d at u) over [x, y], by a pair closure."""
        (a, b, d), inverse = species, reciprocal(density, NEGLIGIBLE * peaks[:, None])
        near, far = pairs[a, d] * inverse[a][:, None], pairs[d, b] * inverse[d][:, None] * inverse[b]
        total: Floats = np.zeros_like(near)
        for factor, focal_other, focal_neighbour, other_neighbour in self.layout.closure.terms:
            weights = matrix.times(near if focal_neighbour else np.broadcast_to(density[d], near.shape))
            rate = weights @ far if other_neighbour else weights.sum(axis=1)[:, None]
            total += factor * rate * (pairs[a, b] if focal_other else np.outer(density[a], density[b]))
        return total
