"""What decides a run's numbers, beside the model and the times."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from smdfk import _checks
from smdfk._equations.closures import CLOSURES, Closure, checked_closure
from smdfk._equations.grid import MAX_N, Grid, sizes
from smdfk._heuristics import FINER_TOL, MESH_LEAD, OUTER_SHARE
from smdfk._integrate.tableaux import METHODS
from smdfk._model import document

GRID_KEYS = tuple(document.field_names(Grid))
SCHEME_KEYS: tuple[str, ...] = ("closure", *GRID_KEYS, "method", "dt", "step_tol", "finite_size")
SCHEME_KEYS += ("stabilised", "mesh_L", "mesh_N", "levels", "orders", "cell")


@dataclass(frozen=True)
class Scheme:
    """With the adaptive method, `dt` is the first step and `step_tol` the error allowed in each.

    A result may be a product of powers of several cheaper runs, its `parts`:

    - With a `mesh`, it is KSA on that radial mesh, times the ratio of this closure to KSA on the grid.
    - Each further one of the `levels` adds what doubling L changes, found on a grid twice as coarse.
    - The error terms in h of these `orders` are extrapolated away, by coarser grids of the same L. Their N are
      multiples of `cell`, which keeps the edges of kernels on nodes.
    """

    closure: Closure
    grid: Grid
    method: str
    dt: float
    step_tol: float
    finite_size: int | None = None
    halved: bool = False  # whether every step is taken as two; only a check does that
    stabilised: bool = False  # whether adaptive steps may be Chebyshev's where that is quicker
    mesh: Grid | None = None
    levels: int = 1
    orders: tuple[int, ...] = ()
    cell: int = 1

    @property
    def adaptive(self) -> bool:
        return self.method == "adaptive"

    @property
    def blended(self) -> bool:
        return self.mesh is not None or bool(self.orders)

    @property
    def outer_steps(self) -> int:
        """Those of an outer level across the L of the level before."""
        count = sizes(self.grid)[1]
        return max(2, min(count // 2, math.ceil(OUTER_SHARE * count / 2)))

    def cruder(self) -> Self:
        """The same on the next coarser grid."""
        count = sizes(self.grid)[1] // self.cell
        fewer = (
            count - max(1, count // (len(self.orders) + 2))
            if self.cell > 1
            else min(round(0.75 * count), count - 1)
        )
        return replace(self, grid=replace(self.grid, N=max(fewer * self.cell, 2)))

    def rungs(self) -> list[Grid]:
        """The grid, and those that it is extrapolated from."""
        found = [self]
        for _ in self.orders:
            found.append(found[-1].cruder())
        return [scheme.grid for scheme in found]

    def parts(self) -> list[tuple[float, Self]]:
        """Each with its power. The first is on the scheme's own grid, and the mesh comes last."""
        if not self.blended:
            return [(1.0, self)]
        length, rungs = sizes(self.grid)[0], self.rungs()
        terms = [(rung.h / self.grid.h) ** np.array([0, *self.orders]) for rung in rungs]
        grids = list(zip(np.linalg.inv(terms)[0].tolist(), rungs, strict=True))
        half = self.outer_steps
        for level in range(1, self.levels):
            grids.append((1.0, replace(self.grid, L=length * 2**level, N=2 * half)))
            grids.append((-1.0, replace(self.grid, L=length * 2 ** (level - 1), N=half)))
        plain = replace(self, mesh=None, levels=1, orders=(), cell=1)
        found = [(weight, replace(plain, grid=grid)) for weight, grid in grids]
        if self.mesh:
            found += [(-weight, replace(part, closure=CLOSURES["ksa"])) for weight, part in found]
            # The mesh has its own check, so that of the steps leaves it as it was.
            step_tol = float(f"{self.step_tol * (FINER_TOL if self.halved else 1) / MESH_LEAD:.12g}")
            found.append(
                (
                    1.0,
                    replace(plain, closure=CLOSURES["ksa"], grid=self.mesh, step_tol=step_tol, halved=False),
                )
            )
        return found

    def to_table(self) -> document.Table:
        table: document.Table = {"closure": self.closure.name}
        table |= {key: getattr(self.grid, key) for key in GRID_KEYS}
        table |= {"method": self.method, "dt": self.dt, "step_tol": self.step_tol}
        rest: document.Table = {"finite_size": self.finite_size, "stabilised": int(self.stabilised)}
        if self.mesh:
            rest |= {"mesh_L": self.mesh.L, "mesh_N": self.mesh.N, "levels": self.levels}
        if self.orders:
            rest |= {"orders": " ".join(f"h^{order}" for order in self.orders), "cell": self.cell}
        return table | {key: value for key, value in rest.items() if value}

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
            stabilised=bool(table.get("stabilised")),
            mesh=Grid(*sizes(Grid(table["mesh_L"], table.get("mesh_N"))), quadrature="radial")
            if "mesh_L" in table
            else None,
            levels=_checks.integer("levels", table.get("levels", 1), 1, 64),
            orders=tuple(map(int, re.findall(r"h\^(\d)", str(table.get("orders", ""))))),
            cell=_checks.integer("cell", table.get("cell", 1), 1, MAX_N),
        )


def checked_finite_size(value: object) -> int | None:
    return None if value is None else _checks.integer("finite_size", value, 3, 10**15)


def fold_grid(options: document.Table) -> document.Table:
    """Keywords for Python, from a flat table in which the grid's fields stand among the rest."""
    fields = {key: value for key, value in options.items() if key in GRID_KEYS}
    others = {key: value for key, value in options.items() if key not in GRID_KEYS}
    return others | ({"grid": Grid(**fields)} if fields else {})
