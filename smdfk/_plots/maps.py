"""Panels of a density that varies over a plane. A volume is averaged over z."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._model.maps import centres
from smdfk._model.profiles import Profile
from smdfk._model.reactions import is_smooth, named_profiles
from smdfk._plots import curves, parts
from smdfk._plots.view import Panel, Sheet, View

# Of the peak density, below which clustering is not shown.
OCCUPIED = 0.02


def varying_rates(view: View, required: bool = False) -> dict[str, Profile]:
    """By label, for the species that are shown and for events."""
    hidden = set(view.model.names) - {view.model.names[index] for index in view.species}
    found = {
        parts.literal(
            f"{field} of {name}" if len(view.model.names) > 1 or field == "rate" else f"{field} rate"
        ): profile
        for name, field, profile in named_profiles(view.model)
        if field != "density" and name not in hidden
    }
    if required and not found:
        raise ModelError('no rate varies over this habitat, so the panel "habitat" has nothing to show')
    return found


def _flat(values: Floats, view: View) -> Floats:
    return values.mean(axis=-1) if view.model.dim == 3 else values


def _halves(view: View) -> list[float]:
    nodes = (view.dataset[axis].values for axis in "xyz"[: view.model.dim])
    return [x[-1] * len(x) / (len(x) - 1) if len(x) > 1 else 0.5 for x in nodes]


def _draw(axes: Axes, view: View, values: Floats, label: str, **style: Any) -> None:
    x, y = _halves(view)[:2]
    smooth = is_smooth(view.model) and not view.measured and np.isfinite(values).all()
    image = axes.imshow(
        values.T,
        origin="lower",
        extent=(-x, x, -y, y),
        interpolation="bicubic" if smooth else "nearest",
        **style,
    )
    parts.colour_bar(axes, image, label, ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.set(xlabel="$x$", ylabel="$y$")


def density(axes: Axes, view: View) -> None:
    """On one scale for all times."""
    values = _flat(view.dataset["density"].values[:, view.species[0]], view)
    _draw(axes, view, values[view.last], "density $n$", cmap="YlGn", vmin=0, vmax=values.max() or 1)
    axes.set_title(view.caption(view.species[0], view.last))


def habitat(axes: Axes, view: View) -> None:
    label, profile = next(iter(varying_rates(view, required=True).items()))
    sides = [2 * half for half in _halves(view)]
    nodes = [centres(side, count) for side, count in zip(sides, (300, 300, 8), strict=False)]
    values = np.broadcast_to(
        profile._on_grid(nodes, np.divide(sides, 3000).tolist()), [len(x) for x in nodes]
    )
    _draw(axes, view, _flat(values, view), label, cmap="YlOrBr")
    axes.set_title("habitat")


def clustering(axes: Axes, view: View) -> None:
    if "clustering" not in view.dataset:
        raise ModelError('a simulation counts g over the whole habitat: draw "g" or "individuals"')
    weights, g = (view.dataset[name].values[view.last, view.species[0]] for name in ("density", "clustering"))
    means = _flat(weights, view)
    with np.errstate(all="ignore"):
        values = _flat(np.nan_to_num(g) * weights**2, view) / _flat(weights**2, view)
    values = np.where(means > OCCUPIED * means.max(), values, np.nan)
    level = np.nan_to_num(values, nan=1)
    _draw(
        axes,
        view,
        values,
        "clustering $g(0)$",
        cmap="magma_r",
        vmin=min(level.min(), 1),
        vmax=max(level.max(), 1.001),
    )
    gaps = ["grey: nearly empty"] * bool(np.isnan(values).any())
    axes.set(title=view.caption(view.species[0], view.last, *gaps), facecolor="0.85")


PANELS = curves.PANELS | {
    "density": density,
    "population": curves.totals,
    "habitat": habitat,
    "clustering": clustering,
}


def sheet(view: View) -> Sheet:
    times = [index for index, _ in view.some_times((0.2, 0.5))]
    times = times if view.times else times[-3 if len(view.species) <= curves.FEW else -1 :]
    panels: list[tuple[Panel, View]] = [(density, view.only(a, time)) for a in view.species for time in times]
    rest: list[Panel] = [habitat] if varying_rates(view) else [curves.totals] * (not view.steady)
    rest += [curves.individuals] * ("positions" in view.dataset) if view.measured else [clustering]
    rest += [curves.correlations, *[curves.cross] * (len(view.species) > curves.FEW)]
    panels += [(panel, view) for panel in rest]
    return panels, 2 if len(panels) == 4 else 3


def overlay(axes: Axes, views: dict[str, View], species: int, neighbour: int) -> None:
    """The last density along x, averaged across, by each closure and by simulation."""
    if species != neighbour:
        return curves.overlay(axes, views, species, neighbour)
    for name, view in views.items():
        profile = view.dataset["density"][view.last, species].mean(view.dataset["density"].dims[3:])
        style: dict[str, Any] = parts.closure_style(name) | (
            {"marker": ".", "linestyle": ""} if view.measured else {}
        )
        axes.plot(profile["x"], profile, **style)
    axes.set(xlabel="position $x$", ylabel="density $n$, averaged across")
