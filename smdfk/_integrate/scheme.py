"""What decides a run's numbers, beside the model and the times."""

from dataclasses import dataclass
from typing import Any, Self

from smdfk import _checks
from smdfk._equations.closures import Closure, checked_closure
from smdfk._equations.grid import Grid, sizes
from smdfk._integrate.tableaux import METHODS
from smdfk._model import document

GRID_KEYS = tuple(document.field_names(Grid))
SCHEME_KEYS = ("closure", *GRID_KEYS, "method", "dt", "step_tol", "finite_size")


@dataclass(frozen=True)
class Scheme:
    """With the adaptive method, `dt` is the first step and `step_tol` the error allowed in each."""

    closure: Closure
    grid: Grid
    method: str
    dt: float
    step_tol: float
    finite_size: int | None = None
    halved: bool = False  # whether every step is taken as two; only a check does that

    @property
    def adaptive(self) -> bool:
        return self.method == "adaptive"

    def to_table(self) -> document.Table:
        table: document.Table = {"closure": self.closure.name}
        table |= {key: getattr(self.grid, key) for key in GRID_KEYS}
        table |= {"method": self.method, "dt": self.dt, "step_tol": self.step_tol}
        return table | ({"finite_size": self.finite_size} if self.finite_size else {})

    @classmethod
    def from_table(cls, table: Any) -> Self:
        """Other keys are ignored, so a file's attributes will do."""
        grid = Grid(**{key: table.get(key) for key in GRID_KEYS})
        sizes(grid)
        return cls(
            checked_closure(table.get("closure")),
            grid,
            _checks.choice("method", table.get("method"), METHODS),
            _checks.positive("dt", table.get("dt")),
            _checks.positive("step_tol", table.get("step_tol")),
            checked_finite_size(table.get("finite_size")),
        )


def checked_finite_size(value: object) -> int | None:
    return None if value is None else _checks.integer("finite_size", value, 3, 10**15)


def fold_grid(options: document.Table) -> document.Table:
    """Keywords for Python, from a flat table in which the grid's fields stand among the rest."""
    fields = {key: value for key, value in options.items() if key in GRID_KEYS}
    others = {key: value for key, value in options.items() if key not in GRID_KEYS}
    return others | ({"grid": Grid(**fields)} if fields else {})
