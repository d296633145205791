"""The moment equations of a homogeneous population, for every closure.

The density and pair equations are small, and are written here once. They need the neighbour integral
Σ_u w(u) F³(0, s, u), which a pair closure gives as a convolution and FK reads from its stored triplets.
"""

import numpy as np

from smdfk._arrays import Floats
from smdfk._moments import stencils, tuning
from smdfk._moments.closures import reciprocal
from smdfk._moments.convolution import convolve, is_mild
from smdfk._moments.equations import Equations
from smdfk._moments.layout import Homogeneous
from smdfk._moments.stencils import Channel, Stencil


class HomogeneousEquations(Equations):
    def __init__(self, layout: Homogeneous, threads: int) -> None:
        self._channels = stencils.channels(layout.model, layout.grid)
        self._dim = layout.model.dim
        self._extent = layout.N + max((channel.halo for channel in self._channels), default=0)
        self._sweep = tuning.line_sweep(layout, self._channels, threads) if layout.closure.order == 3 else None
        if self._sweep:
            self._extent = max(self._extent, self._sweep.inverse_extent)
        super().__init__(layout, self._sweep.threads if self._sweep else 1)
        self._own_rates = [self._own_rate(channel) for channel in self._channels]
        self._folded = [
            {
                source: stencil.weights * stencils.multiplicity(stencil.reach, self._dim)
                for source, stencil in channel.neighbours.items()
            }
            for channel in self._channels
        ]

    def _box(self, extent: int) -> tuple[slice, ...]:
        return (slice(extent + 1),) * self._dim

    def _own_rate(self, channel: Channel) -> Floats:
        """The rate of an individual whose only neighbour is species b at s, over [b, s]."""
        shape = (self.layout.species, *(self.layout.N + channel.margin + 1,) * self._dim)
        rates = np.full(shape, channel.rate)
        for source, stencil in channel.neighbours.items():
            rates[source][self._box(stencil.reach)] += stencil.values
        return rates

    def add_rate(self, state: Floats, out: Floats) -> None:
        moments, rates = self.layout.split(state), self.layout.split(out)
        density = moments[0]
        pairs = np.empty((*density.shape * 2, *(self._extent + 1,) * self._dim))
        pairs.T[:] = density[:, None] * density
        inner = (slice(None), *self._box(self.layout.N))
        if len(moments) > 1:
            pairs[:, *inner] = moments[1]
            change = np.zeros_like(moments[1])
        if self._sweep:
            self._sweep.bind(density, moments[1].ravel(), moments[2].ravel())
        parents: list[Floats | None] = []
        for channel, own_rate, folded in zip(self._channels, self._own_rates, self._folded, strict=True):
            a = channel.species
            single = channel.rate * density[a]
            for source, weights in folded.items():
                single += np.vdot(weights, pairs[a, source][self._box(len(weights) - 1)])
            rates[0][a] += {"birth": single, "death": -single, "movement": 0.0}[channel.event]
            if len(moments) == 1:
                continue
            events = own_rate * pairs[a, :, *self._box(self.layout.N + channel.margin)]
            for source, stencil in channel.neighbours.items():
                if self._sweep:
                    self._sweep.add_integrals(a, source, stencil.weights, events)
                else:
                    events += self._closed_integral(density, pairs, a, source, stencil, events.shape[1] - 1)
            if channel.loses:
                change[a] -= events[inner]
            if channel.spread:
                change[a] += convolve(channel.spread.weights, events, self.layout.N)
                if channel.breeds:
                    change[a, a][self._box(channel.margin)] += single * channel.spread.values
            parents.append(events.ravel() if channel.breeds else None)
        if len(moments) > 1:
            rates[1] += change + change.swapaxes(0, 1)
        if self._sweep:
            inverse = reciprocal(pairs)
            both_sides = np.concatenate((inverse[..., :0:-1], inverse), axis=-1)
            self._sweep.add_rate(both_sides.ravel(), parents, rates[2].ravel(), is_mild(moments[1], self._dim))

    def _closed_integral(
        self, density: Floats, pairs: Floats, a: int, d: int, stencil: Stencil, extent: int
    ) -> Floats:
        """Σ_u w(u) F³(a at 0, b at s, d at u) over [b, s], by a pair closure."""
        each = (slice(None), *(None,) * self._dim)
        inverse = reciprocal(density)
        # Dividing by one density at a time keeps everything in range as a population dies out.
        focal_other = pairs[a, :, *self._box(extent)]
        focal_neighbour = pairs[a, d][self._box(stencil.reach)] * inverse[a]
        other_neighbour = pairs[:, d] * inverse[each] * inverse[d]
        multiplicity = stencils.multiplicity(stencil.reach, self._dim)
        total = np.zeros_like(focal_other)
        for factor, first, second, third in self.layout.closure.terms:
            weights = factor * stencil.weights * (focal_neighbour if second else density[d])
            integral = convolve(weights, other_neighbour, extent) if third else np.vdot(weights, multiplicity)
            total += integral * (focal_other if first else density[a] * density[each])
        return total
