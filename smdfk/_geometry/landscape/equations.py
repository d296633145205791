"""The fields that strips.pyx reads, and what reaches further than L."""

from typing import TYPE_CHECKING

import numpy as np

from smdfk import _machine
from smdfk._arrays import Floats, at
from smdfk._equations.equations import Equations
from smdfk._geometry.landscape.sites import Sites
from smdfk._geometry.landscape.strips import StripRHS
from smdfk._geometry.landscape.tables import Tables
from smdfk._heuristics import CROWDING_LIMIT, NEGLIGIBLE, NOTABLE

if TYPE_CHECKING:
    from smdfk._geometry.landscape.layout import LandscapeLayout

# Of a transform's greatest input. Less is rounding noise, which would seed the empty space ahead of a front.
NOISE = 1e-14
# Seconds of a right-hand side for each thread, below which a further one does not pay.
SECONDS_PER_THREAD = 1e-3


class _Far:
    """The part of a kernel that joins uncorrelated points, and so acts on the density alone."""

    def __init__(self, sites: Sites, weights: Floats) -> None:
        self._sites, self._shape, self._axes = sites, weights.shape, tuple(range(sites.dim))
        self._spectrum, self._mass = np.fft.rfftn(weights).real, float(np.abs(weights).sum())

    def __call__(self, density: Floats) -> Floats:
        spectrum = np.fft.rfftn(density * self._sites.weights, self._shape, self._axes) * self._spectrum
        found = np.fft.irfftn(spectrum, self._shape, self._axes)[tuple(map(slice, self._sites.counts))]
        return np.asarray(found * (np.abs(found) > NOISE * self._mass * np.abs(density).max()))


class LandscapeEquations(Equations):
    def __init__(self, layout: "LandscapeLayout", threads: int) -> None:
        threads = max(1, min(threads, int(layout.rate_seconds() / SECONDS_PER_THREAD)))
        super().__init__(layout, None, threads)
        self._sites, self._reactions = sites, reactions = layout.sites, layout.reactions()
        self._tables = tables = Tables(layout, reactions)
        self._fields = np.zeros(tables.shape)
        self._strips = StripRHS(layout, tables, reactions, self._fields, threads, _machine.variant())
        self._own = [sites.along(reaction.profile or reaction.rate) for reaction in reactions]
        self._immigration = np.array([sites.along(rate) for rate in layout.immigration])
        self._far = [
            (index, taps.source, _Far(sites, taps.far))
            for index, links in enumerate(tables.links)
            for taps in (*links, tables.landings[index])
            if taps and taps.far.any()
        ]
        self._padded("ones")[:] = self._padded("unscreened")[:] = 1
        self._set("unweigh", 1 / sites.weights)

    def _padded(self, name: str) -> Floats:
        """A view over [field, site]."""
        numbers = self._tables.fields[name]
        fields = np.moveaxis(self._fields[:, :, numbers.start : numbers.stop], 2, 0)
        return at(fields, slice(None), *(0,) * (3 - self._sites.dim))

    def _inner(self, name: str) -> Floats:
        margin = self._tables.margin
        return at(self._padded(name), ..., *(slice(margin, margin + count) for count in self._sites.counts))

    def _set(self, name: str, values: Floats) -> None:
        self._inner(name)[:] = values
        self._wrap(name)

    def _wrap(self, *names: str) -> None:
        """Fill their margins with the periodic images."""
        margin = self._tables.margin
        for name in names if self._sites.periodic else ():
            for axis, count in reversed(list(enumerate(self._sites.counts, start=1))):
                fields = np.moveaxis(self._padded(name), axis, 0)
                for start in range(margin + count, len(fields), count):
                    fields[start : start + count] = fields[margin : margin + min(count, len(fields) - start)]
                for stop in range(margin, 0, -count):
                    fields[max(stop - count, 0) : stop] = fields[
                        margin + max(count - stop, 0) : margin + count
                    ]

    def _add_lower_rates(self, state: Floats, out: Floats) -> tuple[list[Floats], bool]:
        (density, *higher), rates, strips = self.layout.split(state), self.layout.split(out), self._strips
        peaks = np.abs(density).reshape(len(density), -1).max(axis=1)
        level = peaks.reshape(-1, *(1,) * self._sites.dim)
        strips.threads, strips.limited = self.threads, False
        self._set("density", density)
        self._set("weighed", density * self._sites.weights)
        self._set("notional", density * (density > NEGLIGIBLE * level))
        self._set("notable", density > NOTABLE * level)
        for order, moment in enumerate(higher, start=2):
            strips.divide(
                order,
                moment.ravel(),
                NEGLIGIBLE * np.outer(peaks, peaks).ravel() if order == 2 else np.zeros(1),
            )
            self._wrap(*(["g"] if order == 2 else ["K", "Q"]))
        own, arrivals = np.reshape(self._own, (-1, *self._sites.counts)), self._immigration.copy()
        for index, source, far in self._far:
            if source >= 0:
                own[index] += far(density[source])
        self._set("own", own)
        crowding = [
            [abs(link.weights.sum()) * peaks[link.source] for link in links] for links in self._tables.links
        ]
        felt = [*(rate for rates in crowding for rate in rates), max(map(sum, crowding), default=0)]
        ceilings = CROWDING_LIMIT * (self._natural_rate + np.array(felt))
        strips.add_rate(1, rates[0].ravel(), ceilings)
        self._wrap("sown")
        strips.add_landings(rates[0].reshape(len(density), -1))
        for index, source, far in self._far:
            if source < 0:
                arrivals[self._reactions[index].product] += far(self._inner("singles")[index])
        rates[0] += arrivals
        self._set("arrivals", arrivals)
        for order, rate in enumerate(rates[1:], start=2):
            self._wrap("singles" if order == 2 else "births")
            strips.add_rate(order, rate.ravel(), ceilings)
        self.limited = strips.limited
        return [], False
