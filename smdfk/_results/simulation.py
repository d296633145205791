"""The result of a simulation."""

from typing import TYPE_CHECKING, Any

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._individuals.ensemble import Experiment, Sums
from smdfk._individuals.estimates import Estimates
from smdfk._model.model import Model
from smdfk._results.history import moments_dataset
from smdfk._results.result import Result
from smdfk._results.triplets import TripletSource, labelled
from smdfk._stepping.schedule import nearest_index

if TYPE_CHECKING:
    import xarray as xr

_AVERAGE = "average_"


def simulation_dataset(
    experiment: Experiment, groups: list[Sums], sizes: list[int], attributes: dict[str, Any]
) -> "xr.Dataset":
    model, settings, estimates = experiment.model, experiment.settings, Estimates(experiment, groups, sizes)
    count, arrays, centres = len(settings.times), estimates.moments(), estimates.centres
    coordinates = {"x": centres, "y": centres} if model.habitat else {"r": centres}
    dataset = moments_dataset(
        model,
        settings.times,
        coordinates,
        {name: data[:count] for name, data in arrays.items()},
        attributes,
    )
    for name, data in arrays.items() if settings.average else ():
        dataset[_AVERAGE + name] = dataset[name].dims[1:], data[count]
    dataset["extinct"] = ("t", "species"), estimates.extinct()[:count]
    if settings.triplets:
        xi = np.concatenate((-centres[settings.triplet_bins - 1 :: -1], centres[: settings.triplet_bins]))
        for name, data in zip(("triplet", "triplet_error"), estimates.triplet(), strict=True):
            dataset[name] = labelled(model, 0, data, xi=xi, xi_prime=xi).drop_vars("t")
    kept = sorted((replicate, record) for group in groups for replicate, record in group.kept.items())
    if kept:
        densities = np.array([counts[:count] for _, (counts, _) in kept]) / settings.box**model.dim
        dataset["trajectories"] = ("replicate", "t", "species"), densities
        patterns = [points for _, (_, places) in kept for points in places]
        dataset["survivors"] = (
            ("replicate", "species"),
            np.reshape([len(points) for points in patterns], (len(kept), -1)),
        )
        dataset["positions"] = ("individual", "axis"), np.concatenate(patterns)
    return dataset


class _CountedTriplets(TripletSource):
    def __init__(self, dataset: "xr.Dataset") -> None:
        self._dataset = dataset

    def window(
        self, t: float | None, window: float | None, points: int | None = None, x: float | None = None
    ) -> "xr.DataArray":
        if "triplet" not in self._dataset:
            raise ModelError("this simulation did not count triplets: in one dimension, give triplets=True")
        time = np.inf if _AVERAGE + "g" in self._dataset else float(self._dataset["t"][-1])
        if t is not None:
            nearest_index([time], t, "triplets were counted only")
        reach = np.inf if window is None else _checks.non_negative("window", window)
        inside = slice(-reach, reach)
        triplet = self._dataset["triplet"].assign_coords(t=time, error=self._dataset["triplet_error"])
        return triplet.sel(xi=inside, xi_prime=inside).rename("G")


class Simulation(Result):
    """A `Result` from `simulate`. Its r are bin centres, and `triplet()` has an `error` coordinate."""

    def __init__(self, model: Model, dataset: "xr.Dataset") -> None:
        super().__init__(model, dataset, _CountedTriplets(dataset))

    @property
    def seed(self) -> int:
        """The seed, also if none was given."""
        return int(self.settings["seed"])

    @property
    def extinct(self) -> "xr.DataArray":
        """The share of replicates in which a species has died out, over (t, species)."""
        return self._dataset["extinct"]

    @property
    def average(self) -> "xr.Dataset":
        """`density`, `g` and their errors, averaged over the window of time that `average` gave."""
        names = {
            name: name.removeprefix(_AVERAGE) for name in map(str, self._dataset) if name.startswith(_AVERAGE)
        }
        if not names:
            raise ModelError("this simulation took no time average: run it with average=(first, last)")
        return self._dataset[list(names)].rename(names)

    @property
    def trajectories(self) -> "xr.DataArray":
        """The mean density over the box in each of the first `keep` replicates, over (replicate, t, species)."""
        if "trajectories" not in self._dataset:
            raise ModelError("this simulation kept no replicate: run it with keep=1 or more")
        return self._dataset["trajectories"]

    def positions(self, replicate: int = 0) -> dict[str, Floats]:
        """Where the individuals of a kept replicate are when it ends: by species, a row for each.

        That is the last output time, or the end of the `average` window if that is later.
        """
        replicate = _checks.integer("replicate", replicate, 0, self.trajectories.sizes["replicate"] - 1)
        patterns = np.split(
            self._dataset["positions"].values.copy(), np.cumsum(self._dataset["survivors"].values)
        )
        return dict(zip(self.model.names, patterns[replicate * len(self.model.names) :], strict=False))
