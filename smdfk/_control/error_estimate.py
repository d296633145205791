"""Estimating the error of a run.

A run is checked by a cheaper one with a wider spacing and a shorter domain, and that by one with finer
steps. Each difference is mostly the error of the cruder run, and is scaled cautiously to that of the run
itself. If that does not show the tolerance to be met, a run with only the wider spacing tells the errors
of spacing and domain apart.
"""

import math
from dataclasses import astuple, dataclass, replace

from smdfk import _heuristics
from smdfk._control.options import SolveOptions
from smdfk._control.solvers import Solver
from smdfk._errors import SolverError
from smdfk._integrate.history import History
from smdfk._integrate.scheme import Scheme
from smdfk._model.reactions import is_smooth, kernels


@dataclass(frozen=True)
class Errors:
    spacing: float = 0.0
    domain: float = 0.0
    step: float = 0.0

    @property
    def total(self) -> float:
        return self.spacing + self.domain + self.step + _heuristics.ROUNDING

    def at_least(self, other: "Errors") -> "Errors":
        return Errors(*map(max, astuple(self), astuple(other)))


def estimate_error(solver: Solver, scheme: Scheme, history: History) -> Errors:
    """The errors of a run of `scheme` that gave `history`. A check that fails counts as an error of 1."""
    options = solver.options
    if not options.needs_grid:
        return _with_step_error(options, Errors(), scheme, _step_gap(solver, scheme, history))
    stretch = _heuristics.SMOOTH_STRETCH if is_smooth(options.model) else _heuristics.ROUGH_STRETCH
    wide_grid, cheap_grid = options.geometry.cruder_grids(scheme.grid, stretch)
    cheap = (
        _attempt(solver, replace(scheme, grid=cheap_grid), "checking the grid")
        if cheap_grid != scheme.grid
        else None
    )
    least = _least_errors(options, scheme, history)
    gap = _step_gap(solver, replace(scheme, grid=cheap_grid) if cheap else scheme, cheap or history)
    errors = Errors(_spacing_error(options, history, cheap), _domain_error(options, history, cheap, history))
    errors = _with_step_error(options, errors, scheme, gap).at_least(least)
    if errors.total <= options.target or cheap_grid == wide_grid:
        return errors
    wide = _attempt(solver, replace(scheme, grid=wide_grid), "checking the spacing")
    errors = Errors(
        _spacing_error(options, history, wide), _domain_error(options, history, cheap, wide or history)
    )
    return _with_step_error(options, errors, scheme, gap).at_least(least)


def _least_errors(options: SolveOptions, scheme: Scheme, history: History) -> Errors:
    """What the model itself shows of a grid's faults. No cruder grid would, as it has them too."""
    geometry, layout = options.geometry, options.layout(scheme)
    structure = geometry.structure(history)
    spacing = max((layout.misfit(kernel) for kernel in kernels(options.model)), default=0.0) * structure
    return Errors(
        min(spacing + geometry.unseen(scheme.grid, options.horizon), 1.0),
        geometry.beyond(scheme.grid) * structure,
    )


def _attempt(solver: Solver, scheme: Scheme, purpose: str) -> History | None:
    try:
        return solver.check(scheme, purpose).history
    except SolverError:
        return None


def _step_gap(solver: Solver, scheme: Scheme, history: History) -> float:
    """How far finer steps move the run of `scheme`. A steady state has no steps."""
    if solver.options.t_end is None:
        return 0.0
    finer = replace(scheme, step_tol=scheme.step_tol / _heuristics.FINER_TOL, halved=True)
    fine = _attempt(solver, finer, "checking the step")
    return solver.options.geometry.difference(history, fine) if fine else 1.0


def _with_step_error(options: SolveOptions, errors: Errors, scheme: Scheme, gap: float) -> Errors:
    if options.t_end is None:
        return replace(errors, step=scheme.step_tol * _heuristics.STEADY_MARGIN * _heuristics.STEADY_GAIN)
    # The two adaptive runs may happen to take the same steps, but are then both within the finer tolerance.
    step = _heuristics.STEP_GAIN * gap + scheme.adaptive * scheme.step_tol / _heuristics.FINER_TOL
    domain = max(errors.domain - _heuristics.STEP_IN_TAIL * gap, errors.domain / 4)
    return replace(errors, step=step, domain=domain)


def _spacing_error(options: SolveOptions, history: History, wide: History | None) -> float:
    if wide is None:
        return 1.0
    gap = options.geometry.difference(history, wide, share=0.5)
    if not is_smooth(options.model):
        return gap * _heuristics.ROUGH_GAIN
    if options.closure.screened:
        return gap * _heuristics.SCREENED_GAIN
    gain = _heuristics.SMOOTH_GAIN * math.pow(gap, _heuristics.SMOOTH_POWER)
    return gap * min(1.0, max(options.geometry.least_gain, gain))


def _domain_error(options: SolveOptions, history: History, short: History | None, long: History) -> float:
    """The error at the boundary goes with what is left of g − 1 there."""
    geometry = options.geometry
    if not geometry.truncates or short is None:
        return float(geometry.truncates)
    if options.finite_size:  # g tends to ζ⁽²⁾, not 1, so only the inner part can converge
        return geometry.difference(long, short, share=0.5)
    ours, theirs = geometry.tail(history), geometry.tail(short)
    ratio = min(max(ours / theirs, _heuristics.LEAST_TAIL_RATIO), 1.0) if theirs else 1.0
    return max(_heuristics.DOMAIN_GAIN * ratio * geometry.difference(long, short), ours)
