"""What a run gives back."""

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import xarray as xr

from smdfk import _checks
from smdfk._equations.grid import Grid
from smdfk._errors import ModelError
from smdfk._integrate.scheme import GRID_KEYS
from smdfk._io import summary
from smdfk._io.datasets import STATS, with_unity
from smdfk._io.export import write_csv
from smdfk._io.files import PathLike
from smdfk._io.triplets import TripletSource
from smdfk._model.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from smdfk._results.comparison import Comparison

_NOT_SETTINGS = ("format_version", "smdfk_version", "kind", "model", "finished", "warnings")


class Result:
    """Density and correlations over time, from `solve`, `steady_state`, `simulate`, `load` or `resume`."""

    def __init__(self, model: Model, dataset: xr.Dataset, triplets: TripletSource) -> None:
        self._model, self._dataset, self._triplets = model, with_unity(model, dataset), triplets

    @property
    def model(self) -> Model:
        return self._model

    @property
    def density(self) -> xr.DataArray:
        """Individuals per unit volume, over (t, species), and in a habitat (t, species, x)."""
        return self._dataset["density"]

    @property
    def population(self) -> xr.DataArray:
        """The expected number of individuals in a habitat, over (t, species)."""
        if "population" not in self._dataset:
            raise ModelError("a model with no habitat fills all space and has no total: use `density`")
        return self._dataset["population"]

    @property
    def g(self) -> xr.DataArray:
        """The pair correlation over (t, species, neighbour, r), with x and y for r in a habitat.

        It is NaN where a species is absent.
        """
        return self._dataset["g"]

    @property
    def density_error(self) -> xr.DataArray | None:
        """The standard error of a simulation's density, and None for a closure."""
        return self._dataset.get("density_error")

    @property
    def g_error(self) -> xr.DataArray | None:
        """The standard error of a simulation's g, and None for a closure."""
        return self._dataset.get("g_error")

    @property
    def stats(self) -> Mapping[str, Any]:
        """`rhs_evaluations`, `steps`, `seconds`, `error_estimate` and `events`, as they apply."""
        found = self._dataset.attrs.items()
        return MappingProxyType(
            {key.removeprefix(STATS): value for key, value in found if key.startswith(STATS)}
        )

    @property
    def settings(self) -> Mapping[str, Any]:
        """The closure, grid, method and so on that were used, whether given or chosen."""
        found = self._dataset.attrs.items()
        return MappingProxyType(
            {key: value for key, value in found if key not in _NOT_SETTINGS and not key.startswith(STATS)}
        )

    @property
    def grid(self) -> Grid | None:
        """The grid that was used, and None for a simulation."""
        return Grid(**{key: self.settings[key] for key in GRID_KEYS}) if "N" in self.settings else None

    @property
    def finished(self) -> bool:
        """False for a stored run that is still going on or was stopped early."""
        return bool(self._dataset.attrs["finished"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the run warned of."""
        return tuple(line for line in str(self._dataset.attrs["warnings"]).split("\n") if line)

    def triplet(
        self,
        t: float | None = None,
        *,
        window: float | None = None,
        shape: str = "collinear",
        x: float | None = None,
    ) -> xr.DataArray:
        """G(ξ, ξ′) over (species, neighbour, third, xi, xi_prime), for |ξ|, |ξ′| ≤ `window`.

        `t` is the time of a snapshot, and by default the end of the run. The default window is L, or a
        thousand grid steps if that is less. In two and three dimensions the points lie on a line, or with
        shape="equilateral" on a triangle, and G is then given against its side `r`. In a habitat the
        first point is at the node nearest `x`, by default the middle.
        """
        if x is not None and "x" not in self.density.dims:
            raise _checks.refuse("x", x, "only a habitat has positions; leave it out")
        if _checks.choice("shape", shape, ("collinear", "equilateral")) == "equilateral":
            return self._triplets.equilateral(t, window)
        return self._triplets.window(t, window, x=x)

    def check(
        self, *, events: int | None = None, seed: int = 0, threads: int | None = None, progress: bool = True
    ) -> "Comparison":
        """Compare this result with a short exact simulation, to see how far the closure itself is off.

        Args:
            events: About how many to simulate; by default some millions, which take a second or two.
            seed, threads, progress: As for `simulate`.

        Returns:
            A `Comparison`, whose `verdict` is one sentence. Where so few events cannot tell, it says so.
        """
        from smdfk._results.check import check

        return check(self, events, seed, threads, progress)

    def plot(self) -> "Figure":
        """A figure of the density over time, g(r) and, where there is one, G(ξ, ξ′)."""
        if not self.density.sizes["t"]:
            raise ModelError("the run has not reached its first output time, so there is nothing to plot yet")
        from smdfk._plots.figures import result_figure

        return result_figure(self._model, self._dataset, self._triplets)

    def to_xarray(self) -> xr.Dataset:
        """Everything but the triplets, with the model, settings and version as attributes."""
        return self._dataset.copy(deep=True)

    def to_csv(self, folder: PathLike) -> list[Path]:
        """Write `density.csv`, `g.csv` and so on, one value a row, and give their paths."""
        return write_csv(self._dataset, folder)

    def __repr__(self) -> str:
        return summary.describe(self._model, self._dataset, self.stats)
