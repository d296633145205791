"""Newton-Krylov iteration for a fixed point, and a test of its stability."""

import numpy as np

from smdfk._arrays import Floats
from smdfk._equations.equations import Equations
from smdfk._integrate.long_time_limit import show_search
from smdfk._progress import Progress

KRYLOV_VECTORS = 40
STABILITY_VECTORS = 24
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


def growth_rate(system: RelativeRates, state: Floats) -> float:
    """The largest real part among the modes that a change of the densities sets off, by Arnoldi's method."""
    layout, rates = system.equations.layout, system(state)
    # Thinning the species at random scales each moment by the product of their factors.
    thinning = np.random.default_rng(0).uniform(0.5, 1.5, layout.species) * (-1) ** np.arange(layout.species)
    sums = [thinning]
    for _ in range(1, layout.closure.order):
        sums.append(np.add.outer(sums[-1], thinning).ravel())
    lengths = np.diff(layout.edges)
    direction = np.repeat(np.concatenate(sums), lengths) * (state != 0)
    # Each tuple of species counts equally, however many entries it has.
    weights = np.repeat(lengths**-0.5, lengths)
    if not direction.any():
        return -np.inf
    basis = [direction * weights / np.linalg.norm(direction * weights)]
    projection = np.zeros((STABILITY_VECTORS + 1, STABILITY_VECTORS))
    for column in range(STABILITY_VECTORS):
        image = weights * system.derivative(state, rates, basis[-1] / weights)
        for row, vector in [*enumerate(basis)] * 2:  # once is not enough, and leaves false zero modes
            overlap = vector @ image
            projection[row, column] += overlap
            image -= overlap * vector
        projection[column + 1, column] = np.linalg.norm(image)
        if projection[column + 1, column] <= 1e-5 * np.abs(projection).max():
            break
        basis.append(image / projection[column + 1, column])
    values, vectors = np.linalg.eig(projection[: column + 1, : column + 1])
    # An estimate counts only by as much as it stands clear of its own residual.
    doubt = projection[column + 1, column] * np.abs(vectors[-1])
    return float(np.max(np.where(values.real > 0, values.real - doubt, values.real)))
