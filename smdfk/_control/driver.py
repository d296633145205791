"""From options and a first scheme to a result: a run, its check, and refinement until the check is passed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from smdfk import _heuristics
from smdfk._control import cost, diagnostics, planning, refinement
from smdfk._control.error_estimate import estimate_error, mismatch
from smdfk._control.options import SolveOptions
from smdfk._control.pilot_run import after_pilot_run
from smdfk._control.recorder import Recorder
from smdfk._control.refinement import Trial
from smdfk._control.report import Report
from smdfk._control.solvers import Solver, make_solver
from smdfk._equations.grid import sizes
from smdfk._errors import SolverError, WriteError
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.time_loop import Run
from smdfk._io.directory import RunDirectory
from smdfk._io.triplets import States
from smdfk._model.reactions import has_jumps
from smdfk._progress import Progress
from smdfk._results.result import Result


@dataclass(frozen=True)
class Checkpoint:
    """What a stored run had done with its scheme."""

    snapshot: Run | None
    trials: Sequence[Trial] | None  # None once the scheme is settled: it is then kept even if it falls short
    seconds: float
    extended: bool  # whether it now goes on to other times than the scheme was chosen for


def drive(
    options: SolveOptions,
    scheme: Scheme,
    threads: int,
    progress: Progress,
    directory: RunDirectory | None = None,
    checkpoint: Checkpoint | None = None,
    *,
    quiet: bool = False,
) -> Result:
    before = checkpoint or Checkpoint(None, [] if options.checked else None, 0.0, False)
    solver = make_solver(options, threads, progress, before.snapshot)
    report = Report(options, before.seconds, quiet)
    report.stats["threads"] = threads
    recorder = Recorder(directory, report, scheme if checkpoint else None) if directory else None
    report.warnings += diagnostics.early_warnings(options, scheme)
    report.raise_warnings()

    if before.trials is None:
        run = solver.run(scheme, observer=recorder)
        trial = Trial(scheme, estimate_error(solver, scheme, run.history)) if options.checked else None
    else:
        scheme = scheme if checkpoint else after_pilot_run(options, scheme, threads)
        scheme = scheme if checkpoint else _aligned(solver, scheme)
        run, trial = _refine(solver, scheme, [] if before.extended else [*before.trials], recorder)

    if trial:
        inherited = options.origin.error if options.origin else 0.0
        report.stats["error_estimate"] = trial.errors.total + inherited
        report.stats |= {
            f"{name}_error_estimate": errors.total + inherited
            for name, errors in trial.estimate._asdict().items()
        }
        report.warnings += diagnostics.tolerance_warnings(
            options, trial, before.extended and before.trials is None
        )
    report.stats |= solver.stats
    report.warnings += solver.warnings + diagnostics.late_warnings(options, run)
    dataset = report.dataset(run, finished=True)
    if recorder:
        recorder.finished(run, dataset)
    report.raise_warnings()  # only once all is stored, in case warnings are errors
    states = States(options.model, run.scheme, run, directory, options.origin.run if options.origin else None)
    return Result(options.model, dataset, states, options.tables(run.scheme))


def _refine(
    solver: Solver, first: Scheme, trials: list[Trial], recorder: Recorder | None
) -> tuple[Run, Trial]:
    """The first run that meets the tolerance, or else the best within the cost limit."""
    options, kept, halvings = solver.options, None, 0
    scheme: Scheme | None = first
    if recorder:
        recorder.trials = trials
    while scheme:
        try:
            run = solver.run(scheme, observer=recorder)
        except WriteError:
            raise
        except SolverError:
            if trials:
                break
            if (
                scheme.mesh or scheme.grid.quadrature != options.grid.quadrature
            ):  # KSA may fail where FK does not
                plain = planning.first_scheme(options, solver.threads, plain=True)
                if plain != scheme and cost.affordable(
                    options, plain, solver.threads, options.allowed_seconds(1)
                ):
                    scheme = plain
                    continue
            if scheme.adaptive or options.dt or halvings == _heuristics.MAX_HALVINGS:
                raise
            scheme, halvings = replace(scheme, dt=scheme.dt / 2), halvings + 1
            continue
        seconds = (
            cost.seconds_in_all(options, scheme)
            * run.current.evaluations
            / max(cost.evaluations(options, scheme), 1)
        )
        trials.append(Trial(scheme, estimate_error(solver, scheme, run.history), seconds))
        kept = run if refinement.best(options, trials) is trials[-1] else kept
        scheme = refinement.next_scheme(options, trials, solver.threads)
        del run
        solver.forget()
        scheme = scheme and _aligned(solver, scheme)
    best = refinement.best(options, trials)
    if recorder:
        recorder.trials = None
    if kept is None or (recorder and recorder.stored not in (None, best.scheme)):
        kept = solver.run(best.scheme, observer=recorder)
    return kept, best


def _aligned(solver: Solver, scheme: Scheme) -> Scheme:
    """Of a few matched lattices with nearly this spacing, the one that suits the edges of the kernels best."""
    if not scheme.mesh or solver.options.grid.L or not has_jumps(solver.options.model):
        return scheme
    length = sizes(scheme.grid)[0]
    lengths = [float(f"{length * 0.95**step:.3g}") for step in range(_heuristics.ALIGNMENTS)]
    return min(
        (replace(scheme, grid=replace(scheme.grid, L=L)) for L in lengths), key=partial(mismatch, solver)
    )
