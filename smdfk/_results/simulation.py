"""The result of a simulation."""

import numpy as np
import xarray as xr

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._geometry import geometry_of
from smdfk._io.datasets import AVERAGE
from smdfk._io.triplets import CountedTriplets
from smdfk._model.document import Table
from smdfk._model.model import Model
from smdfk._patterns.pattern import Pattern
from smdfk._patterns.window import Window
from smdfk._results.result import Result


class Simulation(Result):
    """A `Result` from `simulate`. Its r are bin centres, and `triplet()` has an `error` coordinate.

    Examples:
        >>> runs = smdfk.simulate(smdfk.Model.preset("Ib"), times=[3, 9], replicates=20, seed=1, average=(10, 20))
        >>> mean, error = runs.average["density"], runs.average["density_error"]
    """

    def __init__(self, model: Model, dataset: xr.Dataset, tables: dict[str, Table] | None = None) -> None:
        super().__init__(model, dataset, CountedTriplets(dataset), tables)

    @property
    def seed(self) -> int:
        """The seed, also if none was given."""
        return int(self.settings["seed"])

    @property
    def extinct(self) -> xr.DataArray:
        """The share of replicates in which a species has died out, over (t, species)."""
        return self._dataset["extinct"]

    @property
    def average(self) -> xr.Dataset:
        """`density`, `g` and their errors, averaged over the window of time that `average` gave."""
        names = {
            name: name.removeprefix(AVERAGE) for name in map(str, self._dataset) if name.startswith(AVERAGE)
        }
        if not names:
            raise ModelError("this simulation took no time average: run it with average=(first, last)")
        return self._dataset[list(names)].rename(names)

    @property
    def trajectories(self) -> xr.DataArray:
        """The mean density over the box in each of the first `keep` replicates, over (replicate, t, species)."""
        if "trajectories" not in self._dataset:
            raise ModelError("this simulation kept no replicate: run it with keep=1 or more")
        return self._dataset["trajectories"]

    def positions(self, replicate: int = 0) -> dict[str, Floats]:
        """Where individuals are at the last output time, or at the end of the `average` window if that is later.

        Args:
            replicate: Which of the first `keep`.

        Returns:
            By species, an array with a row for each individual.

        Examples:
            >>> runs = smdfk.simulate(smdfk.Model.preset("Ib"), times=[3, 9], replicates=20, seed=1, average=(10, 20))
            >>> runs.positions(0)["A"].shape[1]
            1
        """
        replicate = _checks.integer("replicate", replicate, 0, self.trajectories.sizes["replicate"] - 1)
        patterns = np.split(
            self._dataset["positions"].values.copy(), np.cumsum(self._dataset["survivors"].values)
        )
        return dict(zip(self.model.names, patterns[replicate * len(self.model.names) :], strict=False))

    def pattern(self, replicate: int = 0) -> Pattern:
        """The last positions of a kept replicate, to measure, plot or fit as if they were data.

        Args:
            replicate: Which of the first `keep`.

        Returns:
            A `Pattern`, whose window is periodic if the simulation was.

        Examples:
            >>> runs = smdfk.simulate(smdfk.Model.preset("forest"), t_end=5, replicates=2, seed=1)
            >>> runs.pattern().window
            ((0.0, 1.8), (0.0, 1.8))
        """
        box = geometry_of(self.model).box(
            None if "x" in self.density.dims else self.settings["box"], None, None
        )
        limits = zip(box.origin.tolist(), (box.origin + box.sides).tolist(), strict=True)
        return Pattern._of(self.positions(replicate), Window(tuple(limits), not box.absorbing))
