"""Whether a fixed point withstands small changes of its own species, and the arrival of others."""

import numpy as np
from numpy.typing import NDArray

from smdfk import _heuristics
from smdfk._arrays import Floats
from smdfk._equations.equations import Equations
from smdfk._equations.layout import Layout
from smdfk._integrate import schedule
from smdfk._integrate.long_time_limit import can_grow, stretches
from smdfk._integrate.newton import KRYLOV_VECTORS, RelativeRates
from smdfk._progress import Progress

FEWEST_VECTORS, RESTARTS = 12, 8
# Of the leading rate: a residual that leaves no doubt of its sign.
RESOLVED = 0.1


def growth_rate(system: RelativeRates, state: Floats) -> float:
    """The largest real part of any mode, by Arnoldi's method; 0 if it cannot be told from that."""
    layout, rates = system.equations.layout, system(state)
    # Thinning each species at random, site by site, keeps every symmetry that the moments must have.
    direction, shape = np.empty_like(state), layout.shapes[0]
    signs = (-1.0) ** np.arange(layout.species).reshape(-1, *(1,) * (len(shape) - 1))
    noise = np.random.default_rng(0).uniform(-1, 1, shape) * (0.5 if len(shape) == 1 else 2) + 1
    layout.fill_uncorrelated(direction, np.exp(signs * noise))
    # Each tuple of species counts equally, however many entries it has.
    weights = np.repeat(np.diff(layout.edges) ** -0.5, np.diff(layout.edges))
    direction = weights * np.log(np.where(state != 0, direction, 1))
    if not direction.any():
        return -np.inf
    neutral = _heuristics.NEUTRAL / schedule.time_scale(layout.model)
    for _ in range(RESTARTS):
        basis, projection = (
            [direction / np.linalg.norm(direction)],
            np.zeros((KRYLOV_VECTORS + 1, KRYLOV_VECTORS)),
        )
        for size in range(1, KRYLOV_VECTORS + 1):
            image = weights * system.derivative(state, rates, basis[-1] / weights)
            for row, vector in [*enumerate(basis)] * 2:  # once is not enough, and leaves false zero modes
                overlap = vector @ image
                projection[row, size - 1] += overlap
                image -= overlap * vector
            rest = projection[size, size - 1] = np.linalg.norm(image)
            values, vectors = np.linalg.eig(projection[:size, :size])
            order = np.argsort(-values.real)
            growth, doubt = float(values[order[0]].real), float(rest * abs(vectors[-1, order[0]]))
            exhausted = rest <= 1e-5 * np.abs(projection).max()
            if exhausted or (size >= FEWEST_VECTORS and doubt < max(RESOLVED * abs(growth), neutral / 10)):
                return growth * (abs(growth) > neutral)
            basis.append(image / rest)
        leading = vectors[:, order[:4]].sum(axis=1)
        direction = np.zeros_like(state)
        for share, vector in zip(leading.real + leading.imag, basis, strict=False):
            direction += share * vector
    return growth * (abs(growth) > max(doubt, neutral))


def seeded(layout: Layout, state: Floats, chosen: NDArray[np.bool_]) -> Floats:
    """The state with a few individuals of the chosen species, placed at random."""
    density, fresh = layout.split(state)[0].copy(), np.empty_like(state)
    density[chosen] = _heuristics.SEED * (max(np.abs(density).max(), layout.first_density().max()) or 1.0)
    layout.fill_uncorrelated(fresh, density)
    fresh = np.where(state == 0, fresh, state)
    return (
        np.where(state == 0, layout.from_pairs(fresh[: layout.offsets[2]]), state)
        if layout.closure.order == 3
        else fresh
    )


def invaders(equations: Equations, state: Floats, progress: Progress) -> NDArray[np.bool_]:
    """The absent species that would grow from a few individuals."""
    layout = equations.layout
    tried = np.logical_and(layout.totals(state) == 0, can_grow(layout.model))
    if not tried.any():
        return np.asarray(tried)
    start, earlier = seeded(layout, state, tried), np.full(layout.species, np.nan)
    neutral, seeds = _heuristics.NEUTRAL / schedule.time_scale(layout.model), layout.totals(start)
    for stretch in stretches(equations, start, _heuristics.SETTLING_TOL, progress):
        # They must stay rare, or what the first does to the residents would decide the fate of the next.
        if (common := tried & (stretch.totals.max(axis=0) > seeds / _heuristics.SEED**0.5)).any():
            return np.asarray(common)
        growth = stretch.growth
        known = np.abs(growth - earlier) <= _heuristics.STEADY_GROWTH * np.abs(growth) + neutral
        if known[tried].all():
            break
        earlier = growth
    return np.asarray(tried & (growth > 10 * neutral))
