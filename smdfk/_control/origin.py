"""The last state of one run, or a mapped pattern, as the first of another, whose model and grid may differ."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats, Integers
from smdfk._equations.closures import CLOSURES
from smdfk._equations.grid import Grid
from smdfk._equations.layout import Layout
from smdfk._errors import ModelError
from smdfk._geometry import geometry_of
from smdfk._integrate.history import History
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.steppers import StepperState
from smdfk._integrate.time_loop import Part, Run
from smdfk._model.model import Model
from smdfk._patterns.binning import smoothed_g
from smdfk._patterns.pattern import Pattern

# K is carried over out to so many entries of its table, and is 1 beyond.
MOST_ENTRIES = 2e7
SPLINES = {1: 5, 2: 3, 3: 1}
PATTERN_STEPS = 400  # of the radial mesh that holds the g of a pattern


@dataclass(frozen=True, eq=False)
class Origin:
    """Species are matched by name. One that the run lacks starts at random, with its own density."""

    run: Run
    error: float  # the run's own estimate, which all that follows inherits

    @classmethod
    def of_pattern(cls, pattern: Pattern, model: Model) -> Self:
        """Its densities and its smoothed g, as a run of no length."""
        pattern, geometry = pattern._for(model), geometry_of(model)
        if not geometry.regrids:
            raise ModelError(
                "start is a pattern, which needs round kernels and no habitat: give it to `simulate`"
            )
        grid = Grid(30 * float(pattern._window.sides.max()), PATTERN_STEPS, quadrature="radial")
        scheme, density = Scheme(CLOSURES["ksa"], grid, "adaptive", 1.0, 1.0), pattern.density.values
        layout = geometry.layout(scheme.closure, grid)
        layout.fill_uncorrelated(state := np.empty(layout.size), density)
        layout.split(state)[1][:] *= smoothed_g(pattern, layout.pair_distances())
        history = History(layout.coordinates)
        return cls(Run(scheme, history, [Part(layout, scheme, history, StepperState(state))]), 0.0)

    def checked_grid(self, model: Model, grid: Grid) -> Grid:
        """The user's, or the run's own where a state cannot be carried to another."""
        old = self.run.layout.model
        ours, theirs = geometry_of(model), geometry_of(old)
        if ours.space != theirs.space:
            raise ModelError(
                "start is a result in another space: give the model the same dim and habitat as that has"
            )
        if not set(model.names) & set(old.names):
            raise _checks.refuse(
                "start", old.names, "the model has none of these species; give them the same names"
            )
        if not self.pins(model):
            return grid
        own = self.run.scheme.grid
        if any(given not in (None, used) for given, used in ((grid.L, own.L), (grid.N, own.N))):
            raise _checks.refuse(
                "grid", grid, f"such a state stays on the grid that it has, {own}; leave it out"
            )
        return own

    def pins(self, model: Model) -> bool:
        old = geometry_of(self.run.layout.model)
        return not old.regrids and old.needs_grid(self.run.scheme.closure)

    def state_on(self, layout: Layout) -> Floats:
        source, names = self.run.layout, layout.model.names
        ours = np.array([index for index, name in enumerate(names) if name in source.model.names])
        theirs = np.array([source.model.names.index(names[index]) for index in ours])
        same = (
            not self.run.scheme.blended and source.grid == layout.grid and source.grid.quadrature != "radial"
        )
        moments = [
            moment[np.ix_(*[theirs] * order)]
            for order, moment in enumerate(source.split(self.run.current.state), 1)
        ]
        lower = (
            layout
            if layout.closure.order < 3
            else geometry_of(layout.model).layout(CLOSURES["ksa"], layout.grid)
        )
        density, state = lower.first_density(), np.empty(lower.size)
        density[ours] = moments[0] if same else self._record["density"][theirs]
        lower.fill_uncorrelated(state, density)
        if min(lower.closure.order, len(moments)) > 1:
            pairs = lower.split(state)[1]
            pairs[np.ix_(ours, ours)] = (
                moments[1] if same else pairs[np.ix_(ours, ours)] * self._g(lower, theirs)
            )
        if layout.closure.keeps_sign:
            np.maximum(state, 0, out=state)
        if layout.closure.order < 3:
            return state
        state, chosen = layout.from_pairs(state), np.ix_(ours, ours, ours)
        if len(moments) == 3:
            triplets = layout.split(state)[2]
            triplets[chosen] = moments[2] if same else triplets[chosen] * self._ratios(layout, theirs)
        return state

    @cached_property
    def _record(self) -> dict[str, Floats]:
        records = [part.layout.observe(part.current.state) for part in self.run.parts]
        return geometry_of(self.run.layout.model).blender(self.run.scheme)(records)

    def _g(self, layout: Layout, species: Integers) -> Floats:
        geometry, distances = geometry_of(self.run.layout.model), layout.pair_distances()
        g = np.nan_to_num(self._record["g"][np.ix_(species, species)], nan=1)
        found = geometry.between(geometry.coordinates(self.run.scheme)["r"], g, distances.ravel())
        return found.reshape(*g.shape[:2], *distances.shape)

    @cached_property
    def _table(self) -> Floats:
        """K − 1, over the species and the offsets of the second and the third point."""
        layout, state = self.run.layout, self.run.current.state
        dim = layout.model.dim
        half = min(layout.N, int((MOST_ENTRIES / layout.species**3) ** (0.5 / dim)) // 2)
        second, third = np.split(np.indices((2 * half + 1,) * 2 * dim) - half, 2)
        points = 0 * second, second, third
        with np.errstate(all="ignore"):
            ratio = layout.triplet_correlation(state, *points) / layout.closed_triplets(state, *points)
        return np.asarray(np.nan_to_num(ratio - 1, posinf=0))

    def _ratios(self, layout: Layout, species: Integers) -> Floats:
        from scipy.ndimage import map_coordinates

        offsets = np.concatenate(layout.stored_offsets(np.arange(layout.spatial_shape(3)[0])))
        places = offsets * layout.spacing / self.run.layout.spacing + self._table.shape[-1] // 2
        tables = self._table[np.ix_(species, species, species)]
        order = SPLINES[layout.model.dim]
        found = [
            map_coordinates(tables[names], places, order=order) for names in np.ndindex(tables.shape[:3])
        ]
        return np.asarray(np.maximum(1 + np.reshape(found, (*tables.shape[:3], -1)), 0))
