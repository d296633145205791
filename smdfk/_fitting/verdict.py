"""What can be said of a fit, in plain words."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smdfk._arrays import Floats
from smdfk._fitting.data import Data, Measured
from smdfk._fitting.unknowns import Unknowns

REJECTED, DOUBTFUL = 0.02, 0.05  # the share of simulations that fit as badly as the data
VAGUE = 10  # the ratio of an interval's ends
TANGLED, TANGLED_RATIO = 0.95, 3  # a correlation of two parameters, whose intervals are at least this wide
EMPTIED = 0.05  # the share of simulations in which a mapped species is missing


class Evidence(NamedTuple):
    closure: str
    solved: Measured | None  # by that closure, with the parameters of the simulations
    simulated: Measured
    gaps: Floats  # of the data from the fit, in standard deviations
    chance: float
    covariance: Floats
    settled: bool
    converged: bool

    @property
    def rejected(self) -> bool:
        return self.chance <= REJECTED


def sentences(
    data: Data, unknowns: Unknowns, intervals: Mapping[str, tuple[float, float]], evidence: Evidence
) -> list[str]:
    return [
        _agreement(data, evidence),
        *_knowledge(unknowns, intervals, evidence),
        *_simulations(data, evidence),
    ]


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _agreement(data: Data, evidence: Evidence) -> str:
    count = len(evidence.simulated.counts)
    worse = f"{round(evidence.chance * (count + 1)) - 1} of its {count} simulations fit as badly"
    if evidence.chance > DOUBTFUL:
        return f"The model describes the data: {worse}."
    worst = int(np.abs(evidence.gaps).argmax())
    gap = evidence.gaps[worst]
    side = "above" if gap > 0 else "below"
    where = f"{data.describe(worst)} is {abs(gap):.1f} standard deviations {side} the model's"
    if evidence.rejected:
        return f"The model does not describe the data, so do not trust its parameters: {worse}, and {where}."
    return f"The model may not describe the data: only {worse}, and {where}."


def _knowledge(
    unknowns: Unknowns, intervals: Mapping[str, tuple[float, float]], evidence: Evidence
) -> list[str]:
    found, names = [], np.array(unknowns.names)
    ratios = {name: max(map(abs, ends)) / (min(map(abs, ends)) or 1e-300) for name, ends in intervals.items()}
    if unknowns.timeless.any():
        rates, held = _listed(names[unknowns.timeless].tolist()), names[unknowns.held][0]
        found.append(
            f"One map never gives the unit of time, so the data cannot tell {rates} apart from any multiple of "
            f"them all: {held} was held as given. Fix a rate that you know."
        )
    known = names[~unknowns.timeless].tolist()
    if vague := [name for name in known if ratios[name] > VAGUE]:
        found.append(f"The data cannot tell {_listed(vague)} within a factor of {VAGUE}.")
    varied, covariance = names[~unknowns.held].tolist(), evidence.covariance
    for (a, first), (b, second) in itertools.combinations(enumerate(varied), 2):
        tangled = abs(covariance[a, b]) > TANGLED * math.sqrt(covariance[a, a] * covariance[b, b])
        if tangled and {first, second} <= set(known) and min(ratios[first], ratios[second]) > TANGLED_RATIO:
            found.append(
                f"The data cannot tell {first} and {second} apart: a change in one makes up for the other."
            )
    return found


def _simulations(data: Data, evidence: Evidence) -> list[str]:
    counts, found = evidence.simulated.counts, []
    if not evidence.converged:
        found.append(
            "The fit had not converged: its last simulations still moved it, so the intervals are unsure."
        )
    if not evidence.settled:
        found.append("The fitted model settles too slowly for its simulations to reach a steady state.")
    if (emptied := ((counts == 0) & (data.measured.counts > 0)).any(axis=(1, 2)).mean()) > EMPTIED:
        found.append(f"A mapped species is missing from {emptied:.0%} of the simulations.")
    if evidence.solved and (mean := counts.mean(axis=0)).min() >= 1:
        bias, noise = evidence.solved.counts / mean - 1, counts.std(axis=0) / mean / math.sqrt(len(counts))
        worst = bias.flat[np.argmax(np.abs(bias) - 3 * noise)]
        if np.max(np.abs(bias) - 3 * noise) > 0.01:
            found.append(
                f"The density by {evidence.closure} on a crude grid is {worst:+.0%} off the simulations'. "
                "The fit allows for that; check any forecast."
            )
    return found
