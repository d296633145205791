"""A habitat as a simulation's box, in which individuals are counted by place."""

from functools import cached_property
from typing import Any

import numpy as np

from smdfk._arrays import Floats, Integers, along_each_axis
from smdfk._geometry.base import Box, Ratio
from smdfk._geometry.interpolation import averaging, shell_means
from smdfk._geometry.landscape.sites import AXES
from smdfk._model.kernel_base import SPHERE_AREA
from smdfk._model.maps import centres
from smdfk._model.reactions import is_smooth

SHELLS, SAMPLES = 20, 4000


class SitesBox(Box):
    """`bins` cells span its longest side."""

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(max(round(self.bins * side / max(self.sides)), 1) for side in self.sides)

    def densities(self, counts: Floats) -> dict[str, Floats]:
        density = counts[..., 1:].reshape(*counts.shape[:-1], *self.cells) / (self.volume / self.sites)
        return {"density": density, "population": counts[..., 0]}

    def _averaging(self, solved: Any) -> list[Floats]:
        width = 6 if is_smooth(self.model) else 2 if self.model.dim == 1 else 1
        return [
            averaging(
                solved[axis].values,
                np.linspace(-side, side, count + 1) / 2,
                width,
                None if self.absorbing else side,
            )
            for axis, side, count in zip(AXES, self.sides, self.cells, strict=False)
        ]


class LandscapeBox(SitesBox):
    """g is the pairs in each shell over those that the mean density would give by chance."""

    @property
    def shells(self) -> int:
        return SHELLS

    @property
    def coordinates(self) -> dict[str, Floats]:
        return super().coordinates | dict(zip(AXES, map(centres, self.sides, self.cells), strict=False))

    def correlations(self) -> dict[str, Ratio]:
        return {"g": self._g, "g0": lambda *counts: self._g(*counts)[..., 0]}

    @cached_property
    def _overlaps(self) -> Floats:
        """Over [shell, wavenumber]: the spectrum of the chance that points of two cells are that far apart."""
        dim, shape = self.model.dim, np.multiply(self.cells, 1 + self.absorbing)
        rng, found = np.random.default_rng(0), np.zeros((SHELLS, *shape))
        for shell, (inner, outer) in enumerate(zip(self.edges**dim, self.edges[1:] ** dim, strict=False)):
            offsets = rng.normal(size=(SAMPLES, dim))
            offsets *= (np.linspace(inner, outer, SAMPLES) ** (1 / dim) / np.linalg.norm(offsets, axis=1))[
                :, None
            ]
            steps = np.abs(offsets) * self.cells / self.sides
            for upper in np.ndindex((2,) * dim):
                shares = np.where(upper, steps % 1, 1 - steps % 1).prod(axis=1)
                np.add.at(found[shell], tuple(((steps.astype(int) + upper) % shape).T), shares)
            found[shell] *= SPHERE_AREA[dim] / dim * (outer - inner) / SAMPLES * self.sites / self.volume
        cosines = [np.cos(2 * np.pi * np.outer(*[np.arange(count)] * 2) / count) for count in shape]
        return along_each_axis(cosines, found).reshape(SHELLS, -1) / int(shape.prod())

    def _g(self, singles: Floats, pairs: Floats, samples: Integers) -> Floats:
        counts, shape = (
            singles[..., 1:].reshape(*singles.shape[:2], *self.cells),
            np.multiply(self.cells, 1 + self.absorbing),
        )
        # Counting in cells blurs a smooth density, and so does spreading each count over its cell.
        for axis in range(2, counts.ndim if is_smooth(self.model) else 2):
            counts = counts - np.diff(counts, 2, axis, counts.take([0], axis), counts.take([-1], axis)) / 12
        spectra = np.fft.fftn(counts, shape.tolist(), range(2, counts.ndim)).reshape(*counts.shape[:2], -1)
        by_chance = (spectra[:, :, None] * spectra[:, None].conj()).real @ self._overlaps.T
        by_chance[by_chance < 1e-12 * by_chance.max(axis=-1, keepdims=True)] = np.nan
        return np.asarray((pairs + pairs.swapaxes(1, 2)) * samples[:, None, None, None] / by_chance)

    def binned(self, solved: Any) -> tuple[Floats, Floats]:
        g = shell_means(
            solved["r"].values, solved["g"].values, self.edges, self.model.dim, is_smooth(self.model)
        )
        return along_each_axis(self._averaging(solved), solved["density"].values), g
