"""Figures of a density that is the same everywhere."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smdfk._errors import ModelError
from smdfk._io.triplets import TripletSource
from smdfk._model.model import Model
from smdfk._model.reactions import is_smooth
from smdfk._plots import parts


def draw_overlay(
    left: Axes, right: Axes, model: Model, datasets: dict[str, xr.Dataset], species: int
) -> None:
    """One species by each closure and by simulation: its density over time, and its last g."""
    for name, dataset in datasets.items():
        parts.draw_density(left, dataset, species, **parts.closure_style(name))
        parts.draw_g(right, model, dataset, (-1, species, species), **parts.closure_style(name))
    measured = datasets["simulation"]
    right.set(xlim=(0, measured.attrs["r_max"]), title=parts.time_text(measured["t"].values[-1]))


def result_figure(model: Model, dataset: xr.Dataset, triplets: TripletSource) -> Figure:
    times, names = dataset["t"].values, [parts.literal(name) for name in model.names]
    reach = dataset.attrs.get("r_max") or parts.structure_range(
        dataset["g"].isel(t=[-1]) if len(names) > 1 else dataset["g"]
    )
    try:
        triplet = triplets.window(None, reach, points=200)
    except ModelError:  # no snapshot yet, or a simulation that did not count triplets
        triplet = None
    figure, (density_axes, pair_axes, *rest) = parts.new_figure(2 if triplet is None else 3)

    if np.isinf(times[0]):
        bars = density_axes.bar(
            names, dataset["density"].values[0], 0.5, color=[f"C{i}" for i in range(len(names))]
        )
        density_axes.bar_label(bars, fmt="%.6g")
        density_axes.set(ylabel="density $n$", title="steady state", xlim=(-1, len(names)))
    else:
        for index, name in enumerate(names):
            parts.draw_density(density_axes, dataset, index, label=name)
        density_axes.set_ylim(bottom=min(0.0, float(dataset["density"].min())))
        if len(names) > 1:
            density_axes.legend(frameon=False)

    _draw_pairs(pair_axes, model, dataset)
    pair_axes.set_xlim(0, reach)
    if triplet is not None:
        parts.draw_triplet(rest[0], triplet, smooth=is_smooth(model) and "g_error" not in dataset)
        rest[0].set_title(
            f"{names[0]}, " * (len(names) > 1)
            + "collinear, " * (model.dim > 1)
            + parts.time_text(float(triplet["t"]))
        )
    return figure


def _draw_pairs(axes: Axes, model: Model, dataset: xr.Dataset) -> None:
    """One species at several times, or all pairs of species at the last."""
    times, count = dataset["t"].values, len(model.names)
    parts.draw_unity(axes)
    if count == 1:
        for index, colour in parts.some_times(times, (0.15, 0.3, 0.5)):
            parts.draw_g(
                axes, model, dataset, (index, 0, 0), label=parts.time_text(times[index]), color=colour
            )
    else:
        pairs = [(a, a) for a in range(count)]
        if count <= parts.MAX_SPECIES_PAIRED:
            pairs += [(a, b) for a in range(count) for b in range(a + 1, count)]
        for a, b in pairs:
            label = parts.literal(f"{model.names[a]} – {model.names[b]}")
            parts.draw_g(axes, model, dataset, (len(times) - 1, a, b), label=label)
        axes.set_title(parts.time_text(times[-1]))
    axes.legend(frameon=False)
