"""What the user asked of a simulation, checked before any work starts."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._geometry import geometry_of
from smdfk._geometry.base import Box
from smdfk._integrate import schedule
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._model.profiles import Profile, Varying, greatest
from smdfk._simulator.guess import usual_densities

MAX_REPLICATES = 10**8
MAX_KEPT = 10_000
TRIPLET_BINS = 40


@dataclass(frozen=True, eq=False)
class SimulateOptions:
    """The arguments of `simulate`, with every choice made. `start` is "given" if there are `positions`."""

    times: tuple[float, ...]
    box: Box
    replicates: int
    seed: int
    start: str
    positions: list[Floats] | None
    triplets: bool
    average: tuple[float, float] | None
    keep: int
    max_population: int

    def expected_numbers(self, model: Model) -> Floats:
        """How many of each species are placed at random."""
        means = np.array([self._expected(species.density) for species in model.species])
        return np.asarray({"poisson": means, "fixed": np.round(means), "given": 0 * means}[self.start])

    def _expected(self, density: Varying) -> float:
        mean = density._outline(self.box.sides).mean if isinstance(density, Profile) else greatest(density)
        return mean * self.box.volume

    def seconds(self, model: Model) -> float:
        """A guess at the time of one core."""
        individuals = self.box.volume * float(usual_densities(model).sum())
        return 3e-7 * self.replicates * individuals * self.times[-1] / schedule.time_scale(model)

    @property
    def triplet_bins(self) -> int:
        """On each side of zero."""
        return min(self.box.bins, TRIPLET_BINS) if self.triplets else 0

    def window_times(self, model: Model) -> Floats:
        """Evenly over the window, about one to each of the model's time scales."""
        if self.average is None:
            return np.empty(0)
        first, last = self.average
        return np.linspace(
            first, last, int(min(max((last - first) / schedule.time_scale(model), 20), 2000)) + 1
        )

    def to_table(self, model: Model) -> document.Table:
        values = vars(self) | {"box": self.box.size, "r_max": self.box.r_max, "bins": self.box.bins}
        table = {key: values[key] for key in SIMULATE_KEYS if values.get(key) is not None}
        if self.positions:
            table["start"] = {
                name: points.tolist() for name, points in zip(model.names, self.positions, strict=True)
            }
        return table


# The keys of a model file's [simulate] table.
SIMULATE_KEYS = ("t_end", *(key for key in document.field_names(SimulateOptions) if key != "positions"))
SIMULATE_KEYS += ("r_max", "bins", "threads", "out")


def simulate_options(model: Model, keywords: Mapping[str, Any]) -> SimulateOptions:
    """From the keywords of `simulate`, where None leaves the choice to smdfk."""

    def option(name: str, default: object) -> Any:
        return default if keywords.get(name) is None else keywords[name]

    average = _window(keywords.get("average"))
    t_end = option("t_end", average[1] if average and keywords.get("times") is None else None)
    times, end = schedule.checked_times(keywords.get("times"), t_end)
    if max(end, *(average or [0])) > 1e9 * schedule.time_scale(model):
        raise _checks.refuse("t_end", end, "each individual would have over 1,000,000,000 events; lower it")
    geometry = geometry_of(model)
    box = geometry.box(*map(keywords.get, ("box", "r_max", "bins")))
    start = option("start", "poisson")
    replicates = _checks.integer("replicates", option("replicates", 200), 1, MAX_REPLICATES)
    options = SimulateOptions(
        times=times or tuple(schedule.default_times(model, end, None, geometry.thinning)),
        box=box,
        replicates=replicates,
        seed=_checks.integer("seed", option("seed", secrets.randbits(48)), 0, 2**63 - 1),
        start=_checks.choice("start", start, ("poisson", "fixed")) if isinstance(start, str) else "given",
        positions=None if isinstance(start, str) else _positions(model, start, box),
        triplets=_checks.instance("triplets", option("triplets", False), bool, "true or false"),
        average=average,
        keep=min(_checks.integer("keep", option("keep", 3), 0, MAX_KEPT), replicates),
        max_population=_checks.integer("max_population", option("max_population", 5_000_000), 1, 2**31 - 2),
    )
    if options.triplets and not geometry.counts_triplets:
        raise _checks.refuse(
            "triplets", True, "they are counted only in one dimension with no habitat; leave it out"
        )
    size = options.expected_numbers(model).sum() + sum(map(len, options.positions or []))
    if size > options.max_population:
        remedy = (
            f"it would start with {size:.3g} individuals, over max_population = {options.max_population:,}"
        )
        raise _checks.refuse("box", box.size, f"{remedy}; lower the one or raise the other")
    return options


def _window(given: object) -> tuple[float, float] | None:
    if given is None:
        return None
    ends = [_checks.non_negative("average", end) for end in _checks.sequence("average", given, 100)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise _checks.refuse(
            "average", given, "give the first and the last time of the window, as in (20, 40)"
        )
    return ends[0], ends[1]


def _positions(model: Model, given: object, box: Box) -> list[Floats]:
    if not isinstance(given, Mapping):
        if len(model.species) > 1:
            raise ModelError(f"start: give the positions by species, as in {{{model.names[0]!r}: [...]}}")
        given = {model.names[0]: given}
    for name in given:
        if name not in model.names:
            raise _checks.refuse("start", name, f"no such species; {_checks.suggestion(name, model.names)}")
    found, low, high = [], box.origin, box.origin + box.sides
    for name in model.names:
        try:
            points = np.array(given.get(name, []), dtype=float)
        except (TypeError, ValueError):
            points = np.full((1, 0), math.nan)
        points = (
            points.reshape(-1, model.dim) if points.ndim == model.dim == 1 or points.shape == (0,) else points
        )
        if points.ndim != 2 or points.shape[1] != model.dim or not np.all((points >= low) & (points < high)):
            first, last = (
                ", ".join(f"{x:g}" for x in (end if len(set(end)) > 1 else end[:1])) for end in (low, high)
            )
            remedy = f"give each individual a row of {model.dim}, from {first} up to but not at {last}"
            raise _checks.refuse("start", given[name], remedy)
        found.append(points)
    return found
