"""What the user asked of the moment equations, checked before any work starts."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

from smdfk import _checks, _heuristics
from smdfk._control.origin import Origin
from smdfk._equations.closures import Closure, checked_closure
from smdfk._equations.grid import Grid
from smdfk._equations.layout import Layout
from smdfk._geometry import geometry_of
from smdfk._geometry.base import Geometry
from smdfk._integrate import schedule
from smdfk._integrate.scheme import GRID_KEYS, Scheme, checked_finite_size, fold_grid
from smdfk._integrate.tableaux import METHODS
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._model.reactions import is_smooth

MAX_STEPS = 10**9
# The keys of a model file's [solve] table.
SOLVE_KEYS: tuple[str, ...] = ("t_end", "times", "closure", *GRID_KEYS, "method", "dt", "tol", "cost_limit")
SOLVE_KEYS += ("finite_size", "snapshot_every", "keep_snapshots", "threads", "out")


def checked_model(model: object) -> Model:
    return _checks.instance(
        "model", model, Model, 'a Model, such as Model.preset("Ia") or Model.from_toml(path)'
    )


@dataclass(frozen=True)
class SolveOptions:
    """The arguments of `solve`, where None leaves a choice to smdfk. A steady state has no `t_end`."""

    model: Model
    closure: Closure
    grid: Grid
    _: KW_ONLY
    t_end: float | None = None
    times: tuple[float, ...] | None = None
    method: str | None = None
    dt: float | None = None
    tol: float | None = None
    cost_limit: float | None = None
    finite_size: int | None = None
    snapshot_every: float | None = None
    keep_snapshots: int | None = None
    origin: Origin | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.origin and self.finite_size:
            raise _checks.refuse(
                "finite_size", self.finite_size, "it is for a random start; leave it or start out"
            )
        grid = self.origin.checked_grid(self.model, self.grid) if self.origin else self.grid
        _checks.set_frozen(self, grid=self.geometry.checked_grid(grid, bool(self.finite_size)))
        if self.grid.quadrature == "radial" and self.closure.order == 3:
            raise _checks.refuse(
                "quadrature", "radial", 'triplets need a lattice; give "matched", or a pair closure'
            )

    @cached_property
    def geometry(self) -> Geometry:
        return geometry_of(self.model)

    @property
    def needs_grid(self) -> bool:
        return self.geometry.needs_grid(self.closure)

    def layout(self, scheme: Scheme) -> Layout:
        return self.geometry.layout(scheme.closure, scheme.grid)

    @property
    def target(self) -> float:
        return self.tol or (_heuristics.SCREENED_TOL if self.closure.screened else self.geometry.usual_tol)

    @property
    def checked(self) -> bool:
        """Whether the error is estimated: that is skipped only for a grid given in full with no `tol`."""
        if self.origin and self.origin.pins(self.model):
            return False
        return self.tol is not None or self.grid.L is None or self.grid.N is None

    def allowed_seconds(self, error: float) -> float:
        """For the whole call, to better a density that has this error."""
        if self.cost_limit or self.tol:
            limits = _heuristics.SMOOTH_COST_LIMIT if is_smooth(self.model) else _heuristics.ROUGH_COST_LIMIT
            return self.cost_limit or limits[self.model.dim]
        if error > self.geometry.fair:
            return _heuristics.REACHING
        pairs = self.closure.order == 2 and "x" not in self.geometry.axes["density"]
        return _heuristics.POLISHING_PAIRS if pairs else _heuristics.POLISHING[self.model.dim]

    @property
    def horizon(self) -> float:
        """How long an error in a rate keeps adding to that of the density."""
        return min(
            self.t_end if self.t_end is not None else math.inf,
            _heuristics.MEMORY * schedule.time_scale(self.model),
        )

    def outputs_per_stop(self, scheme: Scheme) -> int:
        """Those between are interpolated. That pays on meshes, whose looser steps would pass several at a time."""
        loose = scheme.adaptive and scheme.stabilised and scheme.grid.quadrature in ("radial", "matched")
        return _heuristics.OUTPUTS_PER_STOP if loose and self.times is None else 1

    def output_times(self) -> list[float]:
        return list(self._default_times if self.times is None else self.times)

    @cached_property
    def _default_times(self) -> list[float]:
        assert self.t_end is not None
        return schedule.default_times(
            self.model, self.t_end, None if self.method == "adaptive" else self.dt, self.geometry.thinning
        )

    def to_table(self) -> document.Table:
        table = (
            document.changed_fields(self)
            | document.changed_fields(self.grid)
            | {"closure": self.closure.name}
        )
        return {key: table[key] for key in SOLVE_KEYS if key in table}

    def tables(self, scheme: Scheme | None) -> dict[str, document.Table]:
        """Those of `run.toml`."""
        found = {"solve": self.to_table()} | ({"plan": scheme.to_table()} if scheme else {})
        return found | ({"origin": {"error": self.origin.error}} if self.origin else {})


def solve_options(
    model: object, *, closure: object = "fk", grid: object = None, timed: bool = True, **keywords: Any
) -> SolveOptions:
    """From the keywords of `solve`. Any others are ignored."""
    checks: dict[str, Callable[[object], object]] = {
        "method": lambda value: _checks.choice("method", value, METHODS),
        "dt": lambda value: _checks.positive("dt", value),
        "tol": lambda value: _checks.within("tol", value, 1e-12, 0.1),
        "cost_limit": lambda value: _checks.positive("cost_limit", value),
        "finite_size": checked_finite_size,
        "snapshot_every": lambda value: _checks.positive("snapshot_every", value),
        "keep_snapshots": lambda value: _checks.integer("keep_snapshots", value, 1, schedule.MAX_TIMES),
    }
    values: dict[str, Any] = {
        key: check(keywords[key]) for key, check in checks.items() if keywords.get(key) is not None
    }
    if timed:
        values["times"], values["t_end"] = schedule.checked_times(
            keywords.get("times"), keywords.get("t_end")
        )
        for key, most, what in (
            ("snapshot_every", schedule.MAX_TIMES, "snapshots"),
            ("dt", MAX_STEPS, "steps"),
        ):
            if key in values and values["t_end"] / values[key] > most:
                remedy = f"reaching t = {values['t_end']:g} would pass the limit of {most:,} {what}; raise it"
                raise _checks.refuse(key, values[key], remedy)
    for key in () if timed else ("method", "dt", "finite_size"):
        if key in values:
            raise _checks.refuse(
                key, values[key], "a steady state has no use for it; give t_end, or leave it out"
            )
    grid = Grid() if grid is None else grid
    return SolveOptions(
        checked_model(model),
        checked_closure(closure),
        _checks.instance("grid", grid, Grid, "a Grid, such as Grid(L=2, N=100)"),
        **values,
        origin=keywords.get("origin"),
    )


def stored_options(model: Model, content: document.Table, origin: Origin | None = None) -> SolveOptions:
    with document.located("[solve]"):
        return solve_options(
            model, origin=origin, **fold_grid(document.entries(content.get("solve", {}), SOLVE_KEYS))
        )
