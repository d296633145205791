"""What a convergence study found."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from smdfk import _checks
from smdfk._arrays import Floats, Integers
from smdfk._equations.grid import Grid
from smdfk._geometry import geometry_of
from smdfk._heuristics import ROUNDING
from smdfk._io import summary
from smdfk._io.export import write_table
from smdfk._io.files import PathLike
from smdfk._model.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def extrapolate(x: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Fit limit + C xᵖ to the last three rows of each column, as x falls: the limits, p, and their doubt.

    Where they do not converge steadily the last value stands, and is doubted by the last change.
    """
    from scipy.optimize import brentq

    limits, orders = values[-1].copy(), np.full(values.shape[1], np.nan)
    doubts = np.abs(values[-1] - values[-2]) if len(x) > 1 else np.full_like(limits, np.nan)
    for column in range(values.shape[1] if len(x) > 2 else 0):
        first, second = np.diff(values[-3:, column])
        if not abs(second) > ROUNDING * abs(limits[column]) or not abs(first) > abs(second):
            continue
        a, b = x[-3] / x[-1], x[-2] / x[-1]

        def misfit(p: float, a: float = a, b: float = b, ratio: float = abs(first / second)) -> float:
            return float(
                p * math.log(a / b)
                + math.log(-math.expm1(p * math.log(b / a)) / -math.expm1(-p * math.log(b)))
                - math.log(ratio)
            )

        if misfit(0.2) < 0 < misfit(500):
            orders[column] = brentq(misfit, 0.2, 500)
            rest = second * b ** -orders[column] / (1 - b ** -orders[column])
            limits[column] += rest * (first * second > 0)
            doubts[column] = abs(rest)
    return limits, orders, doubts


class Convergence:
    """Density and g(0) of each species at the final time, on a family of grids and steps.

    Errors are relative, and the largest over those quantities.

    Examples:
        >>> study = smdfk.converge(smdfk.Model.preset("Ib"), t_end=3, L=[0.6, 1.2], N=[12, 16, 24], closure="ksa")
        >>> limit, order = study.extrapolated, study.orders["spacing"]
        >>> study.to_csv("convergence.csv")
        >>> figure = study.plot()
    """

    def __init__(self, runs: xr.Dataset, finest: Grid, tol: float) -> None:
        """`runs` lie along `run`, and `value` has the quantities of each."""
        self._finest, self._tol = finest, tol
        self._table = runs.copy()
        self._series: dict[str, Integers] = {}
        self._orders: dict[str, float] = {}
        values = runs["value"].values
        columns = {
            "domain": -runs["nominal_L"].values,
            "spacing": runs["h"].values,
            "step": np.nan_to_num(runs["dt"].values),
        }
        at_best = {source: np.isclose(x, x.min(), rtol=1e-9, atol=0) for source, x in columns.items()}
        best = values[np.all(list(at_best.values()), axis=0)][0]
        limit, scale = best.copy(), np.maximum(np.abs(best), 1e-300)
        total = np.zeros(len(values))
        for source, x in columns.items():
            rows = np.flatnonzero(np.all([at_best[other] for other in columns if other != source], axis=0))
            rows = rows[np.argsort(-x[rows])]
            error = np.full(len(values), np.nan)
            if len(rows) > 1:
                # The domain's error falls as exp(−pL), which is a power of exp(−L).
                length = -x.min() if source == "domain" else 1.0
                limits, orders, doubts = extrapolate(
                    np.exp(x[rows] / length) if source == "domain" else x[rows], values[rows]
                )
                limit += limits - best
                levels = np.nan_to_num(np.maximum(np.abs(values[rows] - limits), doubts) / scale).max(axis=1)
                error = np.maximum(levels, ROUNDING)[np.argmin(np.abs(x[:, None] - x[rows]), axis=1)]
                total += error
                self._series[source] = rows
                worst = np.argmax(np.nan_to_num(np.abs(values[rows[-2]] - limits) / scale))
                self._orders[source] = float(orders[worst]) / length
            self._table[f"{source}_error"] = ("run", error)
        seen = np.nan_to_num(np.abs(values - limit) / scale).max(axis=1)
        self._table["error"] = "run", np.maximum(total, seen)
        self._table = self._table.drop_vars("nominal_L")
        self._extrapolated = runs["value"].isel(run=0, drop=True).copy(data=limit)

    @property
    def table(self) -> xr.Dataset:
        """For each run: L, N, h, dt, `seconds`, `value` by quantity, each source's error, and their sum."""
        return self._table

    @property
    def orders(self) -> Mapping[str, float]:
        """The observed p in hᵖ ("spacing"), dtᵖ ("step") and exp(−pL) ("domain"); NaN if there is none."""
        return MappingProxyType(self._orders)

    @property
    def extrapolated(self) -> xr.DataArray:
        """The limit of each quantity, with all sources of error removed."""
        return self._extrapolated

    def _cheapest_run(self, tol: float) -> int | None:
        good = np.flatnonzero(self._table["error"].values <= tol)
        steps = 1 / np.nan_to_num(self._table["dt"].values[good], nan=1.0)
        order = np.lexsort((steps, -self._table["h"].values[good], self._table["N"].values[good]))
        return int(good[order[0]]) if len(good) else None

    def cheapest(self, tol: float | None = None) -> Grid | None:
        """The smallest grid of the study that is accurate enough.

        Args:
            tol: The error allowed; by default, the study's.

        Returns:
            A `Grid`, or None if there is none.
        """
        run = self._cheapest_run(self._tol if tol is None else _checks.positive("tol", tol))
        if run is None:
            return None
        return dataclasses.replace(
            self._finest, L=self._table["L"].values[run], N=self._table["N"].values[run]
        )

    def _flat(self) -> xr.Dataset:
        values = self._table["value"].to_dataset("quantity")
        first = self._table[["L", "N", "h", "dt"]].merge(values)
        return first.merge(self._table.drop_dims("quantity"), compat="override")

    def to_csv(self, path: PathLike) -> None:
        """Write the table, a run to a row.

        Args:
            path: The file.
        """
        write_table(self._flat(), Path(path))

    def plot(self) -> "Figure":
        """The error against each of L, h and dt that was varied, with the others at their best."""
        from smdfk._plots.figures import convergence_figure

        series = {
            source: (self._table.isel(run=rows), self._order_text(source))
            for source, rows in self._series.items()
        }
        return convergence_figure(series, self._tol)

    @property
    def _unvaried(self) -> list[str]:
        """Not every geometry has an error of the domain, and adaptive steps have none that shows."""
        truncates = geometry_of(Model._from_text(self._table.attrs["model"])).truncates(self._finest)
        matters = {"domain": truncates, "spacing": True, "step": bool(self._table["dt"].notnull().any())}
        return [source for source in matters if matters[source] and source not in self._series]

    def _order_text(self, source: str) -> str:
        order = self._orders[source]
        if math.isnan(order):
            return "no steady order"
        return f"error ~ exp(-{order:.3g} L)" if source == "domain" else f"order {order:.2f}"

    def __repr__(self) -> str:
        flat, quantities = self._flat(), self._table["quantity"].values.tolist()
        shown = [str(name) for name in flat.data_vars if not flat[name].isnull().all()]
        digits = {
            name: 10 if name in quantities else 2 if name.endswith(("error", "seconds")) else 6
            for name in shown
        }
        rows = [
            [summary.number(flat[name].values[run], digits[name]) for name in shown]
            for run in range(flat.sizes["run"])
        ]
        lines = [
            summary.table(
                [name if name in quantities else name.replace("_", " ") for name in shown], rows, 2
            ),
            "",
        ]
        lines += [f"{source}: {self._order_text(source)}" for source in self._orders]
        lines += [f"{source}: not varied, so its error is not counted" for source in self._unvaried]
        limits = zip(self._extrapolated["quantity"].values, self._extrapolated.values, strict=True)
        lines.append("extrapolated: " + ", ".join(f"{name} = {value:.10g}" for name, value in limits))
        run = self._cheapest_run(self._tol)
        choice = "none of these; extend the study"
        if run is not None:
            choice = ", ".join(
                f"{name} = {flat[name].values[run]:g}" for name in ("L", "N", "dt") if name in shown
            )
        return "\n".join([*lines, f"cheapest within tol = {self._tol:g}: {choice}"])
