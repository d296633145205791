"""Equations 21-24 of the paper, transcribed term by term on the full square −N ≤ i, j ≤ N."""

import numpy as np


def quadrature_weights(N, rule):
    """ζ at −N..N."""
    if rule == "trapezoid":
        return np.array([0.5] + [1.0] * (2 * N - 1) + [0.5])
    return np.array([1 / 3] + [4 / 3, 2 / 3] * (N - 1) + [4 / 3, 1 / 3])


def tail(kernel, L, dim=1):
    """The share of a kernel's mass outside the cube of half-width L. test_model.py checks it by integration."""
    return kernel._outside(L * (1 + 1e-12), dim)


def kernel_table(kernel, grid):
    """The kernel at −N..N, weighted by the share of each cell within reach, with Σ hζ·table = 1 − tail."""
    r = np.abs(np.arange(-grid.N, grid.N + 1)) * grid.h
    inside = np.clip(np.minimum(r + grid.h / 2, kernel.reach) - (r - grid.h / 2), 0, None) / grid.h
    table = kernel._profile(r) * inside
    return (
        (1 - tail(kernel, grid.L))
        * table
        / np.sum(grid.h * quadrature_weights(grid.N, grid.quadrature) * table)
    )


def square_from_cone(packed, N):
    i, j = np.meshgrid(np.arange(-N, N + 1), np.arange(-N, N + 1), indexing="ij")
    a, b = np.sort(np.diff(np.sort([0 * i, i, j], axis=0), axis=0), axis=0)
    return packed[b * (b + 1) // 2 + a]


def rates(model, grid, n, pair, square):
    """d/dt of n, of F² at −N..N and of F³ on the square. Kernels' tails past L add mean-field terms."""
    (species,), (competition,) = model.species, model.interactions
    N, h, qB, qD = grid.N, grid.h, species.birth, species.death
    zeta = quadrature_weights(N, grid.quadrature)
    qD += competition.strength * tail(competition.kernel, grid.L) * n
    arrivals = qB * n * tail(species.dispersal, grid.L)

    def lookup(table, outside):
        return lambda i: np.where(abs(i) <= N, table[np.clip(i + N, 0, 2 * N)], outside)

    w = lookup(competition.strength * kernel_table(competition.kernel, grid), 0.0)
    mu = lookup(kernel_table(species.dispersal, grid), 0.0)
    F2 = lookup(pair, n * n)

    def F3(i, j):
        value = F2(i) * F2(j) * F2(i - j) / n**3 if grid.boundary == "ksa" else n**3
        for p, q in ((-j, i - j), (-i, j - i), (i, j)):
            stored = square[np.clip(p + N, 0, 2 * N), np.clip(q + N, 0, 2 * N)]
            value = np.where((abs(p) <= N) & (abs(q) <= N), stored, value)
        return value

    def F4(i, j, k):
        above = F3(i, j) * F3(i, k) * F3(j, k) * F3(j - i, k - i)
        return above / (F2(i) * F2(j) * F2(k) * F2(j - i) * F2(k - i) * F2(k - j)) * n**4

    def integral(term):
        return h * sum(zeta[k + N] * term(k) for k in range(-N, N + 1))

    dn = (qB - qD) * n - integral(lambda i: w(i) * F2(i))

    i = np.arange(-N, N + 1)
    d_pair = (
        -2 * (qD + w(i)) * F2(i)
        + integral(lambda j: mu(j) * qB * (F2(i + j) + F2(i - j)))
        - integral(lambda j: w(j) * (F3(i, j) + F3(-i, j)))
        + 2 * mu(i) * qB * n
        + 2 * arrivals * n
    )

    i, j = np.meshgrid(i, i, indexing="ij")
    d_square = (
        -(3 * qD + 2 * w(i) + 2 * w(j) + 2 * w(i - j)) * F3(i, j)
        - integral(lambda k: w(k) * (F4(i, j, k) + F4(-i, j - i, k) + F4(-j, i - j, k)))
        + (mu(i) * (F2(j - i) + F2(j)) + mu(j) * (F2(i) + F2(j - i)) + mu(i - j) * (F2(i) + F2(j))) * qB
        + integral(lambda k: mu(k) * (F3(k + i, k + j) + F3(k - i, k + j - i) + F3(k - j, k + i - j))) * qB
        + arrivals * (F2(i) + F2(j) + F2(i - j))
    )
    return dn, d_pair, d_square
