"""A rectangular window, and the pairs of points in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from smdfk import _checks
from smdfk._arrays import Floats, Integers
from smdfk._errors import ModelError
from smdfk._model.kernel_base import SPHERE_AREA
from smdfk._simulator.loop.pairs import PairCounter

# Pairs are counted by default out to this share of the shortest side, or to where there are this many neighbours.
USUAL_SHARE, USUAL_NEIGHBOURS = 0.25, 300


@dataclass(frozen=True)
class Window:
    limits: tuple[tuple[float, float], ...]
    periodic: bool = False

    @cached_property
    def origin(self) -> Floats:
        return np.array(self.limits)[:, 0]

    @cached_property
    def sides(self) -> Floats:
        return np.array([high - low for low, high in self.limits])

    @property
    def volume(self) -> float:
        return float(self.sides.prod())

    def __str__(self) -> str:
        return " by ".join(f"{low:.10g} to {high:.10g}" for low, high in self.limits)

    def holds(self, points: Floats) -> NDArray[np.bool_]:
        low, high = np.array(self.limits).T
        return np.asarray(((points >= low) & (points <= high)).all(axis=1))

    def balls(self, r: Floats) -> Floats:
        return SPHERE_AREA[len(self.limits)] / len(self.limits) * r ** len(self.limits)

    def usual_reach(self, count: float) -> float:
        crowded = (USUAL_NEIGHBOURS * self.volume / max(count, 1) / self.balls(np.ones(1))[0]) ** (
            1 / len(self.limits)
        )
        return float(f"{min(USUAL_SHARE * self.sides.min(), crowded):.2g}")

    def checked_reach(self, field: str, r: float) -> float:
        most = self.sides.min() / (2 if self.periodic else 1)
        if r > most or (r == most and not self.periodic):
            what = (
                "half the shortest side of a periodic window"
                if self.periodic
                else "the window's shortest side"
            )
            raise _checks.refuse(field, r, f"stay under {most:g}, which is {what}")
        return r

    def pair_measure(self, offsets: Floats, labels: Integers, species: int, edges: Floats) -> Floats:
        """What each bin adds to K, over [species, neighbour, bin]; NaN where there is no such pair.

        Offsets are from the origin. The first bin starts at zero and has the points that coincide.
        """
        counter = PairCounter(self.sides.tolist(), self.periodic, edges, species, not self.periodic)
        pairs, counts = counter.counts(offsets, labels), np.bincount(labels, minlength=species)
        possible = (np.outer(counts, counts) - np.diag(counts))[..., None]
        scale = self.volume ** (1 if self.periodic else 2)
        return np.asarray((pairs + pairs.swapaxes(0, 1)) * scale / np.where(possible, possible, np.nan))


def checked_limits(given: object) -> tuple[tuple[float, float], ...]:
    remedy = "give the least and the greatest of each coordinate, as in [(0, 100), (0, 50)]"
    try:
        limits = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise _checks.refuse("window", given, remedy) from None
    limits = limits[None] if limits.shape == (2,) else limits
    if limits.shape not in ((1, 2), (2, 2), (3, 2)) or not np.all(
        (abs(limits) < 1e30) & (np.diff(limits) > 1e-30)
    ):
        raise _checks.refuse("window", given, remedy)
    return tuple((low, high) for low, high in limits.tolist())


def guessed_limits(points: Floats) -> tuple[tuple[float, float], ...]:
    """The points' bounds, widened by the gap that random points would leave at each end."""
    if len(points) < 2 or not np.all(np.ptp(points, axis=0) > 0):
        raise ModelError(
            "window is missing, and these points do not span one: give it, as in [(0, 100), (0, 50)]"
        )
    gap = np.ptp(points, axis=0) / (len(points) - 1)
    steps = 10 ** np.floor(np.log10(gap) - 1)
    ends = (
        np.floor((points.min(axis=0) - gap) / steps) * steps,
        np.ceil((points.max(axis=0) + gap) / steps) * steps,
    )
    return tuple((float(f"{low:.15g}"), float(f"{high:.15g}")) for low, high in zip(*ends, strict=True))
