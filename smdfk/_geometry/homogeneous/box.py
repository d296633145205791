"""A periodic box, in which pairs are counted in shells."""

from typing import Any

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats, Integers
from smdfk._geometry.base import Box, Ratio
from smdfk._geometry.interpolation import resampled
from smdfk._model.habitat import greatest
from smdfk._model.kernel_base import SPHERE_AREA
from smdfk._model.model import Model
from smdfk._model.reactions import is_smooth, kernels

# The box of a check. Correlations reach as far as g − 1 keeps this share of its peak, and passes this level.
VISIBLE, FAINT = 0.03, 0.002
REACHES = 4  # its side, in those reaches: twice what holds them, as closures see too short a reach
FEWEST, MOST = 100, 5000  # individuals: too many to die out by chance, and few enough to stay in cache
NEIGHBOURS = 20  # within r_max, so that counting pairs costs less than the events


def periodic_box(model: Model, side: Any, r_max: Any, bins: Any) -> Box:
    """By default it has room for a couple of hundred individuals, and for several of the widest kernel."""
    widest = max(
        (min(kernel._extent(1e-4), 4.1 * kernel._extent(0.1)) for kernel in kernels(model)), default=0.0
    )
    density = sum(greatest(species.density) for species in model.species)
    roomy = max((200 / density) ** (1 / model.dim) if density else 1.0, (20, 6, 4)[model.dim - 1] * widest)
    side = _checks.positive("box", float(f"{roomy:.2g}") if side is None else side)
    usual = min(side / 2, float(f"{1.4 * widest:.2g}") or side / 10)
    r_max = _checks.positive("r_max", usual if r_max is None else r_max)
    if r_max > side / 2:
        remedy = f"distances in a periodic box end at {side / 2:g}; lower it, or raise box"
        raise _checks.refuse("r_max", r_max, remedy)
    narrowest = min((kernel._scale for kernel in kernels(model)), default=r_max)
    usual = min(max(round(2 * r_max / narrowest), 20), 120 if model.dim == 1 else 40)
    return _PeriodicBox(model, side, usual if bins is None else bins, r_max)


def checking_box(model: Model, solved: Any, volume: float) -> tuple[dict[str, Any], float]:
    dim, r = model.dim, solved["r"].values
    density = float(solved["density"].sum("species").max()) or 1.0
    excess = np.nan_to_num(np.abs(solved["g"].values - 1)).reshape(-1, len(r))
    visible = (excess > np.maximum(VISIBLE * excess.max(axis=1, keepdims=True), FAINT)).any(axis=0)
    reach = float(r[visible].max(initial=0.0))
    if solved.attrs["closure"] == "mf":  # it sees no correlations, but the simulation will have them
        reach = max((kernel._extent(VISIBLE) for kernel in kernels(model)), default=0.0)
    least = max((REACHES * reach) ** dim, FEWEST / density)
    side = float(f"{min(volume, max(least, MOST / density)) ** (1 / dim):.2g}")
    r_max = min(side / 2, reach or side, (NEIGHBOURS * dim / SPHERE_AREA[dim] / density) ** (1 / dim))
    return {"box": side, "r_max": r_max, "bins": 12}, least


class _PeriodicBox(Box):
    def densities(self, counts: Floats) -> dict[str, Floats]:
        return {"density": counts[..., 0] / self.side**self.model.dim}

    def correlations(self) -> dict[str, Ratio]:
        return {"g": self._g}

    def _g(self, singles: Floats, pairs: Floats, samples: Integers) -> Floats:
        dim, counts = self.model.dim, singles[..., 0]
        shells = SPHERE_AREA[dim] / dim * np.diff(self.edges**dim)
        expected = counts[:, :, None, None] * counts[:, None, :, None] * shells / self.side**dim
        return np.asarray((pairs + pairs.swapaxes(1, 2)) * samples[:, None, None, None] / expected)

    def binned(self, solved: Any) -> tuple[Floats, Floats]:
        r, weights = self.samples, self.samples ** (self.model.dim - 1)
        g = resampled(solved["r"].values, solved["g"].values, r.ravel(), is_smooth(self.model), even=True)
        g = (g.reshape(*g.shape[:-1], *r.shape) * weights).sum(axis=-1) / weights.sum(axis=-1)
        return solved["density"].values, g
