"""Values between the nodes of a grid. A grid that is fine enough to integrate on is still coarse to the eye."""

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
