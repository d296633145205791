"""Figures 1-8 and D1. Each gives its figure, and the data in it by name."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smdfk._model.reactions import is_smooth
from smdfk._paper.runs import CASES, SET_I, SET_II, Runs
from smdfk._plots import parts
from smdfk._plots.curves import draw_g
from smdfk._plots.view import View
from smdfk._results.result import Result
from smdfk._results.simulation import Simulation

Data = dict[str, xr.Dataset]
Drawn = tuple[Figure, Data]
CLOSURES = ("fk", "ksa", "spw", "apw", "mf")
MEASURED = parts.closure_style("simulation")


def _panels(names: Sequence[str]) -> tuple[Figure, list[tuple[Axes, str]]]:
    figure, axes = parts.new_figure(2, len(names) // 2)
    for panel, name in zip(axes, names, strict=True):
        panel.set_title(name)
    return figure, list(zip(axes, names, strict=True))


def _view(result: Result, dataset: xr.Dataset) -> View:
    return View.of(result.model, dataset)


def _only(dataset: xr.Dataset, name: str) -> xr.Dataset:
    return dataset[[column for column in (name, f"{name}_error") if column in dataset]]


def _steady(simulation: Simulation) -> xr.Dataset:
    return simulation.average.expand_dims(t=[np.inf])


def _draw_course(axes: Axes, simulation: Simulation) -> xr.Dataset:
    single = simulation.trajectories[0]
    axes.plot(
        single["t"], single[:, 0], color="lightsteelblue", linewidth=0.8, label="one replicate", zorder=0
    )
    parts.draw_density(axes, simulation.to_xarray(), 0, **MEASURED)
    return _only(simulation.to_xarray(), "density").assign(one_replicate=single)


def densities(names: Sequence[str], runs: Runs) -> Drawn:
    figure, panels = _panels(names)
    data: Data = {}
    for axes, name in panels:
        for closure in CLOSURES:
            data[f"{name}_{closure}"] = _only(runs.solved(name, closure).to_xarray(), "density")
            parts.draw_density(axes, data[f"{name}_{closure}"], 0, **parts.closure_style(closure))
        data[f"{name}_simulation"] = _draw_course(axes, runs.simulated(name))
        axes.set_ylim(bottom=0)
    parts.legend(panels[-1][0])
    return figure, data


def correlations(names: Sequence[str], runs: Runs) -> Drawn:
    figure, panels = _panels(names)
    data: Data = {}
    for axes, name in panels:
        simulation = runs.simulated(name)
        for closure in CLOSURES:
            last = data[f"{name}_{closure}"] = _only(runs.solved(name, closure).to_xarray().isel(t=[-1]), "g")
            draw_g(axes, _view(simulation, last), (0, 0, 0), **parts.closure_style(closure))
        # IIb has no steady state, so the paper shows it early on.
        measured = _only(simulation.to_xarray().sel(t=[1, 4]) if name == "IIb" else _steady(simulation), "g")
        for index, time in enumerate(measured["t"].values):
            style: dict[str, Any] = MEASURED | (
                {"label": f"simulation, t = {time:g}", "alpha": 0.4 + 0.6 * index} if name == "IIb" else {}
            )
            draw_g(axes, _view(simulation, measured), (index, 0, 0), **style)
        data[f"{name}_simulation"] = measured
        axes.set_xlim(0, CASES[name].r_max)
    panels[-1][0].legend(frameon=False, fontsize="small")
    return figure, data


def transients(runs: Runs) -> Drawn:
    figure, panels = _panels(SET_I[:2])
    data: Data = {}
    times = [3, 6, 9, 12, 20]
    for axes, name in panels:
        parts.draw_unity(axes)
        for label, result in (("fk", runs.solved(name, "fk")), ("simulation", runs.simulated(name))):
            shown = data[f"{name}_{label}"] = _only(result.to_xarray().sel(t=times), "g")
            for index, time in enumerate(times):
                legend = parts.time_text(time) if label == "fk" else None
                draw_g(axes, _view(result, shown), (index, 0, 0), color=f"C{index}", label=legend)
        axes.set_xlim(0, CASES[name].r_max)
    panels[0][0].legend(frameon=False, title="lines: FK, dots: simulation", fontsize="small")
    return figure, data


def decay(runs: Runs) -> Drawn:
    figure, (left, right) = parts.new_figure(2)
    simulation = runs.simulated("IIb", "decay")
    data = {"IIb_density": _draw_course(left, simulation), "IIb_g": _only(_steady(simulation), "g")}
    left.set(yscale="log", title="IIb")
    left.legend(frameon=False)
    parts.draw_unity(right)
    draw_g(right, _view(simulation, data["IIb_g"]), (0, 0, 0), **MEASURED)
    right.set(yscale="log", title="IIb, averaged from $t$ = 500 to 1000")
    return figure, data


def triplets(names: Sequence[str], runs: Runs) -> Drawn:
    figure, panels = _panels(names)
    data: Data = {}
    for axes, name in panels:
        result = runs.solved(name, "fk")
        triplet = result.triplet(window=min(0.6 * CASES[name].r_max, result.settings["L"]))
        parts.draw_triplet(axes, triplet, smooth=is_smooth(result.model))
        data[f"{name}_fk"] = triplet.to_dataset()
    return figure, data


def patterns(runs: Runs) -> Drawn:
    figure, (axes,) = parts.new_figure(1)
    figure.set_size_inches(9, 2.6)
    data: Data = {}
    shown = {"IIa, t = 40": ("IIa", 40), "IIb, t = 4": ("IIb", 4), "random start": ("IIb", 0)}
    for row, (name, time) in enumerate(shown.values()):
        simulation = runs.simulation(name, times=[time], replicates=1)
        x = np.sort(simulation.positions()["A"][:, 0] - simulation.settings["box"] / 2)
        data[f"{name}_t{time}"] = xr.Dataset({"x": ("individual", x[np.abs(x) <= 8])})
        axes.eventplot(x, lineoffsets=-row, linelengths=0.7, color="black", linewidths=0.8)
    axes.set_yticks(-np.arange(len(shown)), list(shown))
    axes.set(xlim=(-8, 8), xlabel="position $x$")
    return figure, data


FIGURES: dict[str, Callable[[Runs], Drawn]] = {
    "1": partial(densities, SET_I),
    "2": partial(correlations, SET_I),
    "3": transients,
    "4": partial(densities, SET_II),
    "5": partial(correlations, SET_II),
    "6": decay,
    "7": partial(triplets, SET_I),
    "8": partial(triplets, SET_II),
    "D1": patterns,
}
