"""The density and pair equations on a radial mesh. All convolutions of a kind go through one transform."""

from typing import TYPE_CHECKING

import numpy as np

from smdfk._arrays import Floats
from smdfk._equations.closures import reciprocal
from smdfk._equations.equations import Equations
from smdfk._geometry.homogeneous.pairs import limit_crowding
from smdfk._heuristics import HARMLESS_NOISE

if TYPE_CHECKING:
    from smdfk._geometry.radial.layout import RadialLayout


class RadialEquations(Equations):
    """Arrays run over the reactions, or over their `links`: each a reaction and a source species."""

    def __init__(self, layout: "RadialLayout") -> None:
        super().__init__(layout, None)
        self._mesh, self._reactions, count = layout.mesh, layout.reactions(), layout.N + 1
        links = [
            (index, *link) for index, item in enumerate(self._reactions) for link in item.neighbours.items()
        ]
        self._links = [(index, self._reactions[index].species, source) for index, source, _ in links]
        self._owners, self._targets, self._sources = np.array(self._links, dtype=int).reshape(-1, 3).T
        self._weights = np.reshape([stencil.weights for *_, stencil in links], (-1, count))
        self._tails, self._values = (
            np.array([link[2].tail for link in links]),
            [link[2].values for link in links],
        )
        self._immigration = np.array(layout.immigration, dtype=float)
        self._own = np.array([item.rate for item in self._reactions])
        self._subjects = np.array([item.species for item in self._reactions])
        self._spreading = [index for index, item in enumerate(self._reactions) if item.landing]
        landings = np.reshape([item.landing.values for item in self._reactions if item.landing], (-1, count))
        self._spectra = self._mesh.transform(landings, faded=False)[:, None]
        self._spread_cores = self._mesh.cores([item.spread._scale for item in self._reactions if item.spread])
        self._link_cores = self._mesh.cores(
            [
                min(item.kernel._scale for item in self._reactions[index].influences if item.source == source)
                for index, source, _ in links
            ]
        )
        self._plain = self._mesh.transform(self._weights / self._mesh.volumes, faded=False)

    def _add_lower_rates(self, state: Floats, out: Floats) -> tuple[list[Floats], bool]:
        (density, pairs), rates = self.layout.split(state), self.layout.split(out)
        count, felt = len(self._reactions), self._weights * pairs[self._targets, self._sources]
        own = self._own + np.bincount(self._owners, self._tails * density[self._sources], count)
        singles = own * density[self._subjects] + np.bincount(self._owners, felt.sum(axis=1), count)
        events = own[:, None, None] * pairs[self._subjects]
        self.limited = False
        if self._links:
            for (index, a, d), values, integral in zip(
                self._links, self._values, self._integrals(density, pairs, felt), strict=True
            ):
                events[index] += integral
                events[index, d] += values * pairs[a, d]
        landed = events.copy()
        if self._spreading:
            # What is level to the end of the mesh is so for ever, and needs no transform.
            far = events[self._spreading, :, -1:]
            excess = self._mesh.transform(events[self._spreading] - far)
            landed[self._spreading] = far + self._mesh.convolution(excess * self._spectra, self._spread_cores)
        rates[0] += self._immigration
        change = np.multiply.outer(np.outer(self._immigration, density), np.ones(pairs.shape[-1]))
        for index, reaction in enumerate(self._reactions):
            if reaction.removes:
                rates[0][reaction.species] -= singles[index]
                change[reaction.species] -= events[index]
            if reaction.product is not None:
                rates[0][reaction.product] += singles[index]
                change[reaction.product] += landed[index]
            if reaction.breeds and reaction.landing:
                change[reaction.product, reaction.species] += singles[index] * reaction.landing.values
        rates[1] += change + change.swapaxes(0, 1)
        return [], False

    def _integrals(self, density: Floats, pairs: Floats, felt: Floats) -> Floats:
        """What the neighbours outside a pair add, over [link, the pair's other species, r]."""
        mesh, inverse, closure = self._mesh, reciprocal(density), self.layout.closure
        targets, sources = self._targets, self._sources
        felt, g = felt * inverse[targets, None], pairs * inverse[:, None, None] * inverse[:, None]
        excess = g - g[..., -1:]
        spectra = mesh.transform(np.concatenate((felt / mesh.volumes, excess.reshape(-1, felt.shape[1]))))
        others = spectra[len(felt) :].reshape(*pairs.shape[:2], -1)[sources]
        plain = density[sources] * self._weights.sum(axis=1)
        total: Floats = np.zeros((len(felt), *pairs.shape[1:]))
        for factor, focal_other, focal_neighbour, other_neighbour in closure.terms:
            rate = (felt.sum(axis=1) if focal_neighbour else plain)[:, None, None]
            if other_neighbour:
                near = spectra[: len(felt)] if focal_neighbour else self._plain * density[sources, None]
                rate = rate * g[sources, :, -1:] + mesh.convolution(near[:, None] * others, self._link_cores)
                if closure.keeps_sign:
                    rate = self._above_noise(rate)
            total += (
                factor
                * rate
                * (pairs[targets] if focal_other else np.outer(density[targets], density)[..., None])
            )
        for link, a in enumerate(targets.tolist() if closure.keeps_sign else ()):
            self.limited |= limit_crowding(
                total[link].ravel(), pairs[a].ravel(), self._natural_rate + abs(plain[link])
            )
        return total

    def _above_noise(self, rate: Floats) -> Floats:
        """KSA's rate grows without bound in a dying population, and with it the noise of its transform.

        Far out that noise would flip a limited rate from one sign to the other, and no step be short enough.
        """
        size = np.abs(rate)
        noise = (
            self.layout.undershoot * size.max(axis=-1, keepdims=True) - HARMLESS_NOISE * self._natural_rate
        )
        if noise.max() <= 0:
            return rate
        return np.asarray(np.copysign(np.maximum(size - np.maximum(noise, 0), 0), rate))
