"""The course of a fit: mean field, a pair closure, the screened closure, and then simulations."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from smdfk import _checks, _machine
from smdfk._arrays import Floats
from smdfk._control.options import checked_model
from smdfk._errors import ModelError, SolverError
from smdfk._fitting import noise
from smdfk._fitting.data import Data
from smdfk._fitting.predictor import Predictor, stiffness
from smdfk._fitting.replicas import Replicas, replicas
from smdfk._fitting.result import Fit
from smdfk._fitting.search import Problem, slopes
from smdfk._fitting.unknowns import Unknowns
from smdfk._fitting.verdict import Evidence
from smdfk._model.model import Model
from smdfk._patterns.pattern import Pattern
from smdfk._progress import Progress

# Ranges are first tried at these shares of the largest distance, and the best few starts are followed.
SHARES, MOST_STARTS, FOLLOWED = (0.06, 0.3), 8, 2
CLUSTERED = 1.3  # g at short distances, from which the asymmetric closure is nearer the truth than Kirkwood's
STIFF = 300  # a start whose neighbours act so much faster than its events is slow to solve, and seldom near
APART = 2  # the factor between two closures at which neither can correct the other
ROUNDS, FULL_ROUNDS = 10, 3  # of simulations, at most: in all, and with every replicate
PILOT = 50  # replicates, until the fit is near
NEAR, FAR = (
    2.0,
    12.0,
)  # squared standard errors between the fit and its simulations: good enough, and too many
RADIUS = 0.7  # e-folds that a parameter may move from the last simulations
HOPELESS = 5  # the misfit of each statistic at which small gains are not worth more rounds
SETBACK = 15.0  # in minus twice the log likelihood, beyond the noise of a pilot


def fit(
    model: Model,
    pattern: Pattern | Mapping[float, Pattern],
    free: Iterable[str],
    *,
    r_max: float | None = None,
    level: float = 0.9,
    replicates: int = 200,
    same_plot: bool | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = True,
) -> Fit:
    """Find the parameters with which a model gives the density and the pair correlation of a mapped pattern.

    Args:
        model: It holds the fixed parameters, and first guesses at the free ones, which keep their signs.
            Species that are not in the pattern are taken as unmapped.
        pattern: One pattern, taken as a steady state; or patterns by time. Time 0 is the model's random start,
            unless one plot was mapped at 0 and again later: its first map is then the start.
        free: The parameters to fit, by the names that `sweep` takes.
        r_max: The largest distance that is compared; by default as for `Pattern.g`.
        level: How often an interval should hold the truth.
        replicates: How many simulations give the intervals and the test of the fit.
        same_plot: Whether patterns at several times are of one plot. By default they are if they have one window,
            and individuals stand where they stood before or the model lets them move.
        seed: For the simulations.
        threads: As for `simulate`.
        progress: As for `solve`.

    Returns:
        A `Fit`. Read its `verdict` before its `parameters`.

    Raises:
        SolverError: if the model has no solution at the first guesses, or the simulations explode.

    Examples:
        >>> forest = smdfk.Model.preset("forest")
        >>> stand = smdfk.simulate(forest, t_end=80, box=2, replicates=1, seed=1).pattern()
        >>> found = smdfk.fit(forest.with_parameters({"competition": 0.003}), stand, free=["competition"])
        >>> round(found.parameters["competition"], 3)
        0.001
    """
    data = Data(checked_model(model), pattern, r_max, same_plot)
    unknowns = Unknowns(model, free, data)
    level, count = (
        _checks.within("level", level, 0.5, 0.99),
        _checks.integer("replicates", replicates, PILOT, 10_000),
    )
    seeds = np.random.default_rng(_checks.integer("seed", seed, 0, 2**63 - 1))
    cores = _machine.checked_threads(threads)
    if len(unknowns.first) >= len(data.observed):
        raise ModelError(
            f"free names more parameters than {len(data.observed)} statistics can give: fix some"
        )
    with Progress.of(progress) as bar, _machine.one_blas_thread():
        return _Course(data, unknowns, seeds, cores, bar).run(level, count)


class _Round(NamedTuple):
    """Simulations at one point, and the problem that they correct and weigh."""

    x: Floats
    runs: Replicas
    problem: Problem
    closure: Predictor

    @property
    def deviance(self) -> float:
        return self.problem.misfit(self.x) - 2 * float(np.log(np.diag(self.problem.whitening)).sum())


class _Course:
    def __init__(
        self, data: Data, unknowns: Unknowns, seeds: np.random.Generator, threads: int, bar: Progress
    ) -> None:
        self._seeds, self._threads, self._anchor = seeds, threads, unknowns.first
        self._data, self._unknowns, self._bar = data, unknowns, bar
        self._stage, self._reached, self._ticks = bar, 0.0, 0

    def _begin(self, label: str, share: float) -> None:
        """A stage that takes this share of what is left of the bar."""
        start, self._reached = self._reached, self._reached + share * (1 - self._reached)
        self._stage, self._ticks = self._bar.part(label, start, self._reached, stages=1), 0
        self._stage.begin(label)

    def _tick(self) -> None:
        self._ticks += 1
        self._stage.update(self._ticks / (self._ticks + 20))

    def _predictor(self, closure: str, x: Floats) -> Predictor:
        return Predictor(self._data, self._unknowns, closure, x, self._tick)

    def _problem(self, predictor: Predictor) -> Problem:
        return Problem(
            self._unknowns, self._data.observed, predictor, np.diag(1 / self._data.rough_noise), self._anchor
        )

    def _starts(self) -> list[Floats]:
        """With the densities that mean field would fit, and with ranges on the scales of the pattern too."""
        data, ranges, x = self._data, np.flatnonzero(self._unknowns.is_range), self._unknowns.first
        problem = self._problem(self._predictor("mf", x))
        x = replace(problem, whitening=problem.whitening[: data.measured.counts.size]).best(x, enough=0.1)
        logs = np.log(data.bins.reach * np.array(SHARES))
        mixed = (
            itertools.product(logs, repeat=len(ranges)) if 2 ** len(ranges) <= MOST_STARTS else logs[:, None]
        )
        starts = [x]
        for choice in mixed if len(ranges) else ():
            starts.append(x.copy())
            starts[-1][ranges] = np.maximum(choice, self._unknowns.low[ranges] + 0.1)
        self._anchor = np.mean(starts[len(starts) > 1 :], axis=0)
        stiff = [stiffness(data.started(self._unknowns.model(x))) for x in starts]
        return [x for x, own in zip(starts, stiff, strict=True) if own <= max(STIFF, min(stiff))]

    def _by_pairs(self) -> list[tuple[Predictor, Floats]]:
        """The distinct fits that the best starts lead to."""
        self._begin("fitting a pair closure", 0.1)
        data, starts = self._data, self._starts()
        short = np.diagonal(data.measured.g[..., : data.bins.count // 3 + 1].mean(axis=-1), 0, 1, 2)
        for closure in ("apw", "ksa") if short.min(axis=1).max() > CLUSTERED else ("ksa", "apw"):
            tried = [(self._predictor(closure, x), x) for x in starts]
            problem, found = tried[0][0].problem, list[tuple[Predictor, Floats]]()
            for pairs, x in sorted(tried, key=lambda item: self._problem(item[0]).misfit(item[1]))[:FOLLOWED]:
                x, problem = self._problem(pairs).best(x, enough=0.2), pairs.problem
                if pairs.measured(x) and all(np.abs(x - other).max() > RADIUS / 2 for _, other in found):
                    found.append((pairs, x))
            if found:
                return found
        raise SolverError(f"the model cannot be solved at the first guesses, as {problem}: give others")

    def _screened(self, pairs: Predictor, x: Floats) -> Predictor:
        """Or the pair closure, if a crude lattice has no solution or one that is far from it."""
        screened = self._predictor("sfk", x)
        ours, theirs = screened.measured(x), pairs.measured(x)
        if ours is None or theirs is None:
            return pairs
        ratios = ((np.abs(one) + 1) / (np.abs(other) + 1) for one, other in zip(ours, theirs, strict=True))
        return screened if max(np.abs(np.log(ratio)).max() for ratio in ratios) < math.log(APART) else pairs

    def _by_triplets(self, found: list[tuple[Predictor, Floats]]) -> tuple[Predictor, Floats]:
        """The best of those, once sfk has moved each. Where it has no say, the pair closure stands."""
        self._begin("fitting sfk", 0.15)
        ranked = []
        for pairs, x in found:
            if (screened := self._screened(pairs, x)) is pairs:
                ranked.append(((math.inf, self._problem(pairs).misfit(x)), pairs, x))
                continue
            problem = self._problem(screened)
            moved = problem.best(x, enough=0.5, most=5, radius=RADIUS)
            moved = moved if pairs.measured(moved) else x
            ranked.append(((problem.misfit(moved), self._problem(pairs).misfit(x)), pairs, moved))
        return min(ranked, key=lambda item: item[0])[1:]

    def _simulated(self, pairs: Predictor, problem: Problem, x: Floats, count: int) -> _Round:
        self._begin("simulating", 0.1 if count == PILOT else 0.6)
        runs = replicas(
            self._unknowns.model(x), self._data, pairs, count, self._seeds, self._threads, self._stage
        )
        simulated, screened = self._data.statistics(runs.measured), self._screened(pairs, x)
        problem = replace(problem, whitening=noise.whitening(simulated, self._data.random_noise))
        problem = problem.along(x, screened).through(x, simulated.mean(axis=0))
        return _Round(x, runs, problem, screened)

    def _by_simulation(self, pairs: Predictor, x: Floats, count: int) -> tuple[_Round, Floats]:
        """Each round moves the fit within a radius, which shrinks if the simulations then fit worse."""
        kept, radius, full = self._simulated(pairs, self._problem(pairs), x, PILOT), RADIUS, 0
        for left in reversed(range(ROUNDS)):
            x = kept.problem.best(kept.x, radius=radius)
            gain = kept.problem.misfit(kept.x) - kept.problem.misfit(x)
            whole = len(kept.runs.measured.counts) == count
            hopeless = kept.problem.misfit(x) > HOPELESS * len(self._data.observed)
            if whole and (gain < NEAR or hopeless or full == FULL_ROUNDS or not left):
                break
            last = whole or gain < max(FAR, kept.problem.misfit(x) / HOPELESS) or left < 2
            new, full = self._simulated(pairs, kept.problem, x, count if last else PILOT), full + last
            if new.deviance > kept.deviance + SETBACK + 0.2 * kept.problem.misfit(kept.x) and (
                whole or not last
            ):
                kept, new, radius = new, kept, float(np.abs(x - kept.x).max()) / 2
            # The slopes of a closure fail near extinction. Two rounds far apart then know better.
            mean = self._data.statistics(kept.runs.measured).mean(axis=0)
            surprise = float(np.square(new.problem.whitening @ new.problem.gap(kept.x, mean)).sum())
            kept = (
                new._replace(problem=new.problem.bent(kept.x, mean)) if surprise > FAR and gain > FAR else new
            )
        return kept, kept.problem.best(kept.x, radius=radius)

    def run(self, level: float, count: int) -> Fit:
        data, (kept, x) = self._data, self._by_simulation(*self._by_triplets(self._by_pairs()), count)
        self._begin("finding intervals", 1)
        problem, simulated = kept.problem, data.statistics(kept.runs.measured)
        refits = noise.refits(simulated, data.random_noise, slopes(problem.predict, x))
        allowed = NormalDist().inv_cdf((1 + level) / 2) ** 2 * refits.variance
        # A model that misses by far more than noise is that much less sure of its parameters.
        allowed = allowed * max(1.0, problem.misfit(x) / float(refits.misfits.max()))
        low, high = (
            np.array([problem.end(x, i, sign, allowed[i]) for i in range(len(x))]) for sign in (-1, 1)
        )
        spread = np.maximum(simulated.std(axis=0), noise.LEAST_NOISE * data.random_noise)
        evidence = Evidence(
            closure=kept.closure.closure,
            solved=kept.closure.measured(kept.x),
            simulated=kept.runs.measured,
            gaps=problem.gap(x, data.observed) / spread,
            chance=float((1 + np.sum(refits.misfits >= problem.misfit(x))) / (1 + len(simulated))),
            covariance=problem.covariance(x),
            settled=kept.runs.settled,
            converged=problem.misfit(kept.x) - problem.misfit(problem.best(x)) < FAR,
        )
        return Fit(data, self._unknowns, x, self._unknowns.intervals(low, high), level, evidence)
