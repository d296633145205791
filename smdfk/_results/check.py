"""One result beside a short simulation."""

import numpy as np

from smdfk import _checks, _machine
from smdfk._equations.closures import checked_closure
from smdfk._errors import ModelError
from smdfk._io import datasets, summary
from smdfk._model.reactions import reactions
from smdfk._progress import Progress
from smdfk._results.comparison import SIGNIFICANT, Comparison
from smdfk._results.result import Result
from smdfk._results.simulation import Simulation
from smdfk._workers import sampling

WITHIN = 0.05
CLUSTERED = 1.15  # g(0), from which screening changes FK by about a percent


def check(result: Result, events: object, seed: object, threads: int | None, progress: bool) -> Comparison:
    if "closure" not in result.settings:
        raise ModelError(
            "a simulation is exact, and has no closure to check: call `check` on a result of `solve`"
        )
    if not result.density.sizes["t"]:
        raise ModelError("the run has not reached its first output time, so there is nothing to check yet")
    if "start" in result.settings:
        raise ModelError(
            "a simulation cannot start from moments: check the first run, or this model from a random start"
        )
    budget = (
        sampling.EVENTS[result.model.dim]
        if events is None
        else _checks.integer("events", events, 1000, 10**15)
    )
    asked = budget, _checks.integer("seed", seed, 0, 2**63 - 1), _machine.checked_threads(threads)
    with Progress(progress) as bar:
        return _Check(result, sampling.sample(result.model, result._dataset, *asked, bar))


class _Check(Comparison):
    def __init__(self, result: Result, sample: sampling.Sample) -> None:
        self._name, self._result, self._doubt = result.settings["closure"], result, sample.doubt
        super().__init__(Simulation(result.model, sample.dataset), {self._name: result}, WITHIN)
        if self._doubt:
            self._table["verdict"] = "closure", ["unclear"]
        total = datasets.abundance_name(sample.dataset)
        self._times, self._total = sample.dataset["t"].values, total
        self._solved = result._dataset[total].sel(t=self._times).values
        self._truth, self._noise = sample.dataset[total].values, sample.dataset[f"{total}_error"].values

    @property
    def verdict(self) -> str:
        """How far the closure's density is from the simulation's, and what would serve better."""
        if self._doubt:
            return self._cannot_tell(self._doubt)
        peak = np.maximum(self._truth, self._solved).max(axis=0)
        scale = np.maximum(self._truth, 0.01 * peak + 1e-300)
        gap, noise = (self._solved - self._truth) / scale, self._noise / scale
        last = self._result.density["t"].values[-1]
        span = f" up to t = {self._times[-1]:g} only" * bool(self._times[-1] < last)
        proven = np.abs(gap) - SIGNIFICANT * noise
        if proven.max() <= WITHIN / 5:
            bound = float(np.max(np.abs(gap) + 2 * noise))
            if bound > 2 * WITHIN:
                return self._cannot_tell(f"its noise allows an error of {bound:.0%}")
            return f"The {self._total} by {self._name} is within {_percent(bound)} of the simulation{span}."
        time, species = np.unravel_index(proven.argmax(), proven.shape)
        worst, names = float(gap[time, species]), self._result.model.names
        subject = self._total + f" of {names[species]}" * (len(names) > 1)
        size = f"{_percent(abs(worst))} {'above' if worst > 0 else 'below'}"
        size = "far above" if scale[time, species] > self._truth[time, species] else size
        when = f" at t = {self._times[time]:g}" * bool(np.isfinite(last))
        advice = f": {self._advice(worst)}" * (abs(worst) > WITHIN * 0.6)
        return (
            f"The {subject} by {self._name} is {size} the simulation{when}{advice}."
            + f" The check goes{span}." * bool(span)
        )

    def _cannot_tell(self, reason: str) -> str:
        return f"So short a check cannot tell how good {self._name} is here, as {reason}: use `compare`."

    def _advice(self, gap: float) -> str:
        closure, simulated = checked_closure(self._name), self._simulation._dataset
        if closure.screened or gap > 1 or float(simulated["extinct"].max()) > 0.1:
            return "`simulate` would serve better"
        contact = np.diagonal(datasets.contact(simulated), 0, -2, -1)
        # Screening corrects how families crowd themselves, and hardly touches infection or consumption.
        crowding = [
            np.nan_to_num(contact[:, item.species]).max() > CLUSTERED
            for item in reactions(self._result.model)
            if item.product is None and any(link.source == item.species for link in item.influences)
        ]
        if any(crowding):
            return 'closure "sfk" would serve better, as the population is clustered'
        return 'closure "fk" would serve better' if closure.order < 3 else "`simulate` would serve better"

    def __repr__(self) -> str:
        result, simulated = self._result, self._simulation._dataset
        if not len(self._times):
            return f"{result}\n{self.verdict}"
        text = summary.describe(result.model, result._dataset, result.stats, simulated)
        return f"{text}\n{summary.heading(result.model, simulated.attrs)}\n{self.verdict}"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 else f"{share:.1%}"
