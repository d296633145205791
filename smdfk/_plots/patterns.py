"""The figures of a mapped pattern, and of a model fitted to it."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._plots import parts

MOST_SPECIES = 8  # the commonest, whose correlations are drawn
MOST_PANELS = 12


class Mapped(NamedTuple):
    groups: dict[str, Floats]
    window: Floats
    g: xr.DataArray

    @property
    def shown(self) -> list[str]:
        commonest = sorted(self.groups, key=lambda name: -len(self.groups[name]))[:MOST_SPECIES]
        return [name for name in self.groups if name in commonest]


def _map(axes: Axes, mapped: Mapped) -> None:
    others = [points for name, points in mapped.groups.items() if name not in mapped.shown]
    groups = {"others": (np.concatenate(others), "0.8")} if others else {}
    groups |= {
        parts.literal(name): (mapped.groups[name], f"C{rank}") for rank, name in enumerate(mapped.shown)
    }
    parts.draw_points(axes, groups, mapped.window, len(groups) > 1)


def _curves(
    axes: Axes, mapped: Mapped, pairs: list[tuple[str, str]], colour: Callable[[int], object]
) -> None:
    parts.draw_unity(axes)
    for rank, (a, b) in enumerate(pairs):
        g = mapped.g.sel(species=a, neighbour=b)
        axes.plot(g["r"], g, "o-", ms=3, linewidth=1, color=colour(rank), label=parts.literal(f"{a} – {b}"))
    axes.set(xlabel="distance $r$", ylabel="pair correlation $g$", xlim=(0, None))
    parts.legend(axes, len(mapped.groups) > 1)


def _within(axes: Axes, mapped: Mapped) -> None:
    _curves(axes, mapped, [(name, name) for name in mapped.shown], "C{}".format)


def _between(axes: Axes, mapped: Mapped) -> None:
    if len(mapped.groups) < 2:
        raise ModelError('the panel "cross" is for two species or more: draw "g"')
    _curves(axes, mapped, list(itertools.combinations(mapped.shown, 2)), parts.many_colours)
    axes.set_title("between species")


def pattern_figure(mapped: Mapped, panel: str | None, ax: object) -> Figure:
    panels = {"map": _map, "g": _within, "cross": _between}
    if panel is not None or ax is not None:
        return parts.named_panel(panels, panel, mapped, ax)
    figure, drawn = parts.new_figure(2 + (len(mapped.groups) > 1))
    for axes, draw in zip(drawn, panels.values(), strict=False):
        draw(axes, mapped)
    return parts.finished(figure)


def fit_figure(envelope: xr.Dataset) -> Figure:
    """For each time, the g of each pair of species; and then the counts."""
    names, times, edges = envelope["species"].values.tolist(), envelope["t"].values, envelope["edges"].values
    pairs = [(a, a) for a in range(len(names))] + list(itertools.combinations(range(len(names)), 2))
    shown = list(itertools.product(range(len(times)), pairs))[-(MOST_PANELS - 1) :]
    figure, panels = parts.new_figure(min(len(shown) + 1, 2 if len(shown) == 3 else 3), count=len(shown) + 1)
    band = f"{envelope.attrs['share']:.0%} of simulations"
    for axes, (time, (a, b)) in zip(panels, shown, strict=False):
        data, closure, low, mean, high = envelope["g"].values[:, time, a, b]
        parts.draw_unity(axes)
        axes.stairs(high, edges, baseline=low, fill=True, color="C0", alpha=0.25, linewidth=0, label=band)
        axes.plot(envelope["r"], mean, color="C0", label="their mean")
        axes.plot(envelope["r"], closure, "--", color="C1", label=envelope.attrs["closure"].upper())
        axes.plot(envelope["r"], data, "o", color="black", ms=4, label="data")
        title = [parts.literal(f"{names[a]} – {names[b]}")] * (len(names) > 1) + [
            parts.time_text(times[time])
        ]
        axes.set(
            xlabel="distance $r$", ylabel="pair correlation $g$", xlim=(0, edges[-1]), title=", ".join(title)
        )
    parts.legend(panels[0])
    data, closure, low, mean, high = envelope["count"].values.reshape(5, -1)
    places, axes = np.arange(len(data)), panels[-1]
    axes.vlines(places, low, high, color="C0", alpha=0.25, linewidth=min(18, 90 / len(places)))
    axes.plot(places, mean, "_", color="C0", ms=18)
    axes.plot(places, closure, "x", color="C1")
    axes.plot(places, data, "o", color="black", ms=4)
    labels = [
        "\n".join(
            [parts.literal(name)] * (len(names) > 1 or len(times) == 1)
            + [parts.time_text(time)] * (len(times) > 1)
        )
        for time in times
        for name in names
    ]
    axes.set_xticks(places, labels, rotation=90 * (len(labels) > 6))
    axes.set(ylabel="individuals in the window", xlim=(-0.7, len(places) - 0.3))
    return parts.finished(figure)
