"""Bins of distance that widen outwards, and what a pattern has in them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from smdfk._arrays import Floats
from smdfk._patterns.pattern import Pattern

WIDENING = 1.6  # edges grow as this power: short distances hold the structure, and long ones the precision
FEWEST_BINS, USUAL_BINS, MOST_BINS = 4, 7, 14
FIRST_PAIRS = 3  # that random points would have in the first bin
RIDGE = 0.03  # on the Gaussians of a smoothed log g, so that a few pairs raise no spike


@dataclass(frozen=True)
class Bins:
    reach: float
    count: int
    widening: float

    @classmethod
    def suiting(cls, pattern: Pattern, reach: float, most: int = MOST_BINS) -> Self:
        each = len(pattern) / max(int(np.count_nonzero(pattern._counts)), 1)
        pairs = each**2 / 2 * pattern._window.balls(np.array(reach)) / pattern._window.volume
        span = math.log(max(float(pairs) / FIRST_PAIRS, 1)) / pattern.dim
        count = max(min(max(math.floor(math.exp(span / WIDENING)), USUAL_BINS), most), FEWEST_BINS)
        return cls(reach, count, min(max(span / math.log(count), 1), WIDENING))

    @cached_property
    def edges(self) -> Floats:
        return np.asarray(self.reach * np.linspace(0, 1, self.count + 1) ** self.widening)

    @property
    def centres(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def g(self, pattern: Pattern) -> Floats:
        """Over [species, neighbour, bin]; 1 where there is no such pair."""
        return np.nan_to_num(
            pattern._measure(self.edges[1:]) / np.diff(pattern._window.balls(self.edges)), nan=1
        )

    def random_pairs(self, pattern: Pattern) -> Floats:
        """How many there would be among as many random points."""
        counts, window = np.maximum(pattern._counts, 2), pattern._window
        pairs = np.outer(counts, counts) / (1 + np.eye(len(counts)))
        return np.asarray(pairs[..., None] * np.diff(window.balls(self.edges)) / window.volume)


def smoothed_g(pattern: Pattern, r: Floats) -> Floats:
    """Over [species, neighbour, r]. log g is a sum of Gaussians, and so g is smooth, positive and 1 far out."""
    bins = Bins.suiting(pattern, pattern._window.usual_reach(len(pattern)))
    widths = bins.reach / 2.5 / 2.0 ** np.arange(1 + math.floor(math.log2(bins.reach / bins.edges[2] / 1.25)))
    expected, basis = bins.random_pairs(pattern), np.exp(-0.5 * (bins.centres[:, None] / widths) ** 2)
    counted = bins.g(pattern) * expected + 0.5
    normal = np.einsum("abk,ki,kj->abij", counted, basis, basis) + RIDGE * np.eye(len(widths))
    target = (counted * np.log(counted / (expected + 0.5))) @ basis
    weights = np.linalg.solve(normal, target[..., None])[..., 0]
    return np.asarray(np.exp(weights @ np.exp(-0.5 * (r / widths[:, None]) ** 2)))
