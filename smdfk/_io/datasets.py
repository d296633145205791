"""Results as labelled datasets, which is also how they are stored."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from smdfk._arrays import Floats
from smdfk._equations.closures import correlation
from smdfk._geometry import geometry_of
from smdfk._integrate.history import History
from smdfk._io import files
from smdfk._model.model import Model
from smdfk._simulator.ensemble import Experiment
from smdfk._simulator.estimates import Estimates

STATS, AVERAGE = "stats_", "average_"
# A dataset, or one time of a history.
Variables = Mapping[Any, Any]


def attributes(
    kind: str,
    model: Model,
    settings: Mapping[str, Any],
    stats: Mapping[str, Any],
    warnings: list[str],
    finished: bool,
) -> dict[str, Any]:
    """A result's record of how it came about, flat so that any NetCDF reader shows it."""
    return (
        files.header(kind, model)
        | {key: value for key, value in settings.items() if value is not None}
        | {STATS + key: value for key, value in stats.items()}
        | {"finished": int(finished), "warnings": "\n".join(warnings)}
    )


def from_history(model: Model, history: History, attributes: dict[str, Any]) -> xr.Dataset:
    axes = geometry_of(model).axes
    names = [
        name
        for name in axes
        if all(name in record for record in history.records) and {*axes[name][2:]} <= {*history.coordinates}
    ]
    return _moments(
        model, history.times, history.coordinates, {name: history.stacked(name) for name in names}, attributes
    )


def to_history(model: Model, dataset: xr.Dataset, coordinates: dict[str, Floats], until: float) -> History:
    times = [time for time in dataset["t"].values.tolist() if time <= until]
    names = [name for name in geometry_of(model).axes if name in dataset]
    return History(
        coordinates, times, [{name: dataset[name].values[i] for name in names} for i in range(len(times))]
    )


class _Unfolded(BackendArray):
    """g over (t, species, neighbour, x, y): as stored within L, 1 elsewhere, and NaN where a density has vanished."""

    def __init__(self, density: Floats, near: Floats | None) -> None:
        self._density, self._near, self.dtype = density, near, density.dtype
        self.shape = (*density.shape[:2], *density.shape[1:], density.shape[2])

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._part)

    def _part(self, key: tuple[Any, ...]) -> Floats:
        t, a, b, x, y = (
            np.broadcast_to(axis, self.shape)[key] for axis in np.indices(self.shape, sparse=True)
        )
        first, second = self._density[t, a, x], self._density[t, b, y]
        with np.errstate(over="ignore"):
            found = correlation(first * second, first, second)
        if self._near is None:
            return found
        for one, other, start, stop in ((b, a, y, x), (a, b, x, y)):
            step = (stop - start) % self.shape[-1]
            stored = self._near[t, one, other, start, step % self._near.shape[-1]]
            found = np.where((step < self._near.shape[-1]) & ~np.isnan(stored), stored, found)
        return found


def unfolded(model: Model, dataset: xr.Dataset) -> xr.Dataset:
    """A habitat keeps no table of g if it is long, or for mean field. Its entries are made when they are asked for."""
    if "g" in dataset:
        return dataset
    source = _Unfolded(dataset["density"].values, dataset["g_near"].values if "g_near" in dataset else None)
    return dataset.assign(
        g=xr.Variable(("t", *geometry_of(model).axes["g"]), indexing.LazilyIndexedArray(source))
    )


def _moments(
    model: Model,
    times: Any,
    coordinates: dict[str, Floats],
    arrays: dict[str, Floats],
    attributes: dict[str, Any],
) -> xr.Dataset:
    """Label density, g and their errors."""
    names, axes, variables = np.array(model.names), geometry_of(model).axes, {}
    coords = {"t": np.array(times, dtype=float), "species": names, "neighbour": names} | coordinates
    for name, values in arrays.items():
        dims = ("t", *axes[name.removesuffix("_error")])
        variables[name] = (dims, values.reshape([len(coords[dim]) for dim in dims]))
    return xr.Dataset(variables, coords, attributes)


def labelled_triplets(model: Model, time: float, values: Floats, **coordinates: Any) -> xr.DataArray:
    coords = dict.fromkeys(("species", "neighbour", "third"), np.array(model.names)) | coordinates
    return xr.DataArray(values, coords, tuple(coords), name="G").assign_coords(t=time)


def from_ensemble(experiment: Experiment, estimates: Estimates, attributes: dict[str, Any]) -> xr.Dataset:
    model, options = experiment.model, experiment.options
    count, arrays, coordinates = len(options.times), estimates.moments(), options.box.coordinates
    dataset = _moments(
        model, options.times, coordinates, {name: arrays[name][:count] for name in arrays}, attributes
    )
    for name, data in arrays.items() if options.average else ():
        dataset[AVERAGE + name] = dataset[name].dims[1:], data[count]
    dataset["extinct"] = ("t", "species"), estimates.extinct()[:count]
    if options.triplets:
        centres = coordinates["r"]
        xi = np.concatenate((-centres[options.triplet_bins - 1 :: -1], centres[: options.triplet_bins]))
        for name, data in zip(("triplet", "triplet_error"), estimates.triplet(), strict=True):
            dataset[name] = labelled_triplets(model, 0, data, xi=xi, xi_prime=xi).drop_vars("t")
    kept = sorted(
        (replicate, record) for group in estimates.groups for replicate, record in group.kept.items()
    )
    kept = [item for place, item in enumerate(kept) if item[0] == place]  # an unfinished run may have gaps
    if kept:
        densities = np.array([counts[:count] for _, (counts, _) in kept]) / options.box.volume
        dataset["trajectories"] = ("replicate", "t", "species"), densities
        patterns = [points for _, (_, places) in kept for points in places]
        survivors = np.reshape([len(points) for points in patterns], (len(kept), -1))
        dataset["survivors"] = ("replicate", "species"), survivors
        dataset["positions"] = ("individual", "axis"), np.concatenate(patterns)
    return dataset


def abundance_name(data: Variables) -> str:
    """The variable with one number a species: the total where a geometry has one, and otherwise the density."""
    return "population" if "population" in data else "density"


def contact(data: Variables, prefix: str = "", suffix: str = "") -> Floats:
    """g at no distance by pair of species; where that depends on position, its mean over the pairs."""
    return np.asarray(data[f"{prefix}g0{suffix}"] if "g0" in data else data[f"{prefix}g{suffix}"][..., 0])


def headline(data: Variables, prefix: str = "", suffix: str = "") -> Floats:
    """Along the last axis, each species' abundance and then its clustering."""
    clustering = np.diagonal(contact(data, prefix, suffix), 0, -2, -1)
    return np.concatenate((np.asarray(data[prefix + abundance_name(data) + suffix]), clustering), -1)


def headline_titles(names: Sequence[str], data: Variables) -> list[str]:
    labels = ("population", "mean g(0)") if "population" in data else ("density", "g(0)")
    return [f"{label} {name}" if len(names) > 1 else label for label in labels for name in names]
