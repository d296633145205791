"""Kernels on a lattice that is too coarse to hold their shape, but keeps their mass, variance and overlap."""

import math
from functools import lru_cache, reduce

import numpy as np

from smdfk._arrays import Floats
from smdfk._equations.grid import Grid, sizes
from smdfk._equations.stencils import Stencil, multiplicity
from smdfk._model.kernels import Kernel

# Samples across a cell, by dimension.
SAMPLES = {1: 64, 2: 12, 3: 4}
# A stencil ends where so much of the mass is left, which then counts as mean field: a thousandth, or so many digits
# for each step across the kernel. It must not depend on L, or the long and the short grid of a level would differ.
MOST_LEFT, DIGITS_PER_STEP = 1e-3, 4.2
# A smooth kernel is taken at the nodes up to this spacing, in its widths.
RESOLVED = 1.6
# What a change of shape costs, beside an error in variance or overlap.
RESTRAINT = 0.01


@lru_cache(maxsize=256)
def matched_reach(grid: Grid, dim: int, kernel: Kernel) -> int:
    steps = np.arange(1, sizes(grid)[1] + 1)
    left = min(MOST_LEFT, 10 ** -min(DIGITS_PER_STEP * kernel._width_as_gaussian(dim) / grid.h, 9))
    return 1 + int(np.sum(kernel._beyond((steps[:-1] + 0.5) * grid.h, dim) > left))


def matched_stencil(grid: Grid, dim: int, kernel: Kernel, strength: float, spreading: bool) -> Stencil:
    if dim > 1 and kernel._separable(spreading):
        line = _shares(grid, 1, kernel, matched_reach(grid, dim, kernel))
        weights, factor = strength * reduce(np.multiply.outer, [line] * dim), line
    else:
        weights, factor = strength * _shares(grid, dim, kernel, matched_reach(grid, dim, kernel)), None
    tail = strength - float(np.sum(weights * multiplicity(len(weights) - 1, dim)))
    return Stencil(weights / grid.h**dim, weights, tail, factor)


@lru_cache(maxsize=256)
def _shares(grid: Grid, dim: int, kernel: Kernel, reach: int) -> Floats:
    """The share of the mass at each node."""
    h, counts = grid.h, multiplicity(reach, dim)
    squares = reduce(np.add.outer, [np.arange(reach + 1.0) ** 2] * dim)
    inside = 1 - kernel._outside((reach + 0.5) * h, dim)
    if kernel._smooth and h <= RESOLVED * kernel._scale:
        shares = kernel(h * np.sqrt(squares), dim) * (
            (np.sqrt(squares) < reach + 0.7) | (reach == sizes(grid)[1])
        )
        return np.asarray(shares * inside / np.sum(shares * counts))
    fine = reduce(
        np.add.outer, [((np.arange((reach + 1) * SAMPLES[dim]) + 0.5) / SAMPLES[dim] - 0.5) ** 2] * dim
    )
    values = h**dim * kernel(h * np.sqrt(fine), dim)
    shares, spread, overlap = (
        np.reshape(part, [reach + 1, SAMPLES[dim]] * dim).mean(axis=tuple(range(1, 2 * dim, 2)))
        for part in (values, values * fine, values**2)
    )
    variance = float(np.sum(spread * counts))
    if kernel._width_as_gaussian(dim) > h / RESOLVED and not kernel._singular:
        return _fitted(
            shares,
            squares,
            counts,
            inside,
            variance / np.sum(shares * counts),
            np.sum(overlap * counts) / np.sum(shares * counts) ** 2,
        )
    if inside > 1 - MOST_LEFT:  # the samples may have missed it
        variance = kernel._moment(dim + 1) / kernel._moment(dim - 1) / h**2 if reach == 1 else variance
    shares.flat[0] = max(shares.flat[0] + inside - np.sum(shares * counts), 0)
    deficit = (variance - float(np.sum(shares * counts * squares))) / inside
    shares = np.maximum(shares + min(deficit, 1) / (2 * dim) * _laplacian(shares), 0)
    return np.asarray(shares * inside / np.sum(shares * counts))


def _fitted(
    shares: Floats, squares: Floats, counts: Floats, mass: float, variance: float, overlap: float
) -> Floats:
    """Averaging over cells blurs a kernel. A power and a Gaussian factor restore its variance and its overlap."""
    from scipy.optimize import least_squares

    def changed(changes: Floats) -> Floats:
        found = (shares / shares.max()) ** math.exp(changes[0]) * np.exp(
            -changes[1] * squares / squares.max()
        )
        return np.asarray(found / np.sum(found * counts))

    def misfits(changes: Floats) -> list[float]:
        found = changed(changes)
        ratios = np.sum(found * counts * squares) / variance, np.sum(found**2 * counts) / overlap
        return [*np.log(ratios), *(RESTRAINT * changes)]

    return mass * changed(least_squares(misfits, [0, 0], bounds=([-1, -30], [2, 30])).x)


def _laplacian(shares: Floats) -> Floats:
    """Nothing crosses the stencil's end."""
    total = np.zeros_like(shares)
    for axis in range(shares.ndim):
        ends = shares.take([1], axis), shares.take([-1], axis)
        total += np.diff(shares, 2, axis, *ends)
    return total
