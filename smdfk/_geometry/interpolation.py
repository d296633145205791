"""Values between the nodes of a grid. A grid that is fine enough to integrate on is still coarse to the eye."""

import itertools
import math

import numpy as np

from smdfk._arrays import Floats


def resampled(nodes: Floats, values: Floats, points: Floats, smooth: bool, *, even: bool = False) -> Floats:
    """Along the last axis. An `even` function is a correlation: flat at zero, and 1 past the last node."""
    from scipy.interpolate import make_interp_spline

    if np.array_equal(nodes, points):
        return values
    undefined = ~np.isfinite(values).all(axis=-1, keepdims=True)
    x, y = nodes, np.where(undefined, 0, values)
    if even:
        x, y = np.concatenate((-x[:0:-1], x)), np.concatenate((y[..., :0:-1], y), axis=-1)
    degree = min(7 if even else 5, len(x) - 1 - len(x) % 2) if smooth else 1
    found = make_interp_spline(x, y, k=degree, axis=-1)(points)
    return np.where(undefined, np.nan, np.where(even & (points > nodes[-1]), 1.0, found))


def is_even(nodes: Floats) -> bool:
    """Whether they are evenly spaced, and so not those of a radial mesh."""
    return len(nodes) < 3 or bool(np.isclose(nodes[-1] - nodes[-2], nodes[1] - nodes[0], rtol=1e-3, atol=0))


def local_weights(count: int, places: Floats, width: int, *, even: bool) -> Floats:
    """Over [node, place]: Lagrange's, from the `width` nearest of evenly spaced nodes. Unlike a spline's, they end."""
    width = min(width, count + even * (count - 1))
    first = np.clip(np.floor(places).astype(int) - width // 2 + 1, even * (1 - count), count - width)
    weights = np.zeros((count, len(places)))
    for node in range(width):
        others = np.delete(np.arange(width), node)[:, None]
        basis = np.prod((places - first - others) / (node - others), axis=0)
        np.add.at(weights, (np.abs(first + node), np.arange(len(places))), basis)
    return weights


def averaging(nodes: Floats, edges: Floats, width: int, period: float | None = None) -> Floats:
    """Over [bin, node]: the mean between each two edges, of local polynomials through `width` even nodes."""
    h, count, found = nodes[1] - nodes[0] if len(nodes) > 1 else np.inf, len(nodes), []
    if width == 1:
        cuts = np.concatenate(([-np.inf], nodes[1:] - h / 2, [np.inf]))
        return np.asarray(np.diff(np.clip(cuts, edges[:-1, None], edges[1:, None])) / np.diff(edges)[:, None])
    for low, high in itertools.pairwise((edges - nodes[0]) / h):
        pieces, (points, weights) = math.ceil(high - low + 1e-9), np.polynomial.legendre.leggauss(3)
        places = low + (high - low) * (np.arange(pieces)[:, None] + (1 + points) / 2).ravel() / pieces
        first, stop = math.floor(low) - width, math.ceil(high) + width + 1
        first, stop = (first, stop) if period else (max(first, 0), min(stop, count))
        means = local_weights(stop - first, places - first, width, even=False) @ np.tile(weights, pieces)
        found.append(np.bincount(np.arange(first, stop) % count, means / 2 / pieces, count))
    return np.array(found)


def shell_means(r: Floats, g: Floats, edges: Floats, dim: int, smooth: bool) -> Floats:
    """Of a correlation along the last axis, between each two distances."""
    places = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(8) + 0.5) / 8
    weights = places ** (dim - 1)
    values = resampled(r, g, places.ravel(), smooth, even=True).reshape(*g.shape[:-1], *places.shape)
    return np.asarray((values * weights).sum(axis=-1) / weights.sum(axis=-1))


def band_limited(r: Floats, g: Floats, points: Floats) -> Floats:
    """A smooth correlation between evenly spaced distances, by its cosine series.

    Strong contact makes g like exp(−w) or 1 / (c + w), whose series are long. So each curve is taken as whichever of
    g, log g and 1 / g has the least in its shortest waves.
    """
    from scipy import fft

    with np.errstate(all="ignore"):
        forms, slopes = np.array([g, np.log(g), 1 / g]), np.array([1 + 0 * g, g, g * g])
        series = fft.dct(forms, 1) / (len(r) - 1)
        doubt = np.abs(series[..., -max(2, len(r) // 8) :]).max(axis=-1) * slopes.max(axis=-1)
        best = np.where(np.isfinite(doubt) & (doubt >= 0), doubt, np.inf).argmin(axis=0)[..., None]
        series = np.choose(best, series)
        # Each wave also stands for a shorter one that has the same values at the nodes. Where the series falls
        # steadily, the rate of its fall says how much belongs to that.
        count, back = len(r) - 1, max(1, len(r) // 12)
        rate = np.nan_to_num(np.arccosh(series[..., -1 - back] / series[..., -1]) / back, nan=50, posinf=50)
        waves = np.arange(2 * count)
        shares = 1 / (1 + np.exp(2 * np.maximum(rate, 18 / count)[..., None] * (waves - count)))
        series = series[..., count - np.abs(count - waves)] * shares
        series[..., 0] /= 2
        pieces = np.array_split(points, 1 + len(points) * count // 2**21)
        found = np.concatenate(
            [series @ np.cos(np.outer(waves, np.pi * some / r[-1])) for some in pieces], axis=-1
        )
        return np.asarray(np.choose(best, [found, np.exp(found), 1 / found]))
