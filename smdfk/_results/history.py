"""Density and g at the output times of a run."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from smdfk._arrays import Floats
from smdfk._model.model import Model

if TYPE_CHECKING:
    import xarray as xr


def _axes(habitat: bool) -> dict[str, tuple[str, ...]]:
    single, pair = ("t", "species"), ("t", "species", "neighbour")
    if habitat:
        return {"density": (*single, "x"), "g": (*pair, "x", "y"), "population": single, "g0": pair}
    return {"density": single, "g": (*pair, "r")}


@dataclass
class History:
    coordinates: dict[str, Floats]
    times: list[float] = field(default_factory=list)
    records: list[dict[str, Floats]] = field(default_factory=list)

    def append(self, time: float, record: dict[str, Floats]) -> None:
        del self.records[len(self.times) :]  # in case an interrupt fell between the next two lines
        self.records.append(record)
        self.times.append(time)

    def stacked(self, name: str) -> Floats:
        return np.array([record[name] for record in self.records[: len(self.times)]])

    def to_dataset(self, model: Model, attributes: dict[str, Any]) -> "xr.Dataset":
        arrays = {name: self.stacked(name) for name in _axes("x" in self.coordinates)}
        return moments_dataset(model, self.times, self.coordinates, arrays, attributes)

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset", coordinates: dict[str, Floats], until: float) -> Self:
        history = cls(coordinates)
        for index, time in enumerate(dataset["t"].values):
            if time <= until:
                history.append(
                    float(time), {name: dataset[name].values[index] for name in _axes("x" in coordinates)}
                )
        return history


def moments_dataset(
    model: Model,
    times: Any,
    coordinates: dict[str, Floats],
    arrays: dict[str, Floats],
    attributes: dict[str, Any],
) -> "xr.Dataset":
    """Label density, g and their errors."""
    import xarray as xr

    names = np.array(model.names)
    coords = {"t": np.array(times, dtype=float), "species": names, "neighbour": names} | coordinates
    axes = _axes("x" in coordinates)
    variables = {}
    for name, values in arrays.items():
        dims = axes[name.removesuffix("_error")]
        variables[name] = (dims, values.reshape([len(coords[dim]) for dim in dims]))
    return xr.Dataset(variables, coords, attributes)
