"""The patterns of a fit, and the statistics that it compares."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._geometry import geometry_of
from smdfk._integrate.schedule import time_scale
from smdfk._model.model import Model
from smdfk._model.reactions import reactions
from smdfk._patterns.binning import MOST_BINS, Bins
from smdfk._patterns.pattern import Pattern

FEWEST_POINTS, MOST_TIMES = 10, 100
MOST_STATISTICS = 60  # of g, unless too few bins are left: their covariance comes from few simulations
# Until there are simulations, a root of g is doubted by this much, and by this share of its distance from 1.
DOUBT, CLUSTER_DOUBT = 0.02, 0.15
LATEST = 300  # time scales, after which a first time is more likely a date
CHANCE = 0.01  # that a point of another plot lies where one of this plot does


class Measured(NamedTuple):
    """Of the mapped species, after any leading axes."""

    counts: Floats  # [time, species]
    g: Floats  # [time, species, neighbour, bin]


class Data:
    """A steady state has the one time infinity. Of one plot, a pattern at time 0 is the `start`."""

    def __init__(self, model: Model, given: object, r_max: object, same_plot: object) -> None:
        if not geometry_of(model).regrids:
            raise ModelError(
                "a fit compares density and g by distance, and so needs a model with round kernels and no habitat"
            )
        timed = _by_time(given)
        lone = len(model.names) == 1
        self.mapped = [
            a
            for a, name in enumerate(model.names)
            if lone or any(name in item.names for item in timed.values())
        ]
        timed = {time: pattern._for(model) for time, pattern in timed.items()}
        self.names = [model.names[a] for a in self.mapped]
        self.same_plot = _is_one_plot(model, list(timed.values()), same_plot)
        self.start = timed.pop(0.0) if 0 in timed and self.same_plot else None
        self.times, self.patterns = list(timed), list(timed.values())
        if not self.steady and self.times[0] > max(
            LATEST * time_scale(model), 10 * (self.times[-1] - self.times[0])
        ):
            remedy = "count times from the start, or from the first map as 0; or give one pattern as a steady state"
            raise _checks.refuse("a pattern's time", self.times[0], remedy)
        fullest = max(self.patterns, key=len)
        if len(fullest) < FEWEST_POINTS:
            raise ModelError(f"the pattern has {len(fullest)} points: a fit needs at least {FEWEST_POINTS}")
        usual = min(pattern._window.usual_reach(len(pattern)) for pattern in self.patterns)
        reach = usual if r_max is None else _checks.positive("r_max", r_max)
        for pattern in self.patterns:
            pattern._window.checked_reach("r_max", reach)
        self._pairs = np.triu_indices(len(self.mapped))
        most = min(MOST_STATISTICS // len(self._pairs[0]) // len(self.times), MOST_BINS)
        self.bins = Bins.suiting(fullest, reach, most)
        self.volumes = np.array([pattern._window.volume for pattern in self.patterns])
        self._expected = self.of_mapped(np.array([self.bins.random_pairs(item) for item in self.patterns]))
        self.measured = self.measure(self.patterns)
        self.observed = self.statistics(self.measured)

    @property
    def steady(self) -> bool:
        return math.isinf(self.times[0])

    @property
    def spacing(self) -> float:
        """Between the points of the fullest pattern."""
        return min(math.pow(item._window.volume / max(len(item), 1), 1 / item.dim) for item in self.patterns)

    @property
    def side(self) -> float:
        return max(float(item._window.sides.max()) for item in self.patterns)

    def of_mapped(self, values: Floats) -> Floats:
        """From [time, species, neighbour, bin] of the whole model."""
        return values[:, self.mapped][:, :, self.mapped]

    def started(self, model: Model, share: float = 1.0) -> Model:
        """With that share of the data's densities, unless the model's own start is part of what is fitted."""
        first = self.patterns[0] if self.steady else self.start
        if first is None:
            return model
        species = list(model.species)
        for a in self.mapped if self.steady else range(len(species)):
            level = share * max(first._counts[a], self.steady) / first._window.volume
            species[a] = dataclasses.replace(species[a], density=float(level))
        return dataclasses.replace(model, species=species)

    def measure(self, patterns: list[Pattern]) -> Measured:
        counts = np.array([pattern._counts[self.mapped] for pattern in patterns], dtype=float)
        return Measured(counts, self.of_mapped(np.array([self.bins.g(pattern) for pattern in patterns])))

    def _flat(self, counts: Floats, g: Floats) -> Floats:
        leading = counts.shape[:-2]
        pairs = g[..., self._pairs[0], self._pairs[1], :]
        return np.concatenate((counts.reshape(*leading, -1), pairs.reshape(*leading, -1)), axis=-1)

    def statistics(self, measured: Measured) -> Floats:
        """Logarithms of counts and roots of g, whose noise is nearly normal and hardly depends on their level."""
        roots = np.sqrt(np.maximum(measured.g + 0.375 / self._expected, 0))
        return self._flat(np.log(np.maximum(measured.counts, 0) + 0.5), roots)

    @property
    def random_noise(self) -> Floats:
        """The standard errors that they would have among random points."""
        return self._flat((self.measured.counts + 0.5) ** -0.5, 0.5 / np.sqrt(self._expected + 0.5))

    @property
    def rough_noise(self) -> Floats:
        doubt = DOUBT + CLUSTER_DOUBT * np.abs(np.sqrt(self.measured.g) - 1)
        return np.hypot(self.random_noise, self._flat(0 * self.measured.counts, doubt))

    def describe(self, index: int) -> str:
        """One of the statistics."""
        several = len(self.names) > 1
        times = ["" if self.steady else f" at t = {time:g}" for time in self.times]
        counts = [f"the number{f' of {name}' * several}{time}" for time in times for name in self.names]
        pairs = [
            f" of {self.names[a]} and {self.names[b]}" * several for a, b in zip(*self._pairs, strict=True)
        ]
        spans = [f" from r = {low:.2g} to {high:.2g}" for low, high in itertools.pairwise(self.bins.edges)]
        return [*counts, *(f"g{pair}{span}{time}" for time in times for pair in pairs for span in spans)][
            index
        ]


def _by_time(given: object) -> dict[float, Pattern]:
    if isinstance(given, Pattern):
        return {math.inf: given}
    if not isinstance(given, Mapping) or not 0 < len(given) <= MOST_TIMES:
        raise _checks.refuse(
            "pattern", given, f"give a Pattern, or 1 to {MOST_TIMES} by time as in {{0: old, 5: new}}"
        )
    timed = {
        _checks.non_negative("a pattern's time", time): _checks.instance(
            f"pattern[{time}]", item, Pattern, "a Pattern"
        )
        for time, item in given.items()
    }
    if not max(timed):
        raise ModelError("the only pattern is at time 0: add a later one, or give it alone as a steady state")
    return dict(sorted(timed.items()))


def _is_one_plot(model: Model, patterns: list[Pattern], given: object) -> bool:
    """Unless the user says: whether individuals stand where they stood before, or else may have moved."""
    from scipy.spatial import KDTree

    alike = len(patterns) > 1 and len({pattern._window for pattern in patterns}) == 1
    if given is not None:
        if _checks.instance("same_plot", given, bool, "True or False") and len(patterns) > 1 and not alike:
            raise _checks.refuse("same_plot", True, "the patterns have different windows; give them one")
        return alike and bool(given)
    if not alike or any(item.removes and item.spread for item in reactions(model)):
        return alike
    for earlier, later in itertools.pairwise(patterns):
        if len(earlier) and len(later):
            window, chance = earlier._window, CHANCE * len(later)
            near = window.balls(KDTree(earlier.points).query(later.points)[0]) * len(earlier) / window.volume
            steps = (np.diff(np.unique(axis)).min(initial=math.inf) for axis in later.points.T)
            rounding = math.prod(steps) * len(earlier) / window.volume
            noise = chance + 4 * math.sqrt(chance)
            # Clusters of two plots overlap by chance too, but then ten times the volume holds ten times the points.
            for level in (CHANCE, CHANCE / 100)[: 2 if rounding < CHANCE / 100 else 1]:
                if np.sum(near < level) > max(0.3 * np.sum(near < 10 * level), noise):
                    return True
    return False
