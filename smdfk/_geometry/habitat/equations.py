"""The moment equations in a habitat: eqs. 7-10 of the paper.

Ahead of a front the closures divide by moments that are tiny or zero. Each is therefore written as a moment
times a rate, the rate is made of conditional densities that count as zero where their condition is
negligible, and it is held under a ceiling. A loss is then always a bounded rate times what is there.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from smdfk import _machine
from smdfk._arrays import Floats
from smdfk._equations.closures import reciprocal
from smdfk._equations.equations import Equations
from smdfk._equations.fk import tuning
from smdfk._equations.stencils import Stencil
from smdfk._geometry.habitat.triplets import HabitatRHS
from smdfk._geometry.homogeneous.convolution import MILD_RANGE
from smdfk._geometry.homogeneous.pairs import limit_crowding
from smdfk._heuristics import CROWDING_LIMIT, NEGLIGIBLE, NOTABLE

if TYPE_CHECKING:
    from smdfk._geometry.habitat.layout import HabitatLayout


class _Matrix:
    """A kernel between sites: `values` as they are, and `weights` sparse and ready to integrate over u.

    Only pairs need those tables, so they are made on first use.
    """

    def __init__(self, layout: "HabitatLayout", stencil: Stencil) -> None:
        self._layout, self._stencil = layout, stencil
        self.strength = float(2 * stencil.weights.sum() - stencil.weights[0])

    def _table(self, by_distance: Floats) -> Floats:
        return self._layout.by_offset(by_distance, np.subtract.outer(*[np.arange(self._layout.count)] * 2))

    @cached_property
    def values(self) -> Floats:
        return self._table(self._stencil.values)

    @cached_property
    def weights(self) -> Any:
        from scipy import sparse

        return sparse.csr_array(self._table(self._stencil.weights) * self._layout.sites.weights)

    @cached_property
    def _places(self) -> Any:
        return self.weights.nonzero()

    def integral(self, density: Floats) -> Floats:
        """Summed directly, as the rounding noise of a transform would seed the empty space ahead of a front."""
        if self._layout.closure.order > 1:
            return np.asarray(self.weights @ density)
        taps, edge = self._stencil.weights, "wrap" if self._layout.periodic else "constant"
        padded = np.pad(density * self._layout.sites.weights, len(taps) - 1, edge)  # type: ignore[call-overload]
        return np.convolve(padded, np.r_[taps[:0:-1], taps], "valid")

    def times(self, field: Floats) -> Any:
        """The weights, each multiplied by the field at its (x, u)."""
        product = self.weights.copy()
        product.data *= field[self._places]
        return product


class HabitatEquations(Equations):
    _triplets: HabitatRHS | None

    def __init__(self, layout: "HabitatLayout", threads: int) -> None:
        self._reactions = reactions = layout.reactions()
        triplets = None
        if layout.closure.order == 3:
            threads = tuning.team(layout, reactions, threads)
            triplets = HabitatRHS(layout, reactions, threads, layout.table_budget, _machine.variant())
        super().__init__(layout, triplets)
        self._own = [layout.sites.along(reaction.profile or reaction.rate) for reaction in reactions]
        self._immigration = np.array([layout.sites.along(rate) for rate in layout.immigration])
        self._spreads = [_Matrix(layout, item.landing) if item.landing else None for item in reactions]
        self._neighbours = [
            {source: _Matrix(layout, stencil) for source, stencil in reaction.neighbours.items()}
            for reaction in reactions
        ]

    def _add_lower_rates(self, state: Floats, out: Floats) -> tuple[list[Floats], bool]:
        (density, *higher), rates = self.layout.split(state), self.layout.split(out)
        peaks, self.limited = np.abs(density).max(axis=1), False
        change, events = np.zeros_like(higher[0]) if higher else None, []
        rates[0] += self._immigration
        if change is not None and self._immigration.any():
            change += np.einsum("ax,by->abxy", self._immigration, density)
        for index, (reaction, spread) in enumerate(zip(self._reactions, self._spreads, strict=True)):
            a, p = reaction.species, reaction.product
            single = self._own[index] * density[a]
            for source, matrix in self._neighbours[index].items():
                single += (
                    matrix.times(higher[0][a, source]).sum(axis=1)
                    if higher
                    else density[a] * matrix.integral(density[source])
                )
            arrivals = spread.integral(single) if spread else single
            rates[0][a] += arrivals * (p == a) - reaction.removes * single
            if p not in (a, None):
                rates[0][p] += arrivals
            if change is None:
                continue
            events.append(self._pair_events(index, density, higher[0], peaks))
            change[a] -= reaction.removes * events[-1]
            if spread:
                change[p] += [spread.weights @ block for block in events[-1]]
                change[p, a] += reaction.breeds * spread.values * single
            elif p is not None:
                change[p] += events[-1]
        if change is not None:
            rates[1] += change + change.transpose(1, 0, 3, 2)
        if not self._triplets:
            return events, False
        crowding = (
            sum(abs(item.strength) * peaks[d] for d, item in links.items()) for links in self._neighbours
        )
        self._triplets.ceiling = CROWDING_LIMIT * (self._natural_rate + max(crowding, default=0))
        return events, bool((higher[0].max(axis=(2, 3)) <= MILD_RANGE * higher[0].min(axis=(2, 3))).all())

    def _pair_events(self, index: int, density: Floats, pairs: Floats, peaks: Floats) -> Floats:
        """The density of the reaction's events at x, with a point of species b at y, over [b, x, y]."""
        a = self._reactions[index].species
        events: Floats = self._own[index][:, None] * pairs[a]
        for d, matrix in self._neighbours[index].items():
            events[d] += matrix.values * pairs[a, d]
            integral = np.zeros_like(events)
            if self._triplets:
                self._triplets.add_integral(index, d, integral)
            else:
                integral[:] = [
                    self._closed_integral(matrix, (a, b, d), density, pairs, peaks)
                    for b in range(len(density))
                ]
            if self.layout.closure.keeps_sign:
                natural = self._natural_rate + abs(matrix.strength) * peaks[d]
                dense = density > NOTABLE * peaks[:, None]
                excess = (
                    (np.abs(integral) > CROWDING_LIMIT * natural * pairs[a])
                    & dense[a][:, None]
                    & dense[:, None]
                )
                self.limited |= bool(excess.any())
                np.maximum(integral, -np.inf if self._reactions[index].inhibited else 0, out=integral)
                limit_crowding(integral.ravel(), pairs[a].ravel(), natural)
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
