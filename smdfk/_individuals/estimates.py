"""Moments and their standard errors, from the sums of an ensemble."""

import math
from collections.abc import Callable

import numpy as np

from smdfk._arrays import Floats
from smdfk._individuals.ensemble import Experiment, Sums

_BALL_VOLUME = {1: 2.0, 2: math.pi, 3: 4 * math.pi / 3}


class Estimates:
    """Everything is by slot. g and G are ratios of ensemble means, as the moment equations define them."""

    def __init__(self, experiment: Experiment, groups: list[Sums], sizes: list[int]) -> None:
        self._experiment, self._groups, self._sizes = experiment, groups, np.array(sizes)
        self._volume = experiment.settings.box**experiment.model.dim
        self._singles = np.sum([group.singles for group in groups], axis=0)
        self._samples = experiment.samples[:, None]

    @property
    def _edges(self) -> Floats:
        settings = self._experiment.settings
        if self._experiment.sites:
            return np.linspace(-settings.box / 2, settings.box / 2, settings.bins + 1)
        return np.linspace(0, settings.r_max, settings.bins + 1)

    @property
    def centres(self) -> Floats:
        return (self._edges[:-1] + self._edges[1:]) / 2

    def moments(self) -> dict[str, Floats]:
        """What a result has of each time, with the errors."""
        mean, error = self._counts()
        if self._experiment.sites:
            width = self._volume / self._experiment.sites
            found = {
                "density": (mean[..., 1:] / width, error[..., 1:] / width),
                "population": (mean[..., 0], error[..., 0]),
            }
            found |= {
                "g": self._g_by_site("tax,tby->tabxy", "taxby->tabxy"),
                "g0": self._g_by_site("tax,tbx->tab", "taxbx->tab"),
            }
        else:
            found = {"density": (mean[..., 0] / self._volume, error[..., 0] / self._volume), "g": self._g()}
        return {
            name + suffix: data
            for name, both in found.items()
            for suffix, data in zip(("", "_error"), both, strict=True)
        }

    def _g_by_site(self, by_chance: str, observed: str) -> tuple[Floats, Floats]:
        def ratio(singles: Floats, pairs: Floats) -> Floats:
            counts = singles[..., 1:]
            return np.asarray(
                np.einsum(observed, pairs) / np.einsum(by_chance, counts, counts / self._samples[..., None])
            )

        return self._jackknife(ratio, [group.pairs for group in self._groups])

    def _counts(self) -> tuple[Floats, Floats]:
        """The mean count and its error, over [slot, species, total and then sites]."""
        replicates, samples = self._sizes.sum(), self._samples[..., None]
        mean = self._singles[0] / replicates
        variance = np.maximum(self._singles[1] / replicates - mean**2, 0) / (replicates - 1 or np.nan)
        return mean / samples, np.sqrt(variance) / samples

    def extinct(self) -> Floats:
        share: Floats = self._singles[2, ..., 0] / self._sizes.sum()
        return share

    def _g(self) -> tuple[Floats, Floats]:
        dim = self._experiment.model.dim
        shells = _BALL_VOLUME[dim] * np.diff(self._edges**dim)

        def ratio(singles: Floats, pairs: Floats) -> Floats:
            counts = singles[..., 0]
            expected = counts[:, :, None, None] * counts[:, None, :, None] * shells / self._volume
            return (pairs + pairs.swapaxes(1, 2)) * self._samples[..., None, None] / expected

        return self._jackknife(ratio, [group.pairs for group in self._groups])

    def triplet(self) -> tuple[Floats, Floats]:
        """Of the last slot."""
        share = self._edges[1] / self._volume

        def ratio(singles: Floats, triplets: Floats) -> Floats:
            counts = singles[-1, :, 0]
            expected = np.einsum("a,b,c->abc", counts, counts, counts)[..., None, None] * share**2
            return np.asarray(triplets.swapaxes(2, 3) * self._experiment.samples[-1] ** 2 / expected)

        return self._jackknife(ratio, [group.triplets for group in self._groups])

    def _jackknife(
        self, ratio: Callable[[Floats, Floats], Floats], sums: list[Floats]
    ) -> tuple[Floats, Floats]:
        """A function of the mean counts and the mean of `sums`, and its error from leaving out each group."""
        replicates, total, singles = self._sizes.sum(), np.sum(sums, axis=0), self._singles[0]
        with np.errstate(all="ignore"):  # a species that is absent has no correlation
            value = ratio(singles / replicates, total / replicates)
            variance = np.zeros_like(value)
            for group, own, size in zip(self._groups, sums, self._sizes, strict=True):
                rest = replicates - size
                variance += (
                    rest
                    / size
                    * (ratio((singles - group.singles[0]) / rest, (total - own) / rest) - value) ** 2
                )
            return value, np.sqrt(variance / len(sums))
