"""The figures of results and of studies."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, ticker
from matplotlib.figure import Figure

from smdfk._heuristics import ROUNDING
from smdfk._io import datasets
from smdfk._model.model import Model
from smdfk._plots import curves, maps, parts, profiles
from smdfk._plots.view import View

# How to draw a result, by how many axes its density has after t and species.
_STYLES: list[Any] = [curves, profiles, maps, maps]
# Each source of error: the column that it is studied in, and how that is labelled.
_SOURCES = {"domain": ("L", "domain $L$"), "spacing": ("h", "spacing $h$"), "step": ("dt", "time step $dt$")}


def result_figure(view: View, panel: str | None, ax: object) -> Figure:
    style = _STYLES[view.dataset["density"].ndim - 2]
    if panel is not None or ax is not None:
        return parts.named_panel(style.PANELS, panel, view, ax)
    drawn, columns = style.sheet(view)
    figure, panels = parts.new_figure(min(columns, len(drawn)), count=len(drawn))
    for axes, (draw, own) in zip(panels, drawn, strict=True):
        draw(axes, own)
    if not view.dataset.attrs["finished"]:
        figure.suptitle("unfinished run", fontsize="medium")
    return parts.finished(figure)


def comparison_figure(model: Model, shown: dict[str, xr.Dataset]) -> Figure:
    """A row for each species. Where there are several, it ends with the correlation with the next."""
    views = {name: View.of(model, dataset) for name, dataset in shown.items()}
    measured, count = views["simulation"], len(model.names)
    style, columns = _STYLES[measured.dataset["density"].ndim - 2], 2 + (count > 1)
    figure, panels = parts.new_figure(columns, count)
    for row in range(count):
        first, *rest = panels[columns * row : columns * (row + 1)]
        for name, dataset in shown.items():
            parts.draw_density(first, dataset, row, **parts.closure_style(name))
        first.set_title(measured.caption(row))
        for axes, other in zip(rest, (row, (row + 1) % count), strict=False):
            style.overlay(axes, views, row, other)
            pair = measured.name(row) + f" – {measured.name(other)}" * (row != other)
            axes.set_title(measured.caption(None, -1, *[pair] * (count > 1)))
    if count == 2:
        panels[-1].remove()
    parts.legend(panels[0])
    return parts.finished(figure)


def convergence_figure(series: dict[str, tuple[xr.Dataset, str]], tol: float) -> Figure:
    """A panel for each source of error, from its runs and a title."""
    figure, panels = parts.new_figure(len(series))
    for axes, (source, (runs, title)) in zip(panels, series.items(), strict=True):
        column, label = _SOURCES[source]
        x = runs[column].values
        errors = runs[f"{source}_error"].values
        axes.plot(x, np.where(errors > 10 * ROUNDING, errors, np.nan), "o-")
        if len(lost := x[errors <= 10 * ROUNDING]):
            mark: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "color": "0.5",
                "label": "lost in rounding",
            }
            axes.plot(lost, np.full(len(lost), 0.03), "v", **mark)
        axes.axhline(tol, color="0.6", linestyle="--", label="tolerance")
        axes.set(xscale="linear" if source == "domain" else "log", yscale="log", title=title)
        axes.set(xlabel=label, ylabel="relative error")
        axes.set_xticks(x, [f"{value:.3g}" for value in x])
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        parts.legend(axes)
    return parts.finished(figure)


def sweep_figure(dataset: xr.Dataset) -> Figure:
    first, *others = dataset["status"].dims
    names = dataset["species"].values.tolist()
    total = datasets.abundance_name(dataset)
    last = dataset.isel(t=-1).sortby(first)
    x, lines = last[first].values, list(np.ndindex(last["status"].shape[1:]))
    shown = [(last[total].isel(species=a), total, name) for a, name in enumerate(names)]
    pairs = [(a, a) for a in range(len(names))] + list(itertools.combinations(range(len(names)), 2))
    for a, b in pairs[: 3 * len(names) if len(lines) > 1 else None]:
        shown.append(
            (last["g0"].isel(species=a, neighbour=b), "pair correlation $g(0)$", f"{names[a]} – {names[b]}")
        )
    groups = [[item] for item in shown]
    if len(lines) == 1:  # the species can then share their panels
        groups = [
            group
            for group in (shown[: len(names)], shown[len(names) : 2 * len(names)], shown[2 * len(names) :])
            if group
        ]
    figure, panels = parts.new_figure(min(len(groups), 3), count=len(groups))
    for axes, group in zip(panels, groups, strict=True):
        for rank, ((data, label, name), index) in enumerate(itertools.product(group, lines)):
            values = (f"{axis} = {last[axis].values[i]:g}" for axis, i in zip(others, index, strict=True))
            colour = (
                colormaps["viridis"](0.85 * rank / (len(lines) - 1))
                if len(lines) > 1
                else parts.many_colours(rank)
            )
            legend = parts.literal(", ".join(values) if len(lines) > 1 else name)
            axes.plot(x, data.values[(slice(None), *index)], "o-", ms=4, color=colour, label=legend)
            titled = [parts.literal(name)] * (len(names) > 1 and len(lines) > 1)
            axes.set(ylabel=label, title=", ".join([*titled, parts.time_text(float(last["t"]))]))
        axes.set(xlabel=parts.literal(first), xscale="log" if x[0] > 0 and x[-1] >= 30 * x[0] else "linear")
        parts.legend(axes, axes is panels[0] and len(lines) <= 10 if len(lines) > 1 else len(names) > 1)
    if failed := int((dataset["status"] == "failed").sum()):
        figure.suptitle(f"{failed} points failed", fontsize="medium")
    return parts.finished(figure)
