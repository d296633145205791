"""The parts that figures are drawn from."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, colors, pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import ndimage

from smdfk._arrays import Floats
from smdfk._equations.closures import CLOSURES
from smdfk._geometry.interpolation import resampled
from smdfk._io import datasets, files
from smdfk._model.model import Model
from smdfk._model.reactions import is_smooth

MAX_SPECIES_PAIRED = 4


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


def new_figure(columns: int, rows: int = 1) -> tuple[Figure, list[Axes]]:
    figure, axes = pyplot.subplots(
        rows, columns, figsize=(4.3 * columns, 3.3 * rows + 0.3), layout="constrained", squeeze=False
    )
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, list(axes.flat)


def literal(text: object) -> str:
    """A label that matplotlib neither reads as mathematics nor hides for its leading underscore."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def curve(x: Floats, y: Floats, *, even: bool = False) -> tuple[Floats, Floats]:
    """A spline through points that are too few for the eye. An `even` function is flat at zero."""
    fine = np.linspace(x[0], x[-1], 2000) if 6 <= len(x) <= 600 else x
    return fine, resampled(x, y, fine, True, even=even)


def structure_range(g: xr.DataArray) -> float:
    """The distance within which g visibly differs from 1."""
    r = g["r"].values
    excess = np.nan_to_num(np.abs(g.values - 1)).reshape(-1, len(r)).max(axis=0)
    visible = np.flatnonzero(excess > 0.004 * excess.max())
    return float(min(r[-1], 1.2 * r[min(visible[-1] + 1, len(r) - 1)]) if len(visible) else r[-1])


def draw_density(axes: Axes, dataset: xr.Dataset, species: int, **style: Any) -> None:
    """Over time; in a habitat, the population."""
    name = datasets.abundance_name(dataset)
    t, density = dataset["t"].values, dataset[name].values[:, species]
    if np.isinf(t[0]):  # a steady state has a place for each closure instead
        error = dataset[f"{name}_error"].values[:, species] if "density_error" in dataset else None
        axes.errorbar([style["label"]], density, None if error is None else 2 * error, fmt="o", **style)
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


def draw_g(axes: Axes, model: Model, dataset: xr.Dataset, where: tuple[int, int, int], **style: Any) -> None:
    """`where` is the time, species and neighbour, by position."""
    r, g = dataset["r"].values, dataset["g"].values[where]
    if "g_error" in dataset:
        draw_measured(axes, r, g, dataset["g_error"].values[where], **style)
    else:
        axes.plot(*(curve(r, g, even=True) if is_smooth(model) else (r, g)), **style)
    axes.set(xlabel="distance $r$", ylabel="pair correlation $g$")


def draw_unity(axes: Axes) -> None:
    axes.axhline(1, color="0.7", linewidth=0.8, zorder=0)
    axes.update_datalim([(0, 0.999), (0, 1.001)])  # or a flat g would be magnified to its rounding noise


def time_text(time: float) -> str:
    return "steady state" if np.isinf(time) else f"$t$ = {time:g}"


def some_times(times: Floats, shares: tuple[float, ...]) -> list[tuple[int, Any]]:
    """The places of a few times, near those shares of the last and then the last, each with a colour."""
    shown = list(range(len(times)))
    if len(times) > 5:
        shown = sorted({int(np.argmin(np.abs(times - share * times[-1]))) for share in (*shares, 1)})
    return [
        (index, colormaps["viridis"](0.85 * (1 - rank / len(shown))))
        for rank, index in enumerate(shown, start=1)
    ]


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
    digits = 2 if limit > 0.5 else 3 if limit > 0.05 else 5
    ticks = [float(f"{tick:.{digits}g}") for tick in np.exp(0.9 * np.linspace(-limit, limit, 5))]
    bar = axes.figure.colorbar(image, ax=axes, label=label, ticks=ticks, format="%g")
    bar.ax.yaxis.set_minor_locator(ticker.NullLocator())


def draw_triplet(axes: Axes, triplet: xr.DataArray, *, smooth: bool) -> None:
    draw_correlation_map(
        axes, triplet["xi"].values, triplet.values[0, 0, 0], "triplet correlation $G$", smooth=smooth
    )
    axes.set(xlabel=r"$\xi$", ylabel=r"$\xi'$")
