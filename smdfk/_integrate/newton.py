"""Newton-Krylov iteration for a fixed point."""

import numpy as np

from smdfk._arrays import Floats
from smdfk._equations.equations import Equations
from smdfk._integrate.long_time_limit import show_search
from smdfk._progress import Progress

KRYLOV_VECTORS = 40
MAX_ITERATIONS = 20
_NUDGE = 1e-7


class RelativeRates:
    """The equations in relative terms. Unknowns are log F, or F over its scale where it may change sign.

    Logarithms keep every iterate positive and remove the root at which the population is zero.
    """

    def __init__(self, equations: Equations, progress: Progress) -> None:
        self.equations, self._progress = equations, progress

    def _scale(self, state: Floats) -> Floats:
        layout = self.equations.layout
        if layout.closure.keeps_sign:
            return state
        return np.abs(state) + np.repeat(layout.error_floors(state), np.diff(layout.edges))

    def __call__(self, state: Floats) -> Floats:
        show_search(self._progress, self.equations)
        rate, scale = np.zeros_like(state), self._scale(state)
        with np.errstate(all="ignore"):
            self.equations.add_rate(state, rate)
            return np.where(scale > 0, rate / scale, 0.0)

    def moved(self, state: Floats, step: Floats) -> Floats:
        if self.equations.layout.closure.keeps_sign:
            return state * np.exp(step)
        return state + self._scale(state) * step

    def derivative(self, state: Floats, rates: Floats, direction: Floats) -> Floats:
        """The Jacobian times `direction`, by a finite difference."""
        length = _NUDGE / (float(np.max(np.abs(direction))) or 1.0)
        return (self(self.moved(state, length * direction)) - rates) / length


def fixed_point(system: RelativeRates, state: Floats, losses: Floats, tol: float) -> Floats | None:
    """A state whose rates are below `tol` times `losses`, or None if there is none near this one.

    `losses` is about the rate at which each entry turns over, which evens out the spectrum.
    """
    rates = system(state)
    size, forcing = float(np.linalg.norm(rates / losses)), 0.05
    for _ in range(MAX_ITERATIONS):
        worst = float(np.max(np.abs(rates / losses)))
        if not worst > tol:
            return state if worst <= tol else None
        step = _newton_step(system, state, rates, losses, max(forcing, 0.1 * tol / worst))
        step /= max(1.0, float(np.max(np.abs(step))))
        for shrink in (1.0, 0.4, 0.1):
            trial = system.moved(state, shrink * step)
            trial_rates = system(trial)
            trial_size = float(np.linalg.norm(trial_rates / losses))
            if trial_size < size:
                break
        else:
            return None
        forcing = min(0.05, max((trial_size / size) ** 2, 1e-4))
        state, rates, size = trial, trial_rates, trial_size
    return None


def _newton_step(
    system: RelativeRates, state: Floats, rates: Floats, losses: Floats, forcing: float
) -> Floats:
    from scipy.sparse.linalg import LinearOperator, gmres

    jacobian = LinearOperator(
        (len(state),) * 2, lambda direction: system.derivative(state, rates, direction) / losses, dtype=float
    )
    step: Floats = gmres(jacobian, -rates / losses, rtol=forcing, restart=KRYLOV_VECTORS, maxiter=1)[0]
    return np.nan_to_num(step)
