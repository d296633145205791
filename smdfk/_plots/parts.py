"""The parts that figures are drawn from."""

import math
import string
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, colors, pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import ndimage

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._equations.closures import CLOSURES
from smdfk._errors import ModelError, SmdfkError
from smdfk._geometry.interpolation import resampled
from smdfk._io import datasets, files
from smdfk._plots.fonts import with_fallback_fonts

MOST_DOTS = 50_000
_BARS = "bars: ±2 standard errors"


class _ShownOnce(Figure):
    """A notebook shows the value of a cell, and then every figure that is still open."""

    def _repr_mimebundle_(self, **_: Any) -> None:
        if "inline" in pyplot.get_backend():
            pyplot.close(self)


def closure_style(name: str) -> dict[str, Any]:
    if name == "simulation":
        return {"label": name, "color": "#D55E00", "zorder": 3}
    if name not in CLOSURES:
        return {"label": name.upper()}
    by_order: list[dict[str, Any]] = [{"linestyle": "--"}, {}, {"linewidth": 2}]
    return {"label": name.upper(), "color": CLOSURES[name].colour} | by_order[CLOSURES[name].order - 1]


def write_figure(path: Path, figure: Figure) -> None:
    with files.replacing(path) as file:
        figure.savefig(file, format=path.suffix.lower().lstrip("."), dpi=130)
    pyplot.close(figure)


def new_figure(columns: int, rows: int = 1, *, count: int | None = None) -> tuple[Figure, list[Axes]]:
    count = count or columns * rows
    rows = math.ceil(count / columns)
    figure = pyplot.figure(
        figsize=(4.3 * columns, 3.3 * rows + 0.1), layout="constrained", FigureClass=_ShownOnce
    )
    panels = [figure.add_subplot(rows, columns, 1 + index) for index in range(count)]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def finished(figure: Figure) -> Figure:
    """With its panels lettered, and its error bars explained once."""
    panels = [axes for axes in figure.axes if axes.get_subplotspec()]
    for index, axes in enumerate(panels):
        axes.title.set_fontsize("medium")
        if len(panels) > 1:
            letter = string.ascii_lowercase[index % 26] * (1 + index // 26)
            axes.annotate(
                letter,
                (0, 1),
                (-34, 7),
                "axes fraction",
                "offset points",
                fontweight="bold",
                fontsize="large",
            )
    if any(axes.containers for axes in panels):
        figure.supxlabel(_BARS, x=0.995, ha="right", fontsize="small", color="0.3")
    return with_fallback_fonts(figure)


def named_panel(
    panels: Mapping[str, Callable[[Axes, Any], None]], name: object, subject: object, ax: object
) -> Figure:
    """On the user's axes, or else alone in a figure."""
    if name is None:
        raise ModelError(f"ax has room for one panel: name it, from {', '.join(panels)}")
    draw = panels[_checks.choice("panel", name, panels)]
    axes = new_figure(1)[1][0] if ax is None else _checks.instance("ax", ax, Axes, "one matplotlib Axes")
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    try:
        draw(axes, subject)
    except SmdfkError:
        if ax is None:
            pyplot.close(figure)
        raise
    if ax is not None and axes.containers:
        axes.annotate(
            _BARS,
            (0.99, 0.01),
            xycoords="axes fraction",
            ha="right",
            va="bottom",
            fontsize="x-small",
            color="0.3",
        )
    return finished(figure) if ax is None else with_fallback_fonts(figure)


def legend(axes: Axes, wanted: bool = True) -> None:
    count = len(axes.get_legend_handles_labels()[0])
    if wanted and count:
        small = {"ncols": 2 + (count > 12), "fontsize": "x-small", "handlelength": 1.2, "columnspacing": 1}
        axes.legend(frameon=False, **(small if count > 6 else {"fontsize": "small"}))


def many_colours(rank: int) -> Any:
    return colormaps["tab20"](2 * rank % 20 + rank // 10 % 2)


def colour_bar(axes: Axes, image: Any, label: str, ticks: Any) -> None:
    bar = axes.figure.colorbar(
        image, axes.inset_axes((1.03, 0, 0.04, 1)), label=label, ticks=ticks, format="%g"
    )
    bar.ax.yaxis.set_minor_locator(ticker.NullLocator())


def draw_points(axes: Axes, groups: dict[str, tuple[Floats, str]], window: Floats, named: bool) -> None:
    """Points and their colour by label. A crowd is thinned evenly."""
    count = sum(len(points) for points, _ in groups.values())
    for row, (label, (points, colour)) in enumerate(groups.items()):
        points = points[:: 1 + count // MOST_DOTS]
        if len(window) == 1:
            axes.eventplot(points[:, 0], lineoffsets=-row, linelengths=0.7, color=colour, linewidths=0.6)
        else:
            size = min(max(6000 / (count + 1), 0.5), 14)
            axes.scatter(
                points[:, 0],
                points[:, 1],
                s=size,
                color=colour,
                linewidths=0,
                label=label,
                rasterized=count > 5000,
            )
    axes.set(xlim=window[0], xlabel="$x$")
    if len(window) == 1:
        axes.set_yticks(-np.arange(len(groups)), list(groups))
        return
    axes.set(ylim=window[1], ylabel="$y$", aspect="equal")
    axes.spines[:].set_visible(True)
    if named:
        axes.legend(
            frameon=False,
            fontsize="small",
            loc="upper left",
            bbox_to_anchor=(1, 1),
            handletextpad=0,
            markerscale=(20 / size) ** 0.5,
        )


def literal(text: object) -> str:
    """A label that matplotlib neither reads as mathematics nor hides for its leading underscore."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def curve(x: Floats, y: Floats, *, even: bool = False) -> tuple[Floats, Floats]:
    """A spline through points that are too few for the eye. An `even` function is flat at zero."""
    fine = np.linspace(x[0], x[-1], 2000) if 6 <= len(x) <= 600 else x
    return fine, resampled(x, y, fine, True, even=even)


def structure_range(r: Floats, g: Floats) -> float:
    """The distance within which g visibly differs from 1."""
    excess = np.nan_to_num(np.abs(g - 1)).reshape(-1, len(r)).max(axis=0)
    visible = np.flatnonzero(excess > max(0.004 * excess.max(), 1e-7))
    return float(min(r[-1], 1.2 * r[min(visible[-1] + 1, len(r) - 1)]) if len(visible) else r[-1])


def draw_density(axes: Axes, dataset: xr.Dataset, species: int, **style: Any) -> None:
    """Over time; in a habitat, the population."""
    name = datasets.abundance_name(dataset)
    t, density = dataset["t"].values, dataset[name].values[:, species]
    if np.isinf(t[0]):  # a steady state has a place for each closure or species instead
        if "density_error" in dataset:
            axes.errorbar(
                [style["label"]], density, 2 * dataset[f"{name}_error"].values[:, species], fmt="o", **style
            )
        else:
            axes.plot([style["label"]], density, marker="o", **style)
        axes.set(ylabel=name, xmargin=0.5)
        return
    if "density_error" in dataset:
        draw_measured(axes, t, density, dataset[f"{name}_error"].values[:, species], **style)
    elif len(t) < 12:
        axes.plot(t, density, marker="o", markersize=4, **style)
    else:
        axes.plot(*curve(t, density), **style)
    axes.set(xlabel="time $t$", ylabel=name.replace("density", "density $n$"))


def draw_measured(axes: Axes, x: Floats, y: Floats, error: Floats, **style: Any) -> None:
    """Points with bars of two standard errors."""
    axes.errorbar(x, y, 2 * np.nan_to_num(error), fmt="o", markersize=2.2, linewidth=0.7, **style)


def draw_unity(axes: Axes) -> None:
    axes.axhline(1, color="0.7", linewidth=0.8, zorder=0)
    # Or a flat g would be magnified to its rounding noise.
    axes.update_datalim([(0, 0.999), (0, 1.001)], updatex=False)


def time_text(time: float) -> str:
    return "steady state" if np.isinf(time) else f"$t$ = {time:g}"


def draw_correlation_map(axes: Axes, x: Floats, values: Floats, label: str, *, smooth: bool) -> None:
    """A square map on a logarithmic scale, white where there is no correlation."""
    levels = np.log(np.maximum(values, 1e-3))
    edge = (x[1] - x[0]) / 2
    if smooth and len(x) < 200 and np.isfinite(levels).all():
        levels, edge = ndimage.zoom(levels, 400 / len(x), mode="mirror"), 0
    limit = max(float(np.max(np.abs(np.nan_to_num(levels)))), 1e-3)
    image = axes.imshow(
        np.exp(levels.T),
        origin="lower",
        extent=(x[0] - edge, x[-1] + edge) * 2,
        cmap="RdBu_r",
        norm=colors.LogNorm(np.exp(-limit), np.exp(limit)),
    )
    low, high = np.exp([-limit, limit])
    ticks = (
        ticker.LogLocator(subs=(1, 2, 5) if high < 30 else (1,))
        if high > 2.5
        else ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
    )
    colour_bar(axes, image, label, [tick for tick in ticks.tick_values(low, high) if low <= tick <= high])


def draw_triplet(axes: Axes, triplet: xr.DataArray, *, smooth: bool) -> None:
    draw_correlation_map(
        axes, triplet["xi"].values, triplet.values[0, 0, 0], "triplet correlation $G$", smooth=smooth
    )
    axes.set(xlabel=r"$\xi$", ylabel=r"$\xi'$")
