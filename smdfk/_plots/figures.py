"""The figures of results and of studies."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, ticker
from matplotlib.figure import Figure

from smdfk._io import datasets, summary
from smdfk._io.triplets import TripletSource
from smdfk._model.model import Model
from smdfk._plots import curves, parts, profiles
from smdfk._plots.fonts import with_fallback_fonts

# How to draw a result, by the axes that its density has after t and species.
_STYLES: dict[tuple[Any, ...], Any] = {(): curves, ("x",): profiles}
# Each source of error: the column that it is studied in, and how that is labelled.
_SOURCES = {"domain": ("L", "domain $L$"), "spacing": ("h", "spacing $h$"), "step": ("dt", "time step $dt$")}


def result_figure(model: Model, dataset: xr.Dataset, triplets: TripletSource) -> Figure:
    figure: Figure = _STYLES[dataset["density"].dims[2:]].result_figure(model, dataset, triplets)
    figure.suptitle(summary.heading(model, dataset.attrs), fontsize="medium")
    return with_fallback_fonts(figure)


def comparison_figure(model: Model, shown: dict[str, xr.Dataset]) -> Figure:
    names, style = model.names[: parts.MAX_SPECIES_PAIRED], _STYLES[shown["simulation"]["density"].dims[2:]]
    figure, panels = parts.new_figure(2, len(names))
    for row, name in enumerate(names):
        style.draw_overlay(panels[2 * row], panels[2 * row + 1], model, shown, row)
        panels[2 * row].set_title(parts.literal(name) * (len(model.names) > 1))
    panels[0].legend(frameon=False)
    return with_fallback_fonts(figure)


def convergence_figure(series: dict[str, tuple[xr.Dataset, str]], tol: float) -> Figure:
    """A panel for each source of error, from its runs and a title."""
    figure, panels = parts.new_figure(len(series))
    for axes, (source, (runs, title)) in zip(panels, series.items(), strict=True):
        column, label = _SOURCES[source]
        x = runs[column].values
        axes.plot(x, runs[f"{source}_error"].values, "o-")
        axes.axhline(tol, color="0.6", linestyle="--", label="tolerance")
        axes.set(xscale="linear" if source == "domain" else "log", yscale="log", title=title)
        axes.set(xlabel=label, ylabel="relative error")
        axes.set_xticks(x, [f"{value:.3g}" for value in x])
        axes.xaxis.set_minor_locator(ticker.NullLocator())
    panels[0].legend(frameon=False)
    return with_fallback_fonts(figure)


def sweep_figure(dataset: xr.Dataset) -> Figure:
    first, *others = dataset["status"].dims
    names = dataset["species"].values.tolist()
    total = datasets.abundance_name(dataset)
    last = dataset.isel(t=-1).sortby(first)
    x, lines = last[first].values, list(np.ndindex(last["status"].shape[1:]))
    figure, panels = parts.new_figure(2, len(names))
    for row, name in enumerate(names):
        shown = (last[total].isel(species=row), last["g0"].isel(species=row, neighbour=row))
        for axes, data, label in zip(
            panels[2 * row :], shown, (total, "pair correlation $g(0)$"), strict=False
        ):
            for rank, index in enumerate(lines):
                values = (f"{axis} = {last[axis].values[i]:g}" for axis, i in zip(others, index, strict=True))
                colour = colormaps["viridis"](0.85 * rank / max(len(lines) - 1, 1))
                legend = parts.literal(", ".join(values))
                axes.plot(x, data.values[(slice(None), *index)], "o-", ms=4, color=colour, label=legend)
            axes.set(xlabel=parts.literal(first), ylabel=label, title=parts.literal(name) * (len(names) > 1))
            if x[0] > 0 and x[-1] >= 30 * x[0]:
                axes.set_xscale("log")
    if 1 < len(lines) <= 10:
        panels[0].legend(frameon=False)
    failed = int((dataset["status"] == "failed").sum())
    figure.suptitle(
        parts.time_text(float(last["t"])) + f" ({failed} points failed)" * (failed > 0), fontsize="medium"
    )
    return with_fallback_fonts(figure)
