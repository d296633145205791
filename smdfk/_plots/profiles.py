"""Panels of a density that varies along x."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from smdfk._arrays import Floats
from smdfk._heuristics import SPARSE
from smdfk._model.reactions import is_smooth
from smdfk._plots import curves, parts
from smdfk._plots.maps import varying_rates
from smdfk._plots.view import Panel, Sheet, View

MOST_NODES = 600


def _draw(axes: Axes, view: View, where: tuple[int, int], **style: Any) -> None:
    x, density = view.dataset["x"].values, view.dataset["density"].values[where]
    if view.measured:
        parts.draw_measured(axes, x, density, view.dataset["density_error"].values[where], **style)
    else:
        axes.plot(*(parts.curve(x, density) if is_smooth(view.model) else (x, density)), **style)
    axes.set(xlabel="position $x$", ylabel="density $n$")


def density(axes: Axes, view: View) -> None:
    """One species at several times, or several species at one."""
    if len(view.species) == 1:
        for index, colour in view.some_times((0, 0.2, 0.4, 0.7)):
            _draw(axes, view, (index, view.species[0]), color=colour, label=parts.time_text(view.t[index]))
        axes.set_title(view.caption(view.species[0]))
    else:
        for species in view.species:
            _draw(axes, view, (view.last, species), color=f"C{species}", label=view.name(species))
        axes.set_title(view.caption(None, view.last))
    parts.legend(axes)


def habitat(axes: Axes, view: View) -> None:
    x = np.linspace(float(view.dataset["x"][0]), float(view.dataset["x"][-1]), 2000)
    for label, profile in varying_rates(view, required=True).items():
        axes.plot(x, profile(x), label=label)
    axes.set(xlabel="position $x$", ylabel="rate", ylim=(0, None))
    parts.legend(axes)


def _occupied(view: View, species: int) -> Floats:
    """Where hardly anyone lives, g is huge and says nothing about the population."""
    values = view.dataset["density"].values[view.last, species]
    return np.asarray(values > (0.05 if view.measured else 10 * SPARSE) * values.max())


def clustering(axes: Axes, view: View) -> None:
    x = view.dataset["x"].values
    parts.draw_unity(axes)
    for a in view.species:
        if "g_near" in view.dataset:
            contact = view.dataset["g_near"].values[view.last, a, a, :, 0]
        else:
            contact = (
                np.ones(len(x))
                if view.dataset.attrs.get("closure") == "mf"
                else view.dataset["g"].values[view.last, a, a].diagonal()
            )
        axes.plot(x, np.where(_occupied(view, a), contact, np.nan), color=f"C{a}", label=view.name(a))
    axes.set(xlabel="position $x$", ylabel="clustering $g(x, x)$", xlim=x[[0, -1]])
    axes.set_title(view.caption(None, view.last, "where occupied"))
    parts.legend(axes, len(view.model.names) > 1)


def pairs(axes: Axes, view: View) -> None:
    """g(x, y) over the stretch that is occupied."""
    species = view.species[0]
    occupied = np.flatnonzero(inside := _occupied(view, species))
    first, last = occupied[[0, -1]] if len(occupied) > 1 else (0, len(inside) - 1)
    shown = slice(first, last + 1, 1 + (last - first) // MOST_NODES)
    g = view.dataset["g"].isel(t=view.last, species=species, neighbour=species, x=shown, y=shown)
    values = np.where(np.outer(inside[shown], inside[shown]), g.values, np.nan)
    parts.draw_correlation_map(
        axes,
        g["x"].values,
        values,
        "pair correlation $g$",
        smooth=is_smooth(view.model) and not view.measured,
    )
    gaps = ["grey: nearly empty"] * bool(np.isnan(values).any())
    axes.set(xlabel="$x$", ylabel="$y$", title=view.caption(species, view.last, *gaps), facecolor="0.85")


PANELS = curves.PANELS | {"density": density, "population": curves.totals, "habitat": habitat}
PANELS |= {"clustering": clustering, "pairs": pairs}


def sheet(view: View) -> Sheet:
    apart = 1 < len(view.species) <= curves.FEW and not view.steady
    panels: list[tuple[Panel, View]] = (
        [(density, view.only(a)) for a in view.species] if apart else [(density, view)]
    )
    rest: list[Panel] = [*[habitat] * bool(varying_rates(view)), *[curves.totals] * (not view.steady)]
    rest += [clustering, curves.correlations, *[curves.cross] * (len(view.species) > curves.FEW)]
    panels += [(panel, view) for panel in rest]
    return panels, 2 if len(panels) == 4 else 3


def overlay(axes: Axes, views: dict[str, View], species: int, neighbour: int) -> None:
    """The last profile by each closure and by simulation."""
    if species != neighbour:
        return curves.overlay(axes, views, species, neighbour)
    for name, view in views.items():
        _draw(axes, view, (view.last, species), **parts.closure_style(name))
