"""Figures of a habitat."""

from typing import TYPE_CHECKING, Any

import numpy as np

from smdfk._model.model import Model
from smdfk._model.processes import is_smooth
from smdfk._moments.sites import SPARSE
from smdfk._results import plots, summary

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_profile(
    axes: "Axes", model: Model, dataset: "xr.Dataset", where: tuple[int, int], **style: Any
) -> None:
    """`where` is the time and the species, by position."""
    x, density = dataset["x"].values, dataset["density"].values[where]
    if "density_error" in dataset:
        plots.draw_measured(axes, x, density, dataset["density_error"].values[where], **style)
    else:
        axes.plot(*(plots.curve(x, density) if is_smooth(model) else (x, density)), **style)
    axes.set(xlabel="position $x$", ylabel="density $n$")


def draw_overlay(
    left: "Axes", right: "Axes", model: Model, datasets: "dict[str, xr.Dataset]", species: int
) -> None:
    """One species by each closure and by simulation: its numbers over time, and its last profile."""
    for name, dataset in datasets.items():
        plots.draw_density(left, dataset, species, **plots.closure_style(name))
        draw_profile(right, model, dataset, (-1, species), **plots.closure_style(name))
    right.set_title(plots.time_text(datasets["simulation"]["t"].values[-1]))


def habitat_figure(model: Model, dataset: "xr.Dataset") -> "Figure":
    """A row for each species: profiles over time, the population, and the last g(x, y)."""
    times, names = dataset["t"].values, model.names[: plots.MAX_SPECIES_PAIRED]
    figure, panels = plots.new_figure(3, len(names))
    for row, name in enumerate(names):
        profiles, numbers, pairs = panels[3 * row : 3 * row + 3]
        for index, colour in plots.some_times(times, (0, 0.2, 0.4, 0.7)):
            draw_profile(
                profiles, model, dataset, (index, row), color=colour, label=plots.time_text(times[index])
            )
        profiles.set_title(plots.literal(name) * (len(model.names) > 1))
        if np.isinf(times[0]):
            numbers.bar_label(
                numbers.bar(plots.literal(name), dataset["population"].values[0, row], 0.5), fmt="%.6g"
            )
            numbers.set(ylabel="population", xlim=(-1, 1))
        else:
            plots.draw_density(numbers, dataset, row)
        density = dataset["density"].values[-1, row]
        # Where hardly anyone lives, g is huge and says nothing about the population.
        occupied = density > (0.05 if "g_error" in dataset else 10 * SPARSE) * density.max()
        g = np.where(np.outer(occupied, occupied), dataset["g"].values[-1, row, row], np.nan)
        smooth = is_smooth(model) and "g_error" not in dataset
        plots.draw_correlation_map(pairs, dataset["x"].values, g, "pair correlation $g$", smooth=smooth)
        pairs.set(xlabel="$x$", ylabel="$y$", title=plots.time_text(times[-1]), facecolor="0.85")
    panels[0].legend(frameon=False)
    figure.suptitle(summary.heading(dataset.attrs), fontsize="medium")
    return figure
