"""The sums of an unfinished simulation, from which it can go on."""

import dataclasses
import hashlib
from pathlib import Path

import numpy as np
import xarray as xr

from smdfk._io import files
from smdfk._simulator.ensemble import Batch, Ensemble, Experiment, Sums

_TOTALS = ("singles", "pairs", "triplets", "events", "replicates", "weighed", "clipped")


def _identity(experiment: Experiment) -> str:
    asked = experiment.model.to_toml() + repr(experiment.options.to_table(experiment.model))
    return hashlib.sha256(asked.encode()).hexdigest()


def write_sums(path: Path, experiment: Experiment, ensemble: Ensemble) -> None:
    groups = ensemble.groups.values()
    kept = [
        (group, replicate, *sums.kept[replicate])
        for group, sums in ensemble.groups.items()
        for replicate in sums.kept
    ]
    arrays = {name: [getattr(sums, name) for sums in groups] for name in _TOTALS} | {
        "groups": list(ensemble.groups),
        "pending": [dataclasses.astuple(batch) for batch in ensemble.pending],
        "kept": [(group, replicate, *map(len, places)) for group, replicate, _, places in kept],
        "counts": [counts for _, _, counts, _ in kept],
    }
    stacked = {name: np.array(values) for name, values in arrays.items()}
    stacked["positions"] = np.concatenate(
        [np.empty((0, experiment.model.dim)), *(p for item in kept for p in item[3])]
    )
    variables = {
        name: ([f"{name}_{axis}" for axis in range(data.ndim)], data) for name, data in stacked.items()
    }
    record = {"identity": _identity(experiment), "seconds": ensemble.seconds}
    files.write_dataset(path, xr.Dataset(variables, attrs=files.header("sums", experiment.model) | record))


def read_sums(path: Path, experiment: Experiment) -> Ensemble:
    dataset = files.read_dataset(path)
    if dataset.attrs.get("identity") != _identity(experiment):
        raise files.SoundFileError(
            f"{path} is of another model or other settings than run.toml has: undo the edit"
        )
    groups = {
        group: Sums(*(dataset[name].values[place] for name in _TOTALS))
        for place, group in enumerate(dataset["groups"].values.tolist())
    }
    kept = dataset["kept"].values.tolist()
    places = iter(np.split(dataset["positions"].values, np.cumsum([row[2:] for row in kept], dtype=int)))
    for (group, replicate, *sizes), counts in zip(kept, dataset["counts"].values, strict=True):
        groups[group].kept[replicate] = counts, [next(places) for _ in sizes]
    return Ensemble(
        [Batch(*row) for row in dataset["pending"].values.tolist()], groups, dataset.attrs["seconds"]
    )
