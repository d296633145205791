"""What lies between the nodes of a habitat's grid."""

import numpy as np

from smdfk._arrays import Floats
from smdfk._model.habitat import Habitat, is_smooth_along
from smdfk._model.profiles import Profile

SAMPLES = 2**15


def missed(profile: Profile, habitat: Habitat, nodes: Floats, window: float) -> float:
    """The largest local mean of what a curve through the nodes leaves out, over windows of that width."""
    from scipy import signal
    from scipy.interpolate import make_interp_spline

    half = habitat._sides(1)[0] / 2
    nodes = np.union1d(nodes, [half])
    samples = max(SAMPLES, 8 * len(nodes))
    edges = np.union1d(np.linspace(-half, half, samples + 1), np.clip(profile._breaks, -half, half))
    points, weights = np.polynomial.legendre.leggauss(2)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (1 + points) / 2
    degree = min(7, len(nodes) - 1 - len(nodes) % 2) if is_smooth_along(profile, habitat, 1) else 1
    rest = (profile(x) - make_interp_spline(nodes, profile(nodes), degree)(x)) @ weights * np.diff(edges) / 2
    binned = np.histogram(x.mean(axis=1), samples, (-half, half), weights=rest)[0]
    bell = np.exp(-0.5 * (np.linspace(-half, half, samples + 1) / window) ** 2) / (
        window * np.sqrt(2 * np.pi)
    )
    return float(np.abs(signal.fftconvolve(binned, bell, "same")).max())
