"""Weighted least squares on a closure that is corrected near one point, and the intervals that it gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._fitting.unknowns import Unknowns

Prediction = Callable[[Floats], Floats | None]

NUDGE = 0.004  # of a logarithm, for a slope
PULL = 1 / 15  # towards the start, per e-fold: too weak to matter unless the data say nothing
TRUSTED = 0.7  # e-folds over which a correction keeps its slope, before it levels off
OPEN = math.log(30)  # an interval that reaches so far has no end
PROFILE_TRIES, PROFILE_SLACK = 7, 0.08


def slopes(predict: Prediction, x: Floats, nudge: float = NUDGE, among: Integers | None = None) -> Floats:
    """Over [statistic, parameter]. They are zero along a parameter that cannot be moved."""
    here, columns = predict(x), []
    assert here is not None
    for step in nudge * np.eye(len(x))[slice(None) if among is None else among]:
        moved = ((sign, predict(x + sign * step)) for sign in (1, -1))
        columns.append(
            next((sign * (there - here) / nudge for sign, there in moved if there is not None), 0 * here)
        )
    return np.transpose(columns)


@dataclass(frozen=True)
class Problem:
    """`whitening` turns differences of the statistics into independent ones of unit variance."""

    unknowns: Unknowns
    observed: Floats
    closure: Prediction
    whitening: Floats
    anchor: Floats
    offset: Floats | float = 0.0
    tilt: Floats | None = None
    centre: Floats | float = 0.0

    def predict(self, x: Floats) -> Floats | None:
        if (plain := self.closure(x)) is None:
            return None
        return np.asarray(plain + self.offset + (0 if self.tilt is None else self.tilt @ self._away(x)))

    def _away(self, x: Floats) -> Floats:
        return np.asarray((x - self.centre) / math.hypot(1, np.linalg.norm(x - self.centre) / TRUSTED))

    def gap(self, x: Floats, values: Floats) -> Floats:
        """From the prediction at a point that has one."""
        found = self.predict(x)
        assert found is not None
        return values - found

    def through(self, x: Floats, values: Floats) -> Self:
        """Centred there, where it then predicts those values."""
        plain = replace(self, offset=0.0, centre=x)
        return replace(plain, offset=plain.gap(x, values))

    def along(self, x: Floats, better: Prediction) -> Self:
        """With the value and the slopes that a better closure has there."""

        def gain(x: Floats) -> Floats | None:
            ours, theirs = self.closure(x), better(x)
            return None if ours is None or theirs is None else theirs - ours

        offset = gain(x)
        return (
            self
            if offset is None
            else replace(self, offset=offset, tilt=slopes(gain, x, 10 * NUDGE), centre=x)
        )

    def bent(self, x: Floats, values: Floats) -> Self:
        """Tilted by Broyden's rule so that it predicts those values there too."""
        away = self._away(x)
        change = np.outer(self.gap(x, values), away / (away @ away))
        return replace(self, tilt=change if self.tilt is None else self.tilt + change)

    def residuals(self, x: Floats) -> Floats | None:
        if (found := self.predict(x)) is None:
            return None
        return np.append(self.whitening @ (found - self.observed), PULL * (x - self.anchor))

    def misfit(self, x: Floats) -> float:
        return math.inf if (found := self.residuals(x)) is None else float(found @ found)

    def covariance(self, x: Floats) -> Floats:
        jacobian = slopes(self.residuals, x)
        return np.asarray(np.linalg.pinv(jacobian.T @ jacobian))

    def best(
        self,
        start: Floats,
        fixed: int | None = None,
        enough: float = 0.01,
        most: int = 40,
        radius: float = math.inf,
    ) -> Floats:
        """It stops once a step gains less than `enough` in the misfit. No parameter moves past the `radius`."""
        from scipy.optimize import least_squares

        free = np.flatnonzero(np.arange(len(start)) != fixed)
        if not len(free) or math.isinf(first := self.misfit(start)):
            return start

        def placed(steps: Floats) -> Floats:
            return np.asarray(start + np.bincount(free, steps, len(start)))

        def residuals(steps: Floats) -> Floats:
            found = self.residuals(placed(steps))
            return np.full(len(self.whitening) + len(start), np.inf) if found is None else found

        room = (
            np.clip(self.unknowns.low - start, -radius, -1e-6),
            np.clip(self.unknowns.high - start, 1e-6, radius),
        )
        steps = least_squares(
            residuals,
            np.zeros(len(free)),
            lambda steps: slopes(self.residuals, placed(steps), among=free),
            (room[0][free], room[1][free]),
            "dogbox" if len(free) == 1 else "trf",
            ftol=enough / min(max(first, 1.0), 100.0),
            xtol=1e-4,
            gtol=enough,
            x_scale=0.5,
            max_nfev=most,
        ).x
        return placed(steps)

    def end(self, x: Floats, index: int, sign: int, allowed: float) -> float:
        """How far one parameter can go before the least misfit of the rest rises by `allowed`; or infinity."""
        covariance, least = self.covariance(x), self.misfit(x)
        bound = (self.unknowns.high if sign > 0 else self.unknowns.low)[index]
        room, wanted = min(OPEN, sign * (bound - x[index])), math.sqrt(allowed)
        inside, height, point, outside, top = 0.0, 0.0, x, math.inf, math.inf
        heading = sign * covariance[index] / covariance[index, index]
        distance = min(wanted * math.sqrt(covariance[index, index]), 1 / np.abs(heading).max(), room)
        for _ in range(PROFILE_TRIES * (room > 1e-3)):
            guess = np.clip(point + (distance - inside) * heading, self.unknowns.low, self.unknowns.high)
            if math.isinf(self.misfit(guess)):
                guess = np.where(np.arange(len(x)) == index, guess, point)
            found = self.best(guess, index, enough=0.1, most=8)
            rise = math.sqrt(max(self.misfit(found) - least, 0))
            if abs(rise / wanted - 1) < PROFILE_SLACK:
                return float(x[index] + sign * distance * wanted / rise)
            if rise < wanted:
                if distance >= room:
                    break
                heading, inside, height, point = (found - point) / (distance - inside), distance, rise, found
            else:
                outside, top = distance, rise
            if math.isinf(outside):
                distance = min(inside * min(1.05 * wanted / max(height, 1e-9), 3), inside + 1.5, room)
            else:
                share = 0.5 if math.isinf(top) else min(max((wanted - height) / (top - height), 0.15), 0.9)
                distance = inside + share * (outside - inside)
        return sign * math.inf if math.isinf(top) else float(x[index] + sign * distance)
