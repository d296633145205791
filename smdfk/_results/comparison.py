"""Closures beside a simulation."""

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._geometry import geometry_of
from smdfk._io import summary
from smdfk._io.export import write_table
from smdfk._io.files import PathLike
from smdfk._results.result import Result
from smdfk._results.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ("density_error", "density_noise", "final_error", "g_error", "g_noise")
# An error counts as real once it is this many standard errors.
SIGNIFICANT = 3.0


class Comparison:
    """How far each closure is from the simulation, and whether that is more than the simulation's noise.

    Examples:
        >>> found = smdfk.compare(smdfk.Model.preset("Ib"), t_end=3, closures=["ksa", "mf"], replicates=100, seed=1)
        >>> errors, text = found.table["density_error"], found.verdict
        >>> found.to_csv("comparison.csv")
        >>> figure = found.plot()
    """

    def __init__(self, simulation: Simulation, outcomes: Mapping[str, Result | str], within: float) -> None:
        """Text among the outcomes says why that closure could not be solved."""
        self._simulation, self._within = simulation, within
        self._results = {name: result for name, result in outcomes.items() if isinstance(result, Result)}
        self._failures = {name: reason for name, reason in outcomes.items() if isinstance(reason, str)}
        box = geometry_of(simulation.model).box(*map(simulation.settings.get, ("box", "r_max", "bins")))
        times = simulation.density["t"].values
        predicted = {
            name: box.binned(result._dataset.sel(t=times))
            for name, result in self._results.items()
            if len(times)
        }
        # Distances count by how much structure any closure sees there, or the flat tail would hide errors.
        structure = (
            np.max([np.nan_to_num(np.abs(g - 1)) for _, g in predicted.values()] or [np.zeros(())], axis=0)
            + 1e-9
        )
        rows = {name: self._measure(*arrays, structure) for name, arrays in predicted.items()}
        blank = (*[np.nan] * len(COLUMNS), "breaks down")
        columns = zip(*(rows.get(name, blank) for name in outcomes), strict=True)
        self._table = xr.Dataset(
            {
                name: ("closure", list(column))
                for name, column in zip((*COLUMNS, "verdict"), columns, strict=True)
            },
            {"closure": list(outcomes)},
        )

    def _measure(self, density: Floats, g: Floats, structure: Floats) -> tuple[Any, ...]:
        truth = self._simulation.to_xarray()
        # A density that varies in space is judged against its peak at that time, and its g where the pairs are.
        scale = truth["density"].values.max(axis=tuple(range(2, density.ndim)), keepdims=True)
        scale = np.maximum(scale, 0.01 * scale.max(axis=0, keepdims=True) + 1e-300)
        gap, noise = np.abs(density - truth["density"].values) / scale, truth["density_error"].values / scale
        structure = (
            structure * geometry_of(self._simulation.model).pair_product(truth["density"].values / scale) ** 2
        )

        def typical(values: Floats) -> Floats:
            """The weighted root mean square over distance, for each time and pair of species."""
            relative = values / np.maximum(truth["g"].values, 1)
            weights = np.where(np.isfinite(relative), structure, 0)
            axes = tuple(range(3, relative.ndim))
            return np.asarray(np.sqrt(np.nansum(weights * relative**2, axes) / (weights.sum(axes) + 1e-300)))

        g_gap, g_noise = typical(g - truth["g"].values), typical(truth["g_error"].values)
        proven = max(np.max(gap - SIGNIFICANT * noise), np.max(g_gap - SIGNIFICANT * g_noise))
        trusted = max(gap.max(), g_gap.max()) <= self._within
        verdict = "trusted" if trusted else "off" if proven > self._within else "unclear"
        density_columns = gap.max(), noise.flat[gap.argmax()], gap[-1].max()
        return *density_columns, g_gap.max(), g_noise.flat[g_gap.argmax()], verdict

    @property
    def simulation(self) -> Simulation:
        """What the closures were compared with."""
        return self._simulation

    @property
    def results(self) -> Mapping[str, Result]:
        """By closure, for those that could be solved."""
        return MappingProxyType(self._results)

    @property
    def table(self) -> xr.Dataset:
        """By closure: the worst relative errors, the standard error there, and a `verdict`."""
        return self._table

    def _with_verdict(self, verdict: str) -> list[str]:
        ranked = self._table.sortby("density_error")
        return list(ranked["closure"].values[ranked["verdict"].values == verdict].tolist())

    @property
    def trusted(self) -> tuple[str, ...]:
        """The closures that are within the allowed error at every time, best first."""
        return tuple(self._with_verdict("trusted"))

    @property
    def verdict(self) -> str:
        """The conclusion in plain words."""
        allowed, unclear = f"{100 * self._within:.3g}%", self._with_verdict("unclear")
        if self.trusted:
            lines = [f"Can be trusted to {allowed} for this model: {', '.join(self.trusted)}."]
        elif unclear:
            lines = [f"No closure is shown to be within {allowed} for this model."]
        else:
            lines = [f"No closure can be trusted to {allowed} for this model: use the simulation."]
        if unclear:
            lines.append(f"The simulation is too noisy to judge {', '.join(unclear)}: run more replicates.")
        late = [
            name
            for name in self._with_verdict("off")
            if self._table["final_error"].sel(closure=name) <= self._within
        ]
        if late and not self.trusted:
            lines.append(f"The density at the last time alone is within {allowed} with {', '.join(late)}.")
        if (gone := float(self._simulation.extinct[-1].max())) > 0.01:
            lines.append(f"A species died out in {gone:.0%} of the replicates, which no closure describes.")
        return "\n".join(lines + [f"{name} breaks down: {reason}" for name, reason in self._failures.items()])

    def to_csv(self, path: PathLike) -> None:
        """Write the table, a closure to a row.

        Args:
            path: The file.
        """
        write_table(self._table, Path(path))

    def plot(self) -> "Figure":
        """Density over time and the last g, by every closure and by simulation."""
        if not self._simulation.density.size:
            raise ModelError(f"there is no simulation to draw. {self.verdict}")
        from smdfk._plots.figures import comparison_figure

        shown = {
            name: result._dataset.sel(t=slice(self._simulation.density["t"].values[-1]))
            for name, result in (self._results | {"simulation": self._simulation}).items()
        }
        return comparison_figure(self._simulation.model, shown)

    def __repr__(self) -> str:
        rows = [
            [
                str(row["closure"].item()),
                *("-" if np.isnan(row[name]) else f"{row[name].item():.2%}" for name in COLUMNS),
                row["verdict"].item(),
            ]
            for row in (self._table.isel(closure=index) for index in range(self._table.sizes["closure"]))
        ]
        header = ["closure", "density: worst", "noise", "at the end", "g: worst", "noise", "verdict"]
        heading = summary.heading(self._simulation.model, self._simulation._dataset.attrs)
        return "\n\n".join([heading, summary.table(header, rows), self.verdict])
