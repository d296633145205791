"""What the user asked of the moment equations, checked before any work starts."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from smdfk import _checks
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._model.processes import is_smooth
from smdfk._moments.closures import Closure, checked_closure
from smdfk._moments.grid import Grid
from smdfk._results.plan import GRID_KEYS, checked_finite_size, fold_grid
from smdfk._stepping import schedule
from smdfk._stepping.methods import METHODS

DEFAULT_TOL = {1: 1e-6, 2: 1e-4, 3: 1e-3}
MAX_STEPS = 10**9
# The keys of a model file's [solve] table.
SOLVE_KEYS = (
    "t_end",
    "times",
    "closure",
    *GRID_KEYS,
    "method",
    "dt",
    "tol",
    "cost_limit",
    "finite_size",
    "snapshot_every",
    "keep_snapshots",
    "threads",
    "out",
)


def checked_model(model: object) -> Model:
    return _checks.instance(
        "model", model, Model, 'a Model, such as Model.preset("Ia") or Model.from_toml(path)'
    )


@dataclass(frozen=True)
class Request:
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

    def __post_init__(self) -> None:
        habitat, grid = self.model.habitat, self.grid
        if grid.boundary != "ksa" and (self.model.dim > 1 or habitat):
            raise _checks.refuse(
                "boundary", grid.boundary, "it is for one dimension with no habitat; leave it out"
            )
        if habitat:
            if grid.L not in (None, habitat.length):
                raise _checks.refuse(
                    "L", grid.L, f"a habitat's grid spans its length, {habitat.length:g}; give only N"
                )
            if grid.quadrature != "trapezoid":
                raise _checks.refuse(
                    "quadrature", grid.quadrature, "a habitat takes the trapezoid rule; leave it out"
                )
            _checks.settle(self, grid=replace(grid, L=habitat.length))

    @property
    def target(self) -> float:
        return self.tol or DEFAULT_TOL[self.model.dim]

    @property
    def checked(self) -> bool:
        """Whether the error is estimated: that is skipped only for a grid given in full with no `tol`."""
        return self.tol is not None or self.grid.L is None or self.grid.N is None

    @property
    def allowed_seconds(self) -> float:
        """Jumps and kinks converge so slowly that a long wait buys little."""
        if self.cost_limit is not None:
            return self.cost_limit
        smooth = is_smooth(self.model)
        return (60.0 if smooth else 4.0) if self.model.dim == 1 else (300.0 if smooth else 30.0)

    def output_times(self) -> list[float]:
        assert self.t_end is not None
        if self.times is not None:
            return list(self.times)
        return schedule.default_times(self.model, self.t_end, None if self.method == "adaptive" else self.dt)

    def to_table(self) -> document.Table:
        table = (
            document.changed_fields(self)
            | document.changed_fields(self.grid)
            | {"closure": self.closure.name}
        )
        return {key: table[key] for key in SOLVE_KEYS if key in table}


def make_request(
    model: object, *, closure: object = "fk", grid: object = None, timed: bool = True, **options: Any
) -> Request:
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
        key: check(options[key]) for key, check in checks.items() if options.get(key) is not None
    }
    if timed:
        values["times"], values["t_end"] = schedule.checked_times(options.get("times"), options.get("t_end"))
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
    return Request(
        checked_model(model),
        checked_closure(closure),
        _checks.instance("grid", grid, Grid, "a Grid, such as Grid(L=2, N=100)"),
        **values,
    )


def stored_request(model: Model, content: document.Table) -> Request:
    with document.located("[solve]"):
        return make_request(model, **fold_grid(document.entries(content.get("solve", {}), SOLVE_KEYS)))
