"""The points of a sweep as one dataset, and its table and figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._model.model import Model
from smdfk._model.processes import is_smooth
from smdfk._results import plots, summary
from smdfk._results.interpolation import resampled

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

COMMON_NODES = 256


def combine(
    model: Model,
    axes: dict[str, list[float]],
    points: "Sequence[xr.Dataset | str]",
    times: Sequence[float],
    attributes: dict[str, Any],
) -> "xr.Dataset":
    """`points` run through the axes with the last fastest. Text stands for a failure."""
    import xarray as xr

    # NetCDF allows no slash in a name, and `density` is taken by the result.
    coords: dict[str, Any] = {
        "initial_density" if name == "density" else name.replace("/", "_"): values
        for name, values in axes.items()
    }
    shape, names = tuple(map(len, axes.values())), np.array(model.names)
    solved = {index: point for index, point in enumerate(points) if not isinstance(point, str)}
    single, pair = ("t", "species"), ("t", "species", "neighbour")
    # A habitat's g(x, y) is too large to keep for every point, and its density takes that place.
    axis, profile, total = ("x", "density", "population") if model.habitat else ("r", "g", "density")
    nodes = _common_nodes([point[axis].values for point in solved.values()])
    dims = {
        total: single,
        "g0": pair,
        profile: (*(single if model.habitat else pair), axis),
        "error_estimate": (),
    }
    lengths = {"t": len(times), "species": len(names), "neighbour": len(names), axis: len(nodes)}
    arrays = {
        name: np.full((len(points), *map(lengths.__getitem__, own)), np.nan) for name, own in dims.items()
    }
    smooth = is_smooth(model)
    for index, point in solved.items():
        arrays[total][index], arrays["g0"][index] = summary.abundance(point), summary.contact(point)
        arrays[profile][index] = resampled(
            point[axis].values, point[profile].values, nodes, smooth, even=axis == "r"
        )
        arrays["error_estimate"][index] = point.attrs.get("stats_error_estimate", np.nan)
    messages = [point if isinstance(point, str) else str(point.attrs["warnings"]) for point in points]
    status = [
        "failed" if index not in solved else "warned" if text else "ok" for index, text in enumerate(messages)
    ]
    variables = {name: (dims[name], data) for name, data in arrays.items()}
    variables |= {"status": ((), np.array(status)), "message": ((), np.array(messages))}
    return xr.Dataset(
        {
            name: ((*coords, *dims), data.reshape(shape + data.shape[1:]))
            for name, (dims, data) in variables.items()
        },
        coords | {"t": list(times), "species": names, "neighbour": names, axis: nodes},
        attributes,
    )


def _common_nodes(grids: list[Floats]) -> Floats:
    if not grids:
        return np.zeros(1)
    if all(np.array_equal(grid, grids[0]) for grid in grids):
        return grids[0]
    return np.linspace(grids[0][0], max(grid[-1] for grid in grids), max(COMMON_NODES, *map(len, grids)))


def sweep_table(dataset: "xr.Dataset") -> str:
    """A row for each point, at the last time."""
    axes, names = dataset["status"].dims, dataset["species"].values.tolist()
    header = [*map(str, axes), *summary.moment_headers(names, "x" in dataset.dims), "status"]
    values = summary.headline(dataset)[..., -1, :]
    rows = [
        [
            *(f"{dataset[axis].values[i]:g}" for axis, i in zip(axes, index, strict=True)),
            *map(summary.number, values[index]),
            str(dataset["status"].values[index]),
        ]
        for index in np.ndindex(dataset["status"].shape)
    ]
    return summary.table(header, rows)


def plot_sweep(dataset: "xr.Dataset") -> "Figure":
    """Density and g(0) at the last time against a sweep's first parameter, with a line for each of the rest."""
    from matplotlib import colormaps

    if "status" not in getattr(dataset, "data_vars", ()) or not dataset["status"].dims:
        raise _checks.refuse(
            "dataset", type(dataset), "give what `sweep` returned, with one parameter or more left"
        )
    first, *others = dataset["status"].dims
    names = dataset["species"].values.tolist()
    total = "population" if "population" in dataset else "density"
    last = dataset.isel(t=-1).sortby(first)
    x, lines = last[first].values, list(np.ndindex(last["status"].shape[1:]))
    figure, panels = plots.new_figure(2, len(names))
    for row, name in enumerate(names):
        shown = (last[total].isel(species=row), last["g0"].isel(species=row, neighbour=row))
        for axes, data, label in zip(
            panels[2 * row :], shown, (total, "pair correlation $g(0)$"), strict=False
        ):
            for rank, index in enumerate(lines):
                values = (f"{axis} = {last[axis].values[i]:g}" for axis, i in zip(others, index, strict=True))
                colour = colormaps["viridis"](0.85 * rank / max(len(lines) - 1, 1))
                style: dict[str, Any] = {
                    "markersize": 4,
                    "color": colour,
                    "label": plots.literal(", ".join(values)),
                }
                axes.plot(x, data.values[(slice(None), *index)], "o-", **style)
            axes.set(xlabel=plots.literal(first), ylabel=label, title=plots.literal(name) * (len(names) > 1))
            if x[0] > 0 and x[-1] >= 30 * x[0]:
                axes.set_xscale("log")
    if 1 < len(lines) <= 10:
        panels[0].legend(frameon=False)
    failed = int((dataset["status"] == "failed").sum())
    figure.suptitle(
        plots.time_text(float(last["t"])) + f" ({failed} points failed)" * (failed > 0), fontsize="medium"
    )
    return figure
