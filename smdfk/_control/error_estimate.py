"""Estimating the error of a run, in its density and in its g.

A run is checked by a cheaper one with a wider spacing and a shorter domain, and a cheaper one still by the same
with finer steps. Each difference is mostly the error of the cruder run, and is scaled cautiously to that of the
run itself. If that does not show the tolerance to be met, a run with only the wider spacing tells the errors of
spacing and domain apart. A blended run has one check for each, as they share most of their parts.
"""

from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import numpy as np

from smdfk import _heuristics
from smdfk._arrays import Floats
from smdfk._control import cost
from smdfk._control.options import SolveOptions
from smdfk._control.solvers import Solver
from smdfk._equations.grid import sizes
from smdfk._errors import SolverError
from smdfk._integrate.history import History
from smdfk._integrate.scheme import Scheme
from smdfk._model.reactions import has_jumps, is_gentle, is_smooth, kernels

# Errors are pairs here: of the density, and of g.
NONE, FAILED, ONLY_G = np.zeros(2), np.ones(2), np.array([0.0, 1.0])


@dataclass(frozen=True)
class Errors:
    spacing: float = 0.0
    domain: float = 0.0
    step: float = 0.0
    mesh: float = 0.0

    @property
    def total(self) -> float:
        return sum(astuple(self)) + _heuristics.ROUNDING


class Estimate(NamedTuple):
    density: Errors
    g: Errors

    @property
    def worst(self) -> Errors:
        return Errors(*map(max, astuple(self.density), astuple(self.g)))


def estimate_error(solver: Solver, scheme: Scheme, history: History) -> Estimate:
    """The errors of a run of `scheme` that gave `history`. A check that fails counts as an error of 1."""
    options, geometry = solver.options, solver.options.geometry
    if not options.needs_grid:
        return _estimate(options, scheme, NONE, NONE, _step_gap(solver, scheme, history))
    if scheme.blended:
        return _estimate_blend(solver, scheme, history)
    if scheme.grid.quadrature == "radial":  # one check mostly shows that all is well
        estimate = _estimate(options, scheme, _mesh_error(solver, scheme, history), NONE, NONE)
        if _needs_no_parts(options, scheme, estimate):
            return estimate
    stretch = _heuristics.SMOOTH_STRETCH if converges_fast(options, scheme) else _heuristics.ROUGH_STRETCH
    wide, cheap = (replace(scheme, grid=grid) for grid in geometry.cruder_grids(scheme.grid, stretch))
    short = _attempt(solver, cheap, "checking the grid") if cheap != scheme else None
    gap = _step_gap(solver, _crudest(options, cheap), None) if short else _step_gap(solver, scheme, history)
    least = _least_errors(options, scheme, history)

    def found(coarse: History | None, long: History) -> Estimate:
        spacing = np.maximum(_spacing_error(options, scheme, history, coarse), least[0])
        domain = np.maximum(_domain_error(options, scheme, history, short, long), least[1])
        return _estimate(options, scheme, spacing, domain, gap)

    estimate = found(short, history)
    if estimate.worst.total <= options.target or cheap == wide:
        return estimate
    coarse = _attempt(solver, wide, "checking the spacing")
    return found(coarse, coarse or history)


def _needs_no_parts(options: SolveOptions, scheme: Scheme, estimate: Estimate) -> bool:
    """Whether no refinement will follow, for which the error would have to be split by its sources."""
    if options.tol:
        return max(estimate.density.total, estimate.g.total) <= options.tol
    only_trial = 2 * cost.seconds_in_all(options, scheme) > options.allowed_seconds(0)
    return estimate.density.total <= (options.geometry.fair if only_trial else options.target)


def _estimate_blend(solver: Solver, scheme: Scheme, history: History) -> Estimate:
    options, geometry, wide = solver.options, solver.options.geometry, scheme.cruder()
    coarse = (
        _attempt(solver, wide, "checking the spacing")
        if len({*wide.rungs(), scheme.grid}) > len(wide.rungs())
        else None
    )
    spacing = _blend_spacing_error(solver, scheme, history, coarse) if coarse else FAILED
    probe = replace(wide, grid=scheme.rungs()[-1] if scheme.orders else wide.grid, orders=(), cell=1)
    base = _attempt(solver, probe, "checking the domain")
    if not scheme.mesh:
        count = max(2, round(_heuristics.SHORTER_DOMAIN * sizes(probe.grid)[1]))
        short = _attempt(
            solver,
            replace(probe, grid=replace(probe.grid, L=count * probe.grid.h, N=count)),
            "checking the domain",
        )
        domain = _domain_error(options, scheme, history, short, base) if base else FAILED
        return _estimate(options, scheme, spacing, domain, _step_gap(solver, probe, base))
    longer = _attempt(solver, replace(probe, levels=scheme.levels + 1), "checking the domain")
    unreached = _heuristics.UNREACHED_GAIN * geometry.tail(history, sizes(scheme.grid)[0] * 2**scheme.levels)
    domain = (
        _heuristics.LEVEL_GAIN * geometry.difference(base, longer) + unreached if base and longer else FAILED
    )
    gap = _step_gap(solver, replace(probe, levels=1), None)
    return _estimate(options, scheme, spacing, domain, gap, _mesh_error(solver, scheme.parts()[-1][1], None))


def _blend_spacing_error(solver: Solver, scheme: Scheme, history: History, coarse: History) -> Floats:
    options, gain = solver.options, _heuristics.EXTRAPOLATED_GAIN
    gap, jumps = options.geometry.difference(history, coarse, share=0.5), has_jumps(options.model)
    first_order = gain / (scheme.cruder().grid.h / scheme.grid.h - 1)
    if scheme.orders and not (scheme.mesh and jumps):
        return np.asarray(gap * [gain, first_order if jumps else gain])
    if options.closure.screened and not jumps:
        return gap * _heuristics.SCREENED_MATCH_GAIN
    least, most = _heuristics.MATCHED_GAINS
    gain = min(
        most,
        max(
            least,
            _heuristics.SMOOTH_GAIN * (gap.max() / _heuristics.CORRECTION * 2) ** _heuristics.SMOOTH_POWER,
        ),
    )
    if is_smooth(options.model):
        return np.asarray(gap * gain)
    # The gap then depends on where edges fall, but KSA shows what this very lattice misses. g gains only as h².
    missed = _heuristics.MISMATCH_GAIN * mismatch(solver, scheme)
    return np.asarray(gap * [most if options.closure.screened else least, 2 * most] + missed)


def mismatch(solver: Solver, scheme: Scheme) -> float:
    """The error of KSA's density on the lattices of a blend."""
    parts = scheme.parts()
    try:
        logs = [
            power * np.log(np.maximum(solver.check(part, "checking the lattice").stacked("density"), 1e-200))
            for power, part in parts[len(parts) // 2 :]
        ]
    except SolverError:
        return 1.0
    alive = logs[-1] > logs[-1].max(axis=0) + np.log(_heuristics.GONE)
    return float(np.abs(np.sum(logs, axis=0))[alive].max(initial=0))


def _mesh_error(solver: Solver, pairs: Scheme, history: History | None) -> Floats:
    """Of a radial mesh, with its steps. One run that is cruder in space and finer in time shows both."""
    geometry, gentle = solver.options.geometry, is_gentle(solver.options.model)
    grid = geometry.cruder_grids(
        pairs.grid, _heuristics.SMOOTH_STRETCH if gentle else _heuristics.ROUGH_STRETCH
    )[1]
    other = replace(
        pairs, grid=grid, step_tol=pairs.step_tol / _heuristics.FINER_TOL, halved=not pairs.adaptive
    )
    ours, theirs = (
        history or _attempt(solver, pairs, "checking the mesh"),
        _attempt(solver, other, "checking the mesh"),
    )
    if not (ours and theirs):
        return FAILED
    return _heuristics.STEP_GAIN * geometry.difference(ours, theirs)


def _estimate(
    options: SolveOptions, scheme: Scheme, spacing: Floats, domain: Floats, gap: Floats, mesh: Floats = NONE
) -> Estimate:
    """`gap` is how far finer steps move a run."""
    if options.t_end is None:
        step = NONE + scheme.step_tol * _heuristics.STEADY_MARGIN * _heuristics.STEADY_GAIN
    else:
        # The two adaptive runs may happen to take the same steps, but are then both within the finer tolerance.
        step = _heuristics.STEP_GAIN * gap + scheme.adaptive * scheme.step_tol / _heuristics.FINER_TOL
        domain = np.maximum(domain - _heuristics.STEP_IN_TAIL * gap, domain / 4)
    return Estimate(*(Errors(*row) for row in np.transpose([spacing, domain, step, mesh]).tolist()))


def converges_fast(options: SolveOptions, scheme: Scheme) -> bool:
    return is_gentle(options.model) if scheme.grid.quadrature == "radial" else is_smooth(options.model)


def _crudest(options: SolveOptions, scheme: Scheme) -> Scheme:
    """The error of steps hardly depends on the grid. Two runs on a cruder one pay if triplets make it far cheaper."""
    if scheme.closure.order < 3 or sizes(scheme.grid)[1] < _heuristics.STEP_CHECK_STEPS:
        return scheme
    return replace(scheme, grid=options.geometry.cruder_grids(scheme.grid, _heuristics.STEP_CHECK_STRETCH)[1])


def _least_errors(options: SolveOptions, scheme: Scheme, history: History) -> Floats:
    """What the model itself shows of the spacing's and the domain's errors, which cruder grids share."""
    geometry, layout = options.geometry, options.layout(scheme)
    structure = geometry.structure(history)
    spacing = max((layout.misfit(kernel) for kernel in kernels(options.model)), default=0.0) * structure
    spacing = min(spacing + geometry.unseen(scheme.grid, options.horizon), 1.0)
    return np.array([[spacing], [geometry.beyond(scheme.grid) * structure]])


def _attempt(solver: Solver, scheme: Scheme, purpose: str) -> History | None:
    try:
        return solver.check(scheme, purpose)
    except SolverError:
        return None


def _step_gap(solver: Solver, scheme: Scheme, history: History | None) -> Floats:
    """How far finer steps move the run of `scheme`. A steady state has no steps."""
    if solver.options.t_end is None:
        return NONE
    finer = replace(scheme, step_tol=scheme.step_tol / _heuristics.FINER_TOL, halved=True)
    rough = history or _attempt(solver, scheme, "checking the step")
    fine = _attempt(solver, finer, "checking the step")
    return solver.options.geometry.difference(rough, fine) if rough and fine else FAILED


def _spacing_error(options: SolveOptions, scheme: Scheme, history: History, wide: History | None) -> Floats:
    if wide is None:
        return FAILED
    gap = options.geometry.difference(history, wide, share=0.5)
    if not converges_fast(options, scheme):
        return gap * _heuristics.ROUGH_GAIN
    if options.closure.screened:
        return gap * _heuristics.SCREENED_GAIN
    if scheme.grid.quadrature == "radial":  # cusps and cuts end its fast convergence early
        return gap
    gain = _heuristics.SMOOTH_GAIN * gap.max() ** _heuristics.SMOOTH_POWER
    return np.asarray(gap * min(1.0, max(options.geometry.least_gain, gain)))


def _domain_error(
    options: SolveOptions, scheme: Scheme, history: History, short: History | None, long: History
) -> Floats:
    """The error at the boundary goes with what is left of g − 1 there."""
    geometry = options.geometry
    if not geometry.truncates(scheme.grid):
        return NONE
    if short is None:
        return FAILED
    if options.finite_size:  # g tends to ζ⁽²⁾, not 1, so only the inner part can converge
        return geometry.difference(long, short, share=0.5)
    if scheme.grid.quadrature == "radial":  # its end is faded out, so nothing is left there
        return geometry.difference(long, short)
    ours, theirs = geometry.tail(history), geometry.tail(short)
    ratio = min(max(ours / theirs, _heuristics.LEAST_TAIL_RATIO), 1.0) if theirs else 1.0
    gap = geometry.difference(long, short)
    return np.asarray(np.maximum(_heuristics.DOMAIN_GAIN * ratio * gap, ONLY_G * ours))
