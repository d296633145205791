"""Panels that every result has, and the figure of a density that is the same everywhere."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from smdfk._errors import ModelError
from smdfk._geometry import geometry_of
from smdfk._geometry.base import widest_kernel
from smdfk._model.reactions import is_smooth
from smdfk._plots import parts
from smdfk._plots.view import Panel, Sheet, View

# Up to so many species, the correlations between them share a panel with those within.
FEW = 3


def reach(view: View) -> float:
    """The distance out to which g is worth showing."""
    r, g = view.by_distance
    g = g[view.times or slice(None) if len(view.species) == 1 else [view.last]][:, view.species][
        :, :, view.species
    ]
    if view.measured:  # far out in a habitat, a simulation has few pairs and much noise
        return float(view.dataset.attrs.get("r_max") or max(2 * widest_kernel(view.model), r[:5][-1]))
    return parts.structure_range(r, g)


def draw_g(axes: Axes, view: View, where: tuple[int, int, int], factor: float = 1.0, **style: Any) -> None:
    """`where` is the time, species and neighbour."""
    r, g = view.by_distance
    if view.measured and "r" in view.dataset["g_error"].dims:
        parts.draw_measured(
            axes, r, factor * g[where], factor * view.dataset["g_error"].values[where], **style
        )
    elif view.measured:
        axes.plot(r, factor * g[where], marker=".", **style)
    else:
        fine = np.union1d(r, np.linspace(0, min(3 * parts.structure_range(r, g[where]), r[-1]), 1500))
        axes.plot(fine, factor * geometry_of(view.model).between(r, g[where], fine), **style)
    axes.set(xlabel="distance $r$", ylabel="pair correlation $g$")


def totals(axes: Axes, view: View) -> None:
    """The density, or in a habitat the population, over time."""
    dataset = view.dataset.isel(t=sorted(view.times)) if view.times and len(view.times) > 1 else view.dataset
    for species in view.species:
        parts.draw_density(axes, dataset, species, label=view.name(species), color=f"C{species}")
    axes.set_ylim(bottom=min(0.0, axes.dataLim.y0))
    parts.legend(axes, len(view.model.names) > 1 and not view.steady)


def density(axes: Axes, view: View) -> None:
    if not view.steady:
        return totals(axes, view)
    for species, level in zip(view.species, view.dataset["density"].values[0, view.species], strict=True):
        label = view.caption(species, None, f"$n$ = {level:.6g}")
        draw_g(axes, view, (0, species, species), level, label=label, color=f"C{species}")
        axes.axhline(level, color=f"C{species}", linewidth=0.8, linestyle="--")
    axes.set(
        ylabel="density around an individual",
        xlim=(0, reach(view)),
        title="steady state; dashes: mean density",
    )
    axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    parts.legend(axes)


def _between_species(axes: Axes, view: View, **style: Any) -> None:
    pairs = list(itertools.combinations(view.species, 2))
    for rank, (a, b) in enumerate(pairs):
        colour = f"C{len(view.model.names) + rank}" if len(pairs) <= FEW else parts.many_colours(rank)
        draw_g(axes, view, (view.last, a, b), label=f"{view.name(a)} – {view.name(b)}", color=colour, **style)


def correlations(axes: Axes, view: View) -> None:
    """One species at several times, or several species at one."""
    parts.draw_unity(axes)
    if len(view.species) == 1:
        (species,) = view.species
        for index, colour in view.some_times((0.15, 0.3, 0.5)):
            draw_g(axes, view, (index, species, species), label=parts.time_text(view.t[index]), color=colour)
        axes.set_title(view.caption(species))
    else:
        for a in view.species:
            draw_g(axes, view, (view.last, a, a), label=f"{view.name(a)} – {view.name(a)}", color=f"C{a}")
        if len(view.species) <= FEW:
            _between_species(axes, view, **({} if view.measured else {"linestyle": "--"}))
        axes.set_title(view.caption(None, view.last))
    axes.set_xlim(0, reach(view))
    parts.legend(axes)


def cross(axes: Axes, view: View) -> None:
    if len(view.species) < 2:
        raise ModelError('the panel "cross" is for two species or more: draw "g"')
    parts.draw_unity(axes)
    _between_species(axes, view)
    axes.set(xlim=(0, reach(view)), title=view.caption(None, view.last, "between species"))
    parts.legend(axes)


def triplet(axes: Axes, view: View) -> None:
    assert view.triplets
    found = view.triplets.window(view.t[view.last] if view.times else None, reach(view), points=200)
    first = view.species[0]
    smooth = is_smooth(view.model) and not view.measured
    parts.draw_triplet(axes, found[first:, first:, first:], smooth=smooth)
    axes.set_title(
        view.caption(first, None, *["collinear"] * (view.model.dim > 1), parts.time_text(float(found["t"])))
    )


def individuals(axes: Axes, view: View) -> None:
    """Of the first replicate at its end. In space, all are seen from above."""
    if "positions" not in view.dataset:
        raise ModelError('the panel "individuals" is for a simulation with keep = 1 or more')
    groups = np.split(view.dataset["positions"].values, np.cumsum(view.dataset["survivors"].values[0]))
    sides, centred = np.broadcast_to(view.dataset.attrs["box"], view.model.dim), "x" in view.dataset.dims
    named = {view.name(species): (groups[species], f"C{species}") for species in view.species}
    parts.draw_points(
        axes, named, np.outer(sides, (-0.5, 0.5) if centred else (0, 1)), len(view.model.names) > 1
    )
    end = max(view.t[-1], view.dataset.attrs.get("average_to", 0))
    axes.set_title(f"one replicate, {parts.time_text(end)}")


PANELS: dict[str, Panel] = {"density": density, "g": correlations, "cross": cross, "triplet": triplet}
PANELS["individuals"] = individuals


def sheet(view: View) -> Sheet:
    panels: list[Panel] = [density, correlations, *[cross] * (len(view.species) > FEW)]
    try:
        assert view.triplets
        view.triplets.window(view.t[view.last] if view.times else None, 0)
        panels.append(triplet)
    except ModelError:  # no snapshot, or a simulation that did not count triplets
        panels += [individuals] * (view.model.dim > 1 and "positions" in view.dataset)
    return [(panel, view) for panel in panels], 2 if len(panels) == 4 else len(panels)


def overlay(axes: Axes, views: dict[str, View], species: int, neighbour: int) -> None:
    """The last g by each closure and by simulation."""
    parts.draw_unity(axes)
    for name, view in views.items():
        draw_g(axes, view, (view.last, species, neighbour), **parts.closure_style(name))
    axes.set_xlim(0, reach(views["simulation"]))
