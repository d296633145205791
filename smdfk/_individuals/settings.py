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
from smdfk._model import document
from smdfk._model.habitat import Profile, Varying, greatest, outline
from smdfk._model.model import Model
from smdfk._model.processes import kernels
from smdfk._stepping import schedule

MAX_REPLICATES = 10**8
MAX_BINS = 10_000
MAX_KEPT = 10_000
TRIPLET_BINS = 40
# The keys of a model file's [simulate] table.
SIMULATE_KEYS = (
    "t_end",
    "times",
    "box",
    "replicates",
    "seed",
    "start",
    "r_max",
    "bins",
    "triplets",
    "average",
    "keep",
    "max_population",
    "threads",
    "out",
)


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `simulate`, with every choice made. `start` is "given" if there are `positions`."""

    times: tuple[float, ...]
    box: float
    replicates: int
    seed: int
    start: str
    positions: list[Floats] | None
    r_max: float
    bins: int
    triplets: bool
    average: tuple[float, float] | None
    keep: int
    max_population: int

    def expected_numbers(self, model: Model) -> Floats:
        """How many of each species are placed at random."""
        means = np.array([self._expected(model, species.density) for species in model.species])
        return np.asarray({"poisson": means, "fixed": np.round(means), "given": 0 * means}[self.start])

    def _expected(self, model: Model, density: Varying) -> float:
        if isinstance(density, Profile) and model.habitat:
            x, values = outline(density, model.habitat)
            return float(np.diff(x) @ (values[1:] + values[:-1]) / 2)
        return greatest(density) * self.box**model.dim

    @property
    def triplet_bins(self) -> int:
        """On each side of zero."""
        return min(self.bins, TRIPLET_BINS) if self.triplets else 0

    def window_times(self, model: Model) -> Floats:
        """Evenly over the window, about one to each of the model's time scales."""
        if self.average is None:
            return np.empty(0)
        first, last = self.average
        return np.linspace(
            first, last, int(min(max((last - first) / schedule.time_scale(model), 20), 2000)) + 1
        )

    def to_table(self, model: Model) -> document.Table:
        table = {key: value for key in SIMULATE_KEYS if (value := getattr(self, key, None)) is not None}
        if model.habitat:
            del table["r_max"]
        if self.positions:
            table["start"] = {
                name: points.tolist() for name, points in zip(model.names, self.positions, strict=True)
            }
        return table


def make_settings(model: Model, options: Mapping[str, Any]) -> Settings:
    """From the keywords of `simulate`, where None leaves the choice to smdfk."""

    def option(name: str, default: object) -> Any:
        return default if options.get(name) is None else options[name]

    average = _window(options.get("average"))
    t_end = option("t_end", average[1] if average and options.get("times") is None else None)
    times, end = schedule.checked_times(options.get("times"), t_end)
    if max(end, *(average or [0])) > 1e9 * schedule.time_scale(model):
        raise _checks.refuse("t_end", end, "each individual would have over 1,000,000,000 events; lower it")
    widest = max((kernel._extent(1e-4) for kernel in kernels(model)), default=0.0)
    box = _checks.positive(
        "box", option("box", model.habitat.length if model.habitat else _default_box(model, widest))
    )
    if model.habitat and box != model.habitat.length:
        raise _checks.refuse(
            "box", box, f"the habitat is the box, and its length is {model.habitat.length:g}; leave it out"
        )
    if model.habitat and options.get("r_max") is not None:
        raise _checks.refuse(
            "r_max", options["r_max"], "in a habitat g is counted for all x and y; leave it out"
        )
    r_max = _checks.positive("r_max", option("r_max", min(box / 2, float(f"{1.4 * widest:.2g}") or box / 10)))
    if r_max > box / 2:
        raise _checks.refuse(
            "r_max", r_max, f"distances in a periodic box end at {box / 2:g}; lower it, or raise box"
        )
    narrowest = min((kernel._scale for kernel in kernels(model)), default=r_max)
    bins = min(max(round(2 * r_max / narrowest), 20), 120 if model.dim == 1 else 40)
    bins = min(max(round(box / narrowest / 2), 20), 64) if model.habitat else bins
    start = option("start", "poisson")
    replicates = _checks.integer("replicates", option("replicates", 200), 1, MAX_REPLICATES)
    settings = Settings(
        times=times or tuple(schedule.default_times(model, end, None)),
        box=box,
        replicates=replicates,
        seed=_checks.integer("seed", option("seed", secrets.randbits(48)), 0, 2**63 - 1),
        start=_checks.choice("start", start, ("poisson", "fixed")) if isinstance(start, str) else "given",
        positions=None if isinstance(start, str) else _positions(model, start, box),
        r_max=r_max,
        bins=_checks.integer("bins", option("bins", bins), 1, MAX_BINS),
        triplets=_checks.instance("triplets", option("triplets", False), bool, "true or false"),
        average=average,
        keep=min(_checks.integer("keep", option("keep", 3), 0, MAX_KEPT), replicates),
        max_population=_checks.integer("max_population", option("max_population", 5_000_000), 1, 2**31 - 2),
    )
    if settings.triplets and (model.dim > 1 or model.habitat):
        raise _checks.refuse(
            "triplets", True, "they are counted only in one dimension with no habitat; leave it out"
        )
    size = settings.expected_numbers(model).sum() + sum(map(len, settings.positions or []))
    if size > settings.max_population:
        remedy = (
            f"it would start with {size:.3g} individuals, over max_population = {settings.max_population:,}"
        )
        raise _checks.refuse("box", box, f"{remedy}; lower the one or raise the other")
    return settings


def origin(model: Model) -> float:
    """Where the box begins. The compiled process counts positions from there."""
    return -model.habitat.length / 2 if model.habitat else 0.0


def _default_box(model: Model, widest: float) -> float:
    """Room for a couple of hundred individuals, and for several of the widest kernel."""
    density = sum(greatest(species.density) for species in model.species)
    side = max((200 / density) ** (1 / model.dim) if density else 1.0, (20, 6, 4)[model.dim - 1] * widest)
    return float(f"{side:.2g}")


def _window(given: object) -> tuple[float, float] | None:
    if given is None:
        return None
    ends = [_checks.non_negative("average", end) for end in _checks.sequence("average", given, 100)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise _checks.refuse(
            "average", given, "give the first and the last time of the window, as in (20, 40)"
        )
    return ends[0], ends[1]


def _positions(model: Model, given: object, box: float) -> list[Floats]:
    if not isinstance(given, Mapping):
        if len(model.species) > 1:
            raise ModelError(f"start: give the positions by species, as in {{{model.names[0]!r}: [...]}}")
        given = {model.names[0]: given}
    for name in given:
        if name not in model.names:
            raise _checks.refuse("start", name, f"no such species; {_checks.suggestion(name, model.names)}")
    found, low = [], origin(model)
    for name in model.names:
        try:
            points = np.array(given.get(name, []), dtype=float)
        except (TypeError, ValueError):
            points = np.full((1, 0), math.nan)
        points = (
            points.reshape(-1, model.dim) if points.ndim == model.dim == 1 or points.shape == (0,) else points
        )
        if (
            points.ndim != 2
            or points.shape[1] != model.dim
            or not np.all((points >= low) & (points < low + box))
        ):
            remedy = f"give each individual a row of {model.dim}, from {low:g} up to but not at {low + box:g}"
            raise _checks.refuse("start", given[name], remedy)
        found.append(points)
    return found
