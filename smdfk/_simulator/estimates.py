"""Moments and their standard errors, from the sums of an ensemble."""

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._geometry.base import Ratio
from smdfk._simulator.ensemble import Ensemble, Experiment
from smdfk._simulator.loop.census import Tally


class Estimates:
    """Everything is by slot. g and G are ratios of ensemble means, as the moment equations define them."""

    def __init__(self, experiment: Experiment, ensemble: Ensemble) -> None:
        self._box, self._samples = experiment.options.box, experiment.samples
        self.groups = groups = [ensemble.groups[key] for key in sorted(ensemble.groups)]
        self._sizes = np.array([group.replicates for group in groups])
        self._singles = np.sum([group.singles for group in groups], axis=0)

    def moments(self) -> dict[str, Floats]:
        """What a result has of each time, with the errors."""
        means, errors = map(self._box.densities, self._counts())
        found = {name: (means[name], errors[name]) for name in means}
        pairs = [group.pairs for group in self.groups]
        found |= {name: self._jackknife(ratio, pairs) for name, ratio in self._box.correlations().items()}
        return {name + suffix: found[name][i] for name in found for i, suffix in enumerate(("", "_error"))}

    def _counts(self) -> tuple[Floats, Floats]:
        """The mean count and its error, over [slot, species, total and then sites]."""
        replicates, samples = self._sizes.sum(), self._samples[:, None, None]
        mean = self._singles[Tally.SUM] / replicates
        squares = self._singles[Tally.SQUARES] / replicates
        variance = np.maximum(squares - mean**2, 0) / (replicates - 1 or np.nan)
        return mean / samples, np.sqrt(variance) / samples

    def extinct(self) -> Floats:
        share: Floats = self._singles[Tally.ZEROS, ..., 0] / self._sizes.sum()
        return share

    def triplet(self) -> tuple[Floats, Floats]:
        """Of the last slot."""
        share = self._box.edges[1] / self._box.volume

        def ratio(singles: Floats, triplets: Floats, samples: Integers) -> Floats:
            counts = singles[-1, :, 0]
            expected = np.einsum("a,b,c->abc", counts, counts, counts)[..., None, None] * share**2
            return np.asarray(triplets.swapaxes(2, 3) * samples[-1] ** 2 / expected)

        return self._jackknife(ratio, [group.triplets for group in self.groups])

    def _jackknife(self, ratio: Ratio, sums: list[Floats]) -> tuple[Floats, Floats]:
        """A function of the mean counts and the mean of `sums`, and its error from leaving out each group."""
        replicates, total, singles = self._sizes.sum(), np.sum(sums, axis=0), self._singles[Tally.SUM]
        with np.errstate(all="ignore"):  # a species that is absent has no correlation
            value = ratio(singles / replicates, total / replicates, self._samples)
            variance = np.zeros_like(value)
            for group, own, size in zip(self.groups, sums, self._sizes, strict=True):
                rest = replicates - size
                without = ratio(
                    (singles - group.singles[Tally.SUM]) / rest, (total - own) / rest, self._samples
                )
                variance += rest / size * (without - value) ** 2
            return value, np.sqrt(variance / len(sums))
