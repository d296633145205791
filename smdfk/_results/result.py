"""What a run gives back."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smdfk import _checks
from smdfk._equations.grid import Grid
from smdfk._errors import ModelError
from smdfk._geometry import geometry_of
from smdfk._integrate.scheme import GRID_KEYS
from smdfk._io import summary
from smdfk._io.datasets import STATS, unfolded
from smdfk._io.directory import RunDirectory
from smdfk._io.export import write_csv
from smdfk._io.files import PathLike, write_dataset
from smdfk._io.labels import forgiving
from smdfk._io.snapshots import write_snapshot
from smdfk._io.triplets import States, TripletSource
from smdfk._model.document import Table
from smdfk._model.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from smdfk._results.comparison import Comparison

_NOT_SETTINGS = ("format_version", "smdfk_version", "kind", "model", "finished", "warnings")


class Result:
    """Density and correlations over time, from `solve`, `steady_state`, `simulate`, `load` or `resume`.

    Examples:
        >>> result = smdfk.solve(smdfk.Model.preset("Ib"), times=[3, 9])
        >>> result.g.sel(t=9, species="A", neighbour="A").dims
        ('r',)
    """

    def __init__(
        self,
        model: Model,
        dataset: xr.Dataset,
        triplets: TripletSource,
        tables: dict[str, Table] | None = None,
    ) -> None:
        self._model, self._triplets, self._tables, self._stored = (
            model,
            triplets,
            tables or {},
            list(dataset.data_vars),
        )
        self._dataset = forgiving(unfolded(model, dataset))

    @property
    def model(self) -> Model:
        """The model that was run."""
        return self._model

    @property
    def density(self) -> xr.DataArray:
        """Individuals per unit volume, over (t, species), and in a habitat also x, y and z as it has them."""
        return self._dataset["density"]

    @property
    def population(self) -> xr.DataArray:
        """The expected number of individuals in a habitat, over (t, species)."""
        if "population" not in self._dataset:
            raise ModelError("a model with no habitat fills all space and has no total: use `density`")
        return self._dataset["population"]

    @property
    def g(self) -> xr.DataArray:
        """The pair correlation over (t, species, neighbour, r). It is NaN where a species is absent.

        In a habitat on a line, the two points' x and y take the place of r. In a planar one, pairs are pooled.
        """
        return self._dataset["g"]

    def g_at(self, r: ArrayLike) -> xr.DataArray:
        """The pair correlation at any distances, about as accurate as the run.

        In a habitat it is the mean over all pairs that far apart. A simulation's is a line through its bins.

        Args:
            r: One distance, or several.

        Returns:
            An array over (t, species, neighbour, r).

        Examples:
            >>> result = smdfk.solve(smdfk.Model.preset("Ib"), times=[9])
            >>> round(result.g_at(0.123).item(), 3)
            1.034
        """
        points = np.array(_checks.distances("r", r))
        geometry = geometry_of(self._model)
        nodes, g = geometry.by_distance(self._dataset)
        end = np.inf if self.grid and geometry.truncates(self.grid) else self.settings.get("r_max", nodes[-1])
        if points.max(initial=0) > end * (1 + 1e-12):
            raise _checks.refuse("r", points.max(), f"this result has g out to {end:g}; stay within that")
        if "extinct" in self._dataset:
            values = np.apply_along_axis(lambda curve: np.interp(points, nodes, curve), -1, g)
        else:
            values = geometry.between(nodes, g, points)
        coords = {name: self._dataset[name] for name in ("t", "species", "neighbour")} | {"r": points}
        return xr.DataArray(values, coords, tuple(coords), name="g")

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
        """`steps` and `rhs_evaluations` of the final run; `seconds` with all checks; `threads`; `error_estimate`,
        which is the greater of `density_error_estimate` and `g_error_estimate`; `events` and `clipped` of a
        simulation; `outcome` and `stability` of a steady state.
        """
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
        x: float | Sequence[float] | None = None,
    ) -> xr.DataArray:
        """The triplet correlation G(ξ, ξ′), for neighbours at ξ and ξ′.

        Args:
            t: The time of a snapshot; by default the end of the run.
            window: The largest |ξ|; by default L, or a thousand grid steps if that is less.
            shape: In two and three dimensions the points lie on a line, or with "equilateral" on a triangle.
            x: In a habitat, the first point is at the node nearest this; by default the middle.

        Returns:
            An array over (species, neighbour, third, xi, xi_prime), or for a triangle against its side `r`.

        Examples:
            >>> result = smdfk.solve(smdfk.Model.preset("Ib"), times=[3, 9])
            >>> triplets = result.triplet(window=0.5)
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

        Examples:
            >>> result = smdfk.solve(smdfk.Model.preset("Ib"), times=[3, 9])
            >>> result.check(events=10**6).verdict[:17]
            'The density by fk'
        """
        from smdfk._results.check import check

        return check(self, events, seed, threads, progress)

    def plot(
        self,
        panel: str | None = None,
        *,
        ax: "Axes | None" = None,
        species: str | Iterable[str] | None = None,
        times: float | Iterable[float] | None = None,
    ) -> "Figure":
        """A figure of the density and the correlations, or one panel of it.

        Args:
            panel: "density", "g", "cross" or "triplet"; of a simulation, "individuals"; in a habitat also
                "population", "habitat" and "clustering", and on a line "pairs". By default, all that say something.
            ax: Matplotlib axes to draw that panel on.
            species: Those to show; by default all. A map shows the first.
            times: Those to show; by default a few. A map shows the last.

        Returns:
            The matplotlib figure.

        Examples:
            >>> result = smdfk.solve(smdfk.Model.preset("Ib"), t_end=9)
            >>> figure = result.plot("g", times=[3, 9])
        """
        if not self.density.sizes["t"]:
            raise ModelError("the run has not reached its first output time, so there is nothing to plot yet")
        from smdfk._plots.figures import result_figure
        from smdfk._plots.view import View

        return result_figure(View.of(self._model, self._dataset, self._triplets, species, times), panel, ax)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a run directory with the results and the last state, for `load` and `resume`.

        Args:
            path: The folder.
            overwrite: Replace a run that it already holds.

        Examples:
            >>> smdfk.solve(smdfk.Model.preset("Ib"), t_end=2).save("runs/saved")
        """
        if not self.finished or not self._tables:
            raise ModelError(
                "only a finished run of `solve`, `steady_state` or `simulate` can be saved: resume it, or use to_csv"
            )
        last, start = self._triplets.to_save() if isinstance(self._triplets, States) else (None, None)
        directory = RunDirectory(path)
        with directory.creating(overwrite):
            directory.write_settings(self._model, **self._tables)
            if start:
                write_snapshot(directory.start_file, start)
            write_dataset(directory.moments_file, self._dataset.drop_vars({"g"} - set(self._stored)))
            if last:
                directory.write_snapshot(last, None)

    def to_xarray(self) -> xr.Dataset:
        """Everything but the triplets.

        Returns:
            A Dataset, with the model, settings and version as attributes.

        Examples:
            >>> result = smdfk.solve(smdfk.Model.preset("Ib"), times=[3, 9])
            >>> table = result.to_xarray()["density"].to_dataframe()
        """
        return self._dataset.copy(deep=True)

    def to_csv(self, folder: PathLike, *, r: ArrayLike | None = None) -> list[Path]:
        """Write `density.csv`, `g.csv` and so on, with one value a row.

        Args:
            folder: Where to write them.
            r: Distances for a `g_at.csv`.

        Returns:
            The paths of the files.

        Examples:
            >>> paths = smdfk.solve(smdfk.Model.preset("Ib"), t_end=2).to_csv("tables", r=[0.1, 0.25])
        """
        return write_csv(self._exported(r), folder)

    def _exported(self, r: ArrayLike | None) -> xr.Dataset:
        return self._dataset.assign({} if r is None else {"g_at": self.g_at(r).rename(r="at")})

    def _repr_html_(self) -> str:
        return summary.describe_in_html(self._model, self._dataset, self.stats)

    def __repr__(self) -> str:
        return summary.describe(self._model, self._dataset, self.stats)
