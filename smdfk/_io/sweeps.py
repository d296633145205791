"""The points of a sweep as one dataset, and its table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from smdfk._arrays import Floats
from smdfk._geometry import geometry_of
from smdfk._geometry.interpolation import is_even, resampled
from smdfk._io import datasets, summary
from smdfk._io.labels import forgiving
from smdfk._model.model import Model
from smdfk._model.reactions import is_smooth

COMMON_NODES = 256


def combine(
    model: Model,
    axes: dict[str, list[float]],
    points: Sequence[xr.Dataset | str],
    times: Sequence[float],
    attributes: dict[str, Any],
) -> xr.Dataset:
    """`points` run through the axes with the last fastest. Text stands for a failure."""
    # `density` is taken by the result.
    coords: dict[str, Any] = {"initial_density" if name == "density" else name: axes[name] for name in axes}
    shape, names = tuple(map(len, axes.values())), np.array(model.names)
    solved = {index: point for index, point in enumerate(points) if not isinstance(point, str)}
    geometry = geometry_of(model)
    profile, total = geometry.swept, datasets.abundance_name(geometry.axes)
    spatial = [axis for axis in geometry.axes[profile] if axis not in ("species", "neighbour")]
    nodes = {
        axis: _common_nodes([point[axis].values for point in solved.values()], len(spatial))
        for axis in spatial
    }
    dims = {
        total: ("t", "species"),
        "g0": ("t", "species", "neighbour"),
        profile: ("t", *geometry.axes[profile]),
    }
    dims["error_estimate"] = ()
    lengths = {"t": len(times), "species": len(names), "neighbour": len(names)} | {
        axis: len(nodes[axis]) for axis in nodes
    }
    arrays = {
        name: np.full((len(points), *map(lengths.__getitem__, own)), np.nan) for name, own in dims.items()
    }
    smooth = is_smooth(model)
    for index, point in solved.items():
        arrays[total][index], arrays["g0"][index] = point[total].values, datasets.contact(point)
        values = point[profile].values
        for axis in spatial:
            values = resampled(
                point[axis].values,
                np.moveaxis(values, -len(spatial), -1),
                nodes[axis],
                smooth,
                even=axis == "r",
            )
        arrays[profile][index] = values
        arrays["error_estimate"][index] = point.attrs.get("stats_error_estimate", np.nan)
    messages = [point if isinstance(point, str) else str(point.attrs["warnings"]) for point in points]
    status = [
        "failed" if index not in solved else "warned" if text else "ok" for index, text in enumerate(messages)
    ]
    variables = {name: (dims[name], data) for name, data in arrays.items()}
    variables |= {"status": ((), np.array(status)), "message": ((), np.array(messages))}
    dataset = xr.Dataset(
        {
            name: ((*coords, *dims), data.reshape(shape + data.shape[1:]))
            for name, (dims, data) in variables.items()
        },
        coords | {"t": list(times), "species": names, "neighbour": names} | nodes,
        attributes,
    )
    return forgiving(dataset)


def _common_nodes(grids: list[Floats], dim: int) -> Floats:
    if not grids:
        return np.zeros(1)
    if all(np.array_equal(grid, grids[0]) for grid in grids):
        return grids[0]
    if dim > 1:
        return max(grids, key=len)
    if not all(map(is_even, grids)):
        finest, end = min(grid[1] for grid in grids), max(grid[-1] for grid in grids)
        return np.asarray(
            24 * finest * np.sinh(np.linspace(0, np.arcsinh(end / 24 / finest), 2 * COMMON_NODES))
        )
    return np.linspace(grids[0][0], max(grid[-1] for grid in grids), max(COMMON_NODES, *map(len, grids)))


def sweep_table(dataset: xr.Dataset) -> str:
    """A row for each point, at the last time."""
    axes, names = dataset["status"].dims, dataset["species"].values.tolist()
    header = [*map(str, axes), *datasets.headline_titles(names, dataset), "status"]
    values = datasets.headline(dataset)[..., -1, :]
    rows = [
        [
            *(f"{dataset[axis].values[i]:g}" for axis, i in zip(axes, index, strict=True)),
            *map(summary.number, values[index]),
            str(dataset["status"].values[index]),
        ]
        for index in np.ndindex(dataset["status"].shape)
    ]
    return summary.table(header, rows, len(axes))
