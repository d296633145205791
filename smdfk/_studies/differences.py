"""How far two runs on different grids or steps are apart: the measure of error that `tol` refers to."""

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._model.habitat import StepProfile
from smdfk._model.model import Model
from smdfk._model.processes import is_smooth, kernels, profiles
from smdfk._moments.sites import SPARSE
from smdfk._results.history import History

GONE = 1e-6


def relative(first: Floats, second: Floats, floor: float | Floats) -> float:
    """The largest |first − second| / max(|first|, floor), ignoring values that are undefined."""
    scale = np.maximum(np.abs(first), floor)
    return float(np.max(np.nan_to_num(np.abs(first - second) / scale, nan=0.0), initial=0.0))


def _gone(history: History) -> float:
    return SPARSE if "x" in history.coordinates else GONE


def _density_floor(history: History) -> Floats:
    """Where a density is below this it is as good as gone, and its error counts as absolute."""
    density = np.abs(history.stacked("density"))
    peaks = np.maximum.accumulate(density.max(axis=tuple(range(2, density.ndim)), keepdims=True), axis=0)
    return np.broadcast_to(_gone(history) * peaks + 1e-200, density.shape)


def g_floor(history: History) -> Floats:
    """1, or more where so few pairs are left that their correlation no longer matters."""
    share = np.minimum(
        _density_floor(history) / np.maximum(np.abs(history.stacked("density")), 1e-200), 1e100
    )
    both = (
        np.einsum("tax,tby->tabxy", share, share)
        if share.ndim == 3
        else np.einsum("ta,tb->tab", share, share)[..., None]
    )
    floor: Floats = np.maximum(1.0, both / _gone(history))
    return floor


def excess(history: History) -> Floats:
    """The largest |g − 1| at each distance, at any time."""
    scaled = np.nan_to_num(np.abs(history.stacked("g") - 1) / g_floor(history))
    largest: Floats = scaled.reshape(-1, scaled.shape[-1]).max(axis=0)
    return largest


def tail(history: History) -> float:
    """What is left of that near L."""
    profile = excess(history)
    return float(profile[-max(2, len(profile) // 16) :].max())


def _shared(ours: Floats, theirs: Floats, breaks: list[float]) -> tuple[Integers, Integers]:
    """The places in each of the nodes that both have, away from the breaks if the spacings differ."""
    steps = ours[1] - ours[0], theirs[1] - theirs[0]
    nearest = np.minimum(np.rint((ours - ours[0]) / steps[1]).astype(int), len(theirs) - 1)
    shared = np.abs(theirs[nearest] - ours) <= 1e-6 * steps[0]
    if not np.isclose(*steps, rtol=1e-9, atol=0):
        for place in breaks:
            shared &= (np.abs(ours - place) > max(steps)) | ((ours == 0) & (ours[0] == 0))
    return np.flatnonzero(shared), nearest[shared]


def difference(model: Model, first: History, second: History, share: float = 1.0) -> float:
    """The largest in density and g, at the nodes that both grids have, out to `share` of the shorter one.

    The moments jump where a kernel or a profile does, and no grid has a value for the jump itself, so nodes
    there are left out.
    """
    if model.habitat:
        return _habitat_difference(model, first, second)
    r = first.coordinates["r"], second.coordinates["r"]
    ours, theirs = _shared(*r, [kernel.reach for kernel in kernels(model)])
    inner = r[0][ours] <= share * min(r[0][-1], r[1][-1]) * (1 + 1e-9)
    return max(
        relative(first.stacked("density"), second.stacked("density"), _density_floor(first)),
        relative(
            first.stacked("g")[..., ours[inner]], second.stacked("g")[..., theirs[inner]], g_floor(first)
        ),
    )


def _habitat_difference(model: Model, first: History, second: History) -> float:
    assert model.habitat
    x, other, length = first.coordinates["x"], second.coordinates["x"], model.habitat.length
    steps = [
        place for profile in profiles(model) if isinstance(profile, StepProfile) for place in profile._breaks
    ]
    ours, theirs = _shared(x, other, steps + [-length / 2] * (not is_smooth(model)))
    apart = np.abs(np.subtract.outer(x[ours], x[ours]))
    clear = np.ones(apart.shape, dtype=bool)
    for kernel in kernels(model) if len(x) != len(other) else ():
        for image in (apart, length - apart) if not kernel._smooth else ():
            clear &= np.abs(image - kernel.reach) > other[1] - other[0]

    def at(values: Floats, nodes: Integers) -> Floats:
        return values[..., nodes[:, None], nodes][..., clear]

    return max(
        relative(
            first.stacked("population"),
            second.stacked("population"),
            GONE * first.stacked("population").max(axis=0) + 1e-200,
        ),
        relative(
            first.stacked("density")[..., ours],
            second.stacked("density")[..., theirs],
            _density_floor(first)[..., ours],
        ),
        relative(at(first.stacked("g"), ours), at(second.stacked("g"), theirs), at(g_floor(first), ours)),
    )
