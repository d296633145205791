"""Figures of a density that varies along x."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smdfk._heuristics import SPARSE
from smdfk._io.triplets import TripletSource
from smdfk._model.model import Model
from smdfk._model.reactions import is_smooth
from smdfk._plots import parts


def draw_profile(axes: Axes, model: Model, dataset: xr.Dataset, where: tuple[int, int], **style: Any) -> None:
    """`where` is the time and the species, by position."""
    x, density = dataset["x"].values, dataset["density"].values[where]
    if "density_error" in dataset:
        parts.draw_measured(axes, x, density, dataset["density_error"].values[where], **style)
    else:
        axes.plot(*(parts.curve(x, density) if is_smooth(model) else (x, density)), **style)
    axes.set(xlabel="position $x$", ylabel="density $n$")


def draw_overlay(
    left: Axes, right: Axes, model: Model, datasets: dict[str, xr.Dataset], species: int
) -> None:
    """One species by each closure and by simulation: its numbers over time, and its last profile."""
    for name, dataset in datasets.items():
        parts.draw_density(left, dataset, species, **parts.closure_style(name))
        draw_profile(right, model, dataset, (-1, species), **parts.closure_style(name))
    right.set_title(parts.time_text(datasets["simulation"]["t"].values[-1]))


def result_figure(model: Model, dataset: xr.Dataset, triplets: TripletSource) -> Figure:
    """A row for each species: profiles over time, the population, and the last g(x, y)."""
    times, names = dataset["t"].values, model.names[: parts.MAX_SPECIES_PAIRED]
    figure, panels = parts.new_figure(3, len(names))
    for row, name in enumerate(names):
        profiles, numbers, pairs = panels[3 * row : 3 * row + 3]
        for index, colour in parts.some_times(times, (0, 0.2, 0.4, 0.7)):
            draw_profile(
                profiles, model, dataset, (index, row), color=colour, label=parts.time_text(times[index])
            )
        profiles.set_title(parts.literal(name) * (len(model.names) > 1))
        if np.isinf(times[0]):
            numbers.bar_label(
                numbers.bar(parts.literal(name), dataset["population"].values[0, row], 0.5), fmt="%.6g"
            )
            numbers.set(ylabel="population", xlim=(-1, 1))
        else:
            parts.draw_density(numbers, dataset, row)
        shown = slice(None, None, 1 + dataset.sizes["x"] // 1000)
        last = dataset.isel(t=-1, species=row, neighbour=row, x=shown, y=shown)
        density = last["density"].values
        # Where hardly anyone lives, g is huge and says nothing about the population.
        occupied = density > (0.05 if "g_error" in dataset else 10 * SPARSE) * density.max()
        g = np.where(np.outer(occupied, occupied), last["g"].values, np.nan)
        smooth = is_smooth(model) and "g_error" not in dataset
        parts.draw_correlation_map(pairs, last["x"].values, g, "pair correlation $g$", smooth=smooth)
        pairs.set(xlabel="$x$", ylabel="$y$", title=parts.time_text(times[-1]), facecolor="0.85")
    panels[0].legend(frameon=False)
    return figure
