"""What a figure shows of a result."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._geometry import geometry_of
from smdfk._integrate.schedule import nearest_index
from smdfk._io.triplets import TripletSource
from smdfk._model.model import Model
from smdfk._plots import parts


@dataclass(frozen=True)
class View:
    """Species and times are by position. With no `times`, each panel picks its own."""

    model: Model
    dataset: xr.Dataset
    triplets: TripletSource | None
    species: list[int]
    times: list[int] | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        dataset: xr.Dataset,
        triplets: TripletSource | None = None,
        species: Any = None,
        times: Any = None,
    ) -> Self:
        names = model.names if species is None else _listed("species", species)
        chosen = [model.names.index(_checks.choice("species", name, model.names)) for name in names]
        if times is not None:
            times = [
                nearest_index(dataset["t"].values.tolist(), time, "there are results")
                for time in _listed("times", times)
            ]
        return cls(model, dataset, triplets, chosen, times)

    def only(self, species: int, time: int | None = None) -> Self:
        return replace(self, species=[species], times=self.times if time is None else [time])

    @cached_property
    def t(self) -> Floats:
        return np.asarray(self.dataset["t"].values)

    @property
    def last(self) -> int:
        return self.times[-1] if self.times else len(self.t) - 1

    @property
    def steady(self) -> bool:
        return bool(np.isinf(self.t[0]))

    @property
    def measured(self) -> bool:
        return "g_error" in self.dataset

    def some_times(self, shares: tuple[float, ...]) -> list[tuple[int, Any]]:
        """Those chosen, or else round ones near those shares of the last and then the last; each with a colour."""
        shown = self.times or list(range(len(self.t)))
        if not self.times and len(self.t) > len(shares) + 2:
            wanted = [float(f"{share * self.t[-1]:.1g}") for share in shares] + [self.t[-1]]
            shown = sorted({int(np.argmin(np.abs(self.t - time))) for time in wanted})
        return [
            (index, colormaps["viridis"](0.85 * (1 - rank / len(shown))))
            for rank, index in enumerate(shown, start=1)
        ]

    def name(self, species: int) -> str:
        return parts.literal(self.model.names[species])

    def caption(self, species: int | None = None, time: int | None = None, *more: str) -> str:
        """A title, which names the species only if there are several."""
        named = [self.name(species)] if species is not None and len(self.model.names) > 1 else []
        return ", ".join([*named, *more, *([parts.time_text(self.t[time])] if time is not None else [])])

    @cached_property
    def by_distance(self) -> tuple[Floats, Floats]:
        return geometry_of(self.model).by_distance(self.dataset)


Panel = Callable[[Axes, View], None]
# The panels of a whole figure in reading order, and how many stand in a row.
Sheet = tuple[list[tuple[Panel, View]], int]


def _listed(field: str, given: object) -> list[Any]:
    found = (
        _checks.sequence(field, given, 1000)
        if isinstance(given, Iterable) and not isinstance(given, str)
        else [given]
    )
    if not found:
        raise _checks.refuse(field, found, "give one or more, or leave it out")
    return found
