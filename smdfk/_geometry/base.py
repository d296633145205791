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
from smdfk._equations.stencils import tail_share
from smdfk._geometry.interpolation import band_limited, is_even, resampled
from smdfk._integrate.history import History
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.time_loop import Run
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.profiles import Varying
from smdfk._model.reactions import Reaction, has_jumps, is_smooth, kernels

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
    # The variable that has g by distance, whose tail L cuts off.
    radial: ClassVar[str] = "g"
    # The error that a run with no `tol` tries hard to reach in the density, and the one that it never aims above.
    fair: ClassVar[float] = _heuristics.FAIR
    loosest_aim: ClassVar[float] = _heuristics.LOOSEST_AIM
    # Below this share of its peak a density is as good as gone, and its error counts as absolute.
    gone: ClassVar[float]
    # How much further apart than usual its output times are.
    thinning: ClassVar[float] = 1.0
    # Whether a simulation can count G.
    counts_triplets: ClassVar[bool] = False

    @abstractmethod
    def layout(self, closure: Closure, grid: Grid) -> Layout: ...

    def truncates(self, grid: Grid) -> bool:
        """Whether L cuts off correlations, and so is a source of error."""
        return True

    @property
    def usual_tol(self) -> float:
        return _heuristics.DEFAULT_TOL[self.model.dim]

    def checked_grid(self, grid: Grid, everywhere: bool = False) -> Grid:
        """The user's grid with what this geometry fixes, unless it asks for what cannot be.

        The start may be correlated `everywhere`.
        """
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

    def first_size(self, spacing: float, tol: float) -> tuple[float, float]:
        """L and h for that tolerance, given the spacing that the kernels need."""
        reach = max(
            (max(kernel._extent(tol), 2 * kernel._scale) for kernel in kernels(self.model)), default=0.0
        )
        return _heuristics.DOMAIN_MARGIN * reach, spacing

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
        """The error of taking the kernels past L as mean field: a tail's mass, times its height against the peak."""
        length, dim, cut = sizes(grid)[0], self.model.dim, kernels(self.model) * self.truncates(grid)
        return max((tail_share(grid, dim, kernel) * kernel._height(length) for kernel in cut), default=0.0)

    def warnings(self) -> list[str]:
        """What is suspect in the model's use of this space."""
        return []

    def by_distance(self, dataset: Any) -> tuple[Floats, Floats]:
        """A result's distances, and g over (t, species, neighbour, r). In a habitat that is its mean over the pairs."""
        return dataset["r"].values, dataset[self.radial].values

    def between(self, r: Floats, g: Floats, points: Floats) -> Floats:
        """A closure's g by distance, at other distances."""
        if is_smooth(self.model) and is_even(r):
            found = band_limited(r, g, points)
        else:
            found = resampled(r, g, np.minimum(points, r[-1]), not has_jumps(self.model))
        return np.where(points > r[-1], 1 + 0 * g[..., :1], found)

    @property
    def space(self) -> object:
        """It is the same for models that live in the same one."""
        return self.model.dim, self.model.habitat

    @property
    def regrids(self) -> bool:
        """Whether a state can be carried to another grid."""
        return False

    def radial_floor(self, history: History) -> Floats:
        """As `g_floor`, for g by distance."""
        return self.g_floor(history)

    def excess(self, history: History) -> Floats:
        """The largest |g − 1| at each distance, at any time."""
        scaled = np.nan_to_num(np.abs(history.stacked(self.radial) - 1) / self.radial_floor(history))
        return np.asarray(scaled.reshape(-1, scaled.shape[-1]).max(axis=0))

    def tail(self, history: History, start: float = math.inf) -> float:
        """What is left of |g − 1| from that distance on, or else where L cuts it off."""
        excess = self.excess(history)
        return float(
            excess[-max(2, len(excess) // 16, int(np.sum(history.coordinates["r"] >= start))) :].max()
        )

    def extent(self, history: History, level: float) -> float:
        """The distance out to which |g − 1| passes that level."""
        return float(history.coordinates["r"][self.excess(history) > level].max(initial=0.0))

    def is_negative(self, history: History) -> bool:
        """Whether a density is, or a g that matters."""
        name, floor = ("g", self.g_floor) if "g" in history.records[0] else (self.radial, self.radial_floor)
        return bool(
            np.any(history.stacked("density") < 0) or np.any(history.stacked(name) < 1 - floor(history))
        )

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
    sides: tuple[float, ...]
    bins: int
    r_max: float | None = None  # pairs are counted by distance out to here, or else by their places
    centred: bool = False
    absorbing: bool = False

    def __post_init__(self) -> None:
        _checks.set_frozen(self, bins=_checks.integer("bins", self.bins, 1, MAX_BINS))

    @property
    def size(self) -> float | list[float]:
        """As the user would give it."""
        return self.sides[0] if len(set(self.sides)) == 1 else list(self.sides)

    @property
    def volume(self) -> float:
        return math.prod(self.sides)

    @property
    def origin(self) -> Floats:
        return np.array([-side / 2 if self.centred else 0.0 for side in self.sides])

    @property
    def cells(self) -> tuple[int, ...]:
        """How many stretches individuals are counted in along each axis, if they are counted by place."""
        return ()

    @property
    def sites(self) -> int:
        return math.prod(self.cells) * bool(self.cells)

    @property
    def shells(self) -> int:
        return self.bins if self.r_max else 0

    @property
    def edges(self) -> Floats:
        """Of the shells."""
        return np.linspace(0, self.r_max or 0, self.shells + 1)

    @property
    def coordinates(self) -> dict[str, Floats]:
        """The centres of the bins."""
        return {"r": (self.edges[:-1] + self.edges[1:]) / 2}

    @abstractmethod
    def densities(self, counts: Floats) -> dict[str, Floats]:
        """A result's first moments, from counts over [slot, species, total and then sites]."""

    @abstractmethod
    def correlations(self) -> dict[str, Ratio]: ...

    @abstractmethod
    def binned(self, solved: Any) -> tuple[Floats, Floats]:
        """The density and g of a closure's dataset, as they would be counted here."""


def widest_kernel(model: Model) -> float:
    return max(
        (min(kernel._extent(1e-4), 4.1 * kernel._extent(0.1)) for kernel in kernels(model)), default=0.0
    )


def pair_reach(model: Model, sides: tuple[float, ...], given: object) -> float:
    """`r_max` of a simulation."""
    side = min(sides)
    usual = min(side / 2, float(f"{1.4 * widest_kernel(model):.2g}") or side / 10)
    r_max = _checks.positive("r_max", usual if given is None else given)
    if r_max > side / 2:
        raise _checks.refuse(
            "r_max", r_max, f"distances in this box end at {side / 2:g}; lower it, or raise box"
        )
    return r_max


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
