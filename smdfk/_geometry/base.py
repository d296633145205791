"""All that the rest of smdfk asks of a kind of space."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from smdfk import _checks, _heuristics
from smdfk._arrays import Floats, Integers
from smdfk._equations.closures import Closure
from smdfk._equations.grid import MAX_N, Grid, sizes
from smdfk._equations.layout import Layout
from smdfk._integrate.history import History
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.time_loop import Run
from smdfk._model.habitat import Varying
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.reactions import Reaction

MAX_BINS = 10_000
# A correlation, from mean counts over [slot, species, total and then sites], mean pair counts, and how many
# samples each slot has.
Ratio = Callable[[Floats, Floats, Integers], Floats]


@dataclass(frozen=True)
class Geometry(ABC):
    model: Model

    # The variables of a result, with their axes after t.
    axes: ClassVar[dict[str, tuple[str, ...]]]
    # The variable that a sweep keeps along its last axis.
    swept: ClassVar[str]
    # Whether L cuts off correlations, and so is a source of error.
    truncates: ClassVar[bool]
    # Below this share of its peak a density is as good as gone, and its error counts as absolute.
    gone: ClassVar[float]
    # Whether a simulation can count G.
    counts_triplets: ClassVar[bool] = False

    @abstractmethod
    def layout(self, closure: Closure, grid: Grid) -> Layout: ...

    def checked_grid(self, grid: Grid) -> Grid:
        """The user's grid with what this geometry fixes, unless it asks for what cannot be."""
        if grid.boundary != "ksa":
            raise _checks.refuse(
                "boundary", grid.boundary, "it is for one dimension with no habitat; leave it out"
            )
        return grid

    def quicker(self, scheme: Scheme, aim: float, costly: bool) -> Scheme:
        """A better way than a plain scheme's to reach that error, if there is one and the user left all open."""
        return scheme

    def completed(self, scheme: Scheme, aim: float) -> Scheme:
        """With what the user's grid implies."""
        return scheme

    def reaching(self, given: Grid, scheme: Scheme, length: float) -> Scheme:
        """With a domain at least that long."""
        if length <= sizes(scheme.grid)[0]:
            return scheme
        return replace(scheme, grid=self.resized(given, length, scheme.grid.h))

    def refined(self, given: Grid, scheme: Scheme, longer: float, finer: float) -> Scheme:
        return replace(
            scheme, grid=self.resized(given, sizes(scheme.grid)[0] * longer, scheme.grid.h / finer)
        )

    def coordinates(self, scheme: Scheme) -> dict[str, Floats]:
        """Those of its results."""
        shown = scheme.parts()[-1 if scheme.mesh else 0][1]
        return self.layout(shown.closure, shown.grid).coordinates

    def blender(self, scheme: Scheme) -> Callable[[list[dict[str, Floats]]], dict[str, Floats]]:
        """What makes one record of a history from those of the scheme's parts."""
        return lambda records: records[0]

    def triplets(self, run: Run) -> Callable[..., Floats]:
        """G, from three points."""
        return partial(run.layout.triplet_correlation, run.current.state)

    @abstractmethod
    def needs_grid(self, closure: Closure) -> bool:
        """Whether the answer depends on one."""

    @abstractmethod
    def first_size(self, spacing: float, tol: float) -> tuple[float, float]:
        """L and h for that tolerance, given the spacing that the kernels need."""

    def resized(self, given: Grid, length: float, spacing: float) -> Grid:
        """A grid of about that length and spacing, as far as the user left them open."""
        length = given.L or length
        count = max(_heuristics.FEWEST_STEPS, math.ceil(min(length / spacing - 1e-9, MAX_N)))
        return replace(given, L=length, N=given.N or count)

    @abstractmethod
    def cruder_grids(self, grid: Grid, stretch: float) -> tuple[Grid, Grid]:
        """One with a spacing about that much wider, and one that also has a shorter domain if L truncates."""

    @property
    def least_gain(self) -> float:
        """The least ratio of a smooth model's error to its difference from the run with a wider spacing."""
        return _heuristics.LEAST_GAIN

    @abstractmethod
    def difference(self, first: History, second: History, share: float = 1.0) -> Floats:
        """The norms of density and of g that `tol` refers to, out to `share` of the shorter L.

        They are taken at the nodes that both grids have. The moments jump where a kernel or a profile does,
        and no grid has a value for the jump itself, so nodes there are left out.
        """

    def structure(self, history: History) -> float:
        """The share of an error in a kernel's shape that reaches the moments."""
        return 1.0

    def unseen(self, grid: Grid, horizon: float) -> float:
        """The error from what the nodes miss of the profiles, if that of a rate adds up for so long."""
        return 0.0

    def beyond(self, grid: Grid) -> float:
        """The error of taking the kernels past L as mean field."""
        return 0.0

    def warnings(self) -> list[str]:
        """What is suspect in the model's use of this space."""
        return []

    def tail(self, history: History, start: float = math.inf) -> float:
        """What is left of |g − 1| from that distance on, or else where L cuts it off."""
        return 0.0

    def extent(self, history: History, level: float) -> float:
        """The distance out to which |g − 1| passes that level, if L truncates."""
        return 0.0

    @abstractmethod
    def pair_product(self, density: Floats) -> Floats:
        """n n, which broadcasts against g; both have an axis for time."""

    def density_floor(self, history: History) -> Floats:
        density = np.abs(history.stacked("density"))
        peaks = np.maximum.accumulate(density.max(axis=tuple(range(2, density.ndim)), keepdims=True), axis=0)
        return np.broadcast_to(self.gone * peaks + 1e-200, density.shape)

    def g_floor(self, history: History) -> Floats:
        """1, or more where so few pairs are left that their correlation no longer matters."""
        share = self.density_floor(history) / np.maximum(np.abs(history.stacked("density")), 1e-200)
        return np.asarray(np.maximum(1.0, self.pair_product(np.minimum(share, 1e100)) / self.gone))

    def own_rate(self, history: History, reaction: Reaction) -> Floats:
        """It broadcasts against one species' density."""
        return np.array(reaction.rate)

    @abstractmethod
    def mean_g(self, history: History, pair: tuple[int, int], kernel: Kernel, power: int) -> Floats:
        """Roughly, over time, with that power of the kernel as the weight. It broadcasts likewise."""

    @abstractmethod
    def checking_box(self, solved: Any, volume: float) -> tuple[dict[str, Any], float]:
        """`box`, `r_max` and `bins` to check a closure's dataset in about that volume, and the least that suits it."""

    @abstractmethod
    def start_like(self, solved: Any, species: int) -> Varying:
        """A starting density that is the last one of a closure's dataset."""

    @abstractmethod
    def box(self, side: object, r_max: object, bins: object) -> "Box":
        """From the arguments of `simulate`, where None leaves the choice to smdfk."""


@dataclass(frozen=True)
class Box(ABC):
    """Where a simulation takes place, and the bins that it counts in."""

    model: Model
    side: float
    bins: int
    r_max: float | None = None  # pairs are counted by distance out to here, or else by their places
    origin: float = 0.0
    absorbing: bool = False

    def __post_init__(self) -> None:
        _checks.set_frozen(self, bins=_checks.integer("bins", self.bins, 1, MAX_BINS))

    @property
    def sites(self) -> int:
        """How many places individuals are counted in."""
        return 0 if self.r_max else self.bins

    @property
    def edges(self) -> Floats:
        return np.linspace(self.origin, self.origin + (self.r_max or self.side), self.bins + 1)

    @property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def samples(self) -> Floats:
        """Points spread evenly through each bin, over [bin, point]."""
        return self.centres[:, None] + (self.r_max or self.side) / self.bins * (np.arange(8) - 3.5) / 8

    @abstractmethod
    def densities(self, counts: Floats) -> dict[str, Floats]:
        """A result's first moments, from counts over [slot, species, total and then sites]."""

    @abstractmethod
    def correlations(self) -> dict[str, Ratio]: ...

    @abstractmethod
    def binned(self, solved: Any) -> tuple[Floats, Floats]:
        """The density and g of a closure's dataset, as they would be counted here."""


def relative(first: Floats, second: Floats, floor: float | Floats) -> float:
    """The largest |first − second| / max(|first|, floor), ignoring values that are undefined."""
    scale = np.maximum(np.abs(first), floor)
    return float(np.max(np.nan_to_num(np.abs(first - second) / scale, nan=0.0), initial=0.0))


def shared_nodes(ours: Floats, theirs: Floats, breaks: list[float]) -> tuple[Integers, Integers]:
    """The places in each of the nodes that both have, away from the breaks if the spacings differ."""
    steps = ours[1] - ours[0], theirs[1] - theirs[0]
    nearest = np.minimum(np.rint((ours - ours[0]) / steps[1]).astype(int), len(theirs) - 1)
    shared = np.abs(theirs[nearest] - ours) <= 1e-6 * steps[0]
    if not np.isclose(*steps, rtol=1e-9, atol=0):
        for place in breaks:
            shared &= (np.abs(ours - place) > max(steps)) | ((ours == 0) & (ours[0] == 0))
    return np.flatnonzero(shared), nearest[shared]
