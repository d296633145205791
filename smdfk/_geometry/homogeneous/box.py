"""A periodic box, in which pairs are counted in shells."""

from typing import Any

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats, Integers
from smdfk._geometry.base import Box, Ratio, pair_reach, widest_kernel
from smdfk._geometry.interpolation import shell_means
from smdfk._model.kernel_base import SPHERE_AREA
from smdfk._model.model import Model
from smdfk._model.profiles import along_axes, greatest, per_axis
from smdfk._model.reactions import is_smooth, kernels

# The box of a check. Correlations reach as far as g − 1 keeps this share of its peak, and passes this level.
VISIBLE, FAINT = 0.03, 0.002
REACHES = 4  # its side, in those reaches: twice what holds them, as closures see too short a reach
FEWEST, MOST = 100, 5000  # individuals: too many to die out by chance, and few enough to stay in cache
NEIGHBOURS = 20  # within r_max, so that counting pairs costs less than the events


def periodic_box(model: Model, side: Any, r_max: Any, bins: Any) -> Box:
    """By default it has room for a couple of hundred individuals, and for several of the widest kernel."""
    widest = widest_kernel(model)
    density = sum(greatest(species.density) for species in model.species)
    roomy = max((200 / density) ** (1 / model.dim) if density else 1.0, (20, 6, 4)[model.dim - 1] * widest)
    sides = along_axes(
        "box", per_axis("box", float(f"{roomy:.2g}") if side is None else side, _checks.positive), model.dim
    )
    r_max = pair_reach(model, sides, r_max)
    narrowest = min((kernel._scale for kernel in kernels(model)), default=r_max)
    usual = min(max(round(2 * r_max / narrowest), 20), 120 if model.dim == 1 else 40)
    return _PeriodicBox(model, sides, usual if bins is None else bins, r_max)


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
        return {"density": counts[..., 0] / self.volume}

    def correlations(self) -> dict[str, Ratio]:
        return {"g": self._g}

    def _g(self, singles: Floats, pairs: Floats, samples: Integers) -> Floats:
        dim, counts = self.model.dim, singles[..., 0]
        shells = SPHERE_AREA[dim] / dim * np.diff(self.edges**dim)
        expected = counts[:, :, None, None] * counts[:, None, :, None] * shells / self.volume
        return np.asarray((pairs + pairs.swapaxes(1, 2)) * samples[:, None, None, None] / expected)

    def binned(self, solved: Any) -> tuple[Floats, Floats]:
        g = shell_means(
            solved["r"].values, solved["g"].values, self.edges, self.model.dim, is_smooth(self.model)
        )
        return solved["density"].values, g
