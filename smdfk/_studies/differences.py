"""How far two runs on different grids or steps are apart: the measure of error that `tol` refers to."""

import numpy as np

from smdfk._arrays import Floats
from smdfk._model.model import Model
from smdfk._model.processes import kernels
from smdfk._results.history import History

GONE = 1e-6


def relative(first: Floats, second: Floats, floor: float | Floats) -> float:
    """The largest |first − second| / max(|first|, floor), ignoring values that are undefined."""
    scale = np.maximum(np.abs(first), floor)
    return float(np.max(np.nan_to_num(np.abs(first - second) / scale, nan=0.0), initial=0.0))


def _density_floor(history: History) -> Floats:
    """A species that has fallen below this is as good as gone, and its error counts as absolute."""
    return GONE * np.maximum.accumulate(np.abs(history.stacked("density")), axis=0) + 1e-200


def _g_floor(history: History) -> Floats:
    """1, or more where so few pairs are left that their correlation no longer matters."""
    share = np.minimum(
        _density_floor(history) / np.maximum(np.abs(history.stacked("density")), 1e-200), 1e100
    )
    floor: Floats = np.maximum(1.0, share[:, :, None, None] * share[:, None, :, None] / GONE)
    return floor


def excess(history: History) -> Floats:
    """The largest |g − 1| at each distance, at any time."""
    scaled = np.nan_to_num(np.abs(history.stacked("g") - 1) / _g_floor(history))
    largest: Floats = scaled.reshape(-1, scaled.shape[-1]).max(axis=0)
    return largest


def tail(history: History) -> float:
    """What is left of that near L."""
    profile = excess(history)
    return float(profile[-max(2, len(profile) // 16) :].max())


def density_difference(first: History, second: History) -> float:
    return relative(first.stacked("density"), second.stacked("density"), _density_floor(first))


def g_difference(model: Model, first: History, second: History, share: float = 1.0) -> float:
    """At the distances that both grids have, out to `share` of the shorter one.

    g jumps where a kernel does, and no grid has a value for the jump itself, so nodes there are left out.
    """
    ours, theirs = first.coordinates["r"], second.coordinates["r"]
    nearest = np.minimum(np.rint(ours / theirs[1]).astype(int), len(theirs) - 1)
    shared = np.abs(theirs[nearest] - ours) <= 1e-6 * ours[1]
    shared &= ours <= share * min(ours[-1], theirs[-1]) * (1 + 1e-9)
    if not np.isclose(ours[1], theirs[1], rtol=1e-9, atol=0):
        for kernel in kernels(model):
            shared &= (np.abs(ours - kernel.reach) > max(ours[1], theirs[1])) | (ours == 0)
    return relative(
        first.stacked("g")[..., shared], second.stacked("g")[..., nearest[shared]], _g_floor(first)
    )


def difference(model: Model, first: History, second: History, share: float = 1.0) -> float:
    return max(density_difference(first, second), g_difference(model, first, second, share))
