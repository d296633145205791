"""Solving the moment equations, in time or for their steady state."""

from collections.abc import Iterable
from contextlib import ExitStack

from smdfk import _checks, _machine
from smdfk._control.driver import drive
from smdfk._control.options import SolveOptions, checked_model, solve_options
from smdfk._control.origin import Origin
from smdfk._control.planning import first_scheme
from smdfk._equations.closures import ClosureLike
from smdfk._equations.grid import Grid
from smdfk._errors import ModelError
from smdfk._io.directory import RunDirectory
from smdfk._io.files import PathLike
from smdfk._io.triplets import States
from smdfk._model.model import Model
from smdfk._patterns.pattern import Pattern
from smdfk._progress import Progress
from smdfk._results.result import Result


def solve(
    model: Model,
    t_end: float | None = None,
    *,
    times: Iterable[float] | None = None,
    closure: ClosureLike = "fk",
    tol: float | None = None,
    grid: Grid | None = None,
    method: str | None = None,
    dt: float | None = None,
    cost_limit: float | None = None,
    finite_size: int | None = None,
    start: Result | Pattern | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    snapshot_every: float | None = None,
    keep_snapshots: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Solve the moment equations in time.

    Args:
        model: The population.
        t_end: When to stop. Results come at round times on the way.
        times: The exact times to give results at, instead.
        closure: "fk", "sfk" (best for clustered populations), "ksa", "spw", "apw", "mf", or the
            weights (α, β, γ) of a power-2 closure.
        tol: The relative error allowed in density and g. Whatever of L, N and dt you leave open is refined to
            meet it. Left out, the aim is 1e-6, 1e-4 and 1e-3 in one, two and three dimensions (1e-3 for sfk)
            as far as some seconds allow, and you are warned only if the density misses 1e-3. A grid given
            in full is checked only if you also give `tol`.
        grid: The grid, or the parts of it that you want to fix.
        method: "adaptive", "rk4", "rk2" or "lsrk4", which needs only two copies of the state. The default
            is "adaptive", or "rk4" if `dt` is given, or "lsrk4" if those do not fit in memory.
        dt: The time step, or the first one of the adaptive method.
        cost_limit: The seconds of one core that the whole call may take, as forecast from a count of operations.
        finite_size: Start as this many individuals in a box would, with the paper's factors ζ⁽²⁾ and ζ⁽³⁾.
        start: What to begin with at t = 0: the last state of a result, or the densities and smoothed g of
            a `Pattern`. Otherwise individuals start at random.
        threads: By default, the cores that the process may use. Results do not depend on it.
        out: A run directory to write as the run goes, for `load` and `resume`.
        snapshot_every: Also store the whole state at multiples of this time. The last state always is.
        keep_snapshots: Keep only this many of the newest snapshots.
        overwrite: Replace a run that `out` already holds.
        progress: Show a progress bar on a terminal or in a notebook.

    Returns:
        A `Result`.

    Raises:
        ModelError: for bad input, before any work starts.
        SolverError: if the run cannot go on. What it had written is kept.

    Examples:
        >>> result = smdfk.solve(smdfk.Model.preset("Ia"), t_end=20)
        >>> round(result.density.sel(t=20).item(), 3)
        55.876
    """
    return _solve(solve_options(**locals(), origin=_origin(start, model)), threads, out, overwrite, progress)


def steady_state(
    model: Model,
    *,
    closure: ClosureLike = "fk",
    tol: float | None = None,
    grid: Grid | None = None,
    cost_limit: float | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """The stable state that the population reaches from its start.

    Args:
        model, closure, tol, grid, cost_limit, threads, out, overwrite, progress: As for `solve`.

    Returns:
        A `Result` with the single time `inf`. A species that dies out has density 0, and `stats["outcome"]`
        is "steady", "partial extinction" or "extinction". `stats["stability"]` is "stable"; or, with a warning,
        "neutral" for one of many states of rest, or "invadable" by a species that starts at zero.

    Raises:
        SolverError: if the population cycles, grows without bound, or rests on an unstable equilibrium.
            The message says which.

    Examples:
        >>> round(smdfk.steady_state(smdfk.Model.preset("Ib")).density.item(), 2)
        49.51
    """
    return _solve(solve_options(**locals(), timed=False), threads, out, overwrite, progress)


def _origin(start: object, model: object) -> Origin | None:
    if start is None:
        return None
    if isinstance(start, Pattern):
        return Origin.of_pattern(start, checked_model(model))
    result = _checks.instance("start", start, Result, "a result of `solve` or `steady_state`, or a Pattern")
    if not isinstance(result._triplets, States):
        raise ModelError("start is a simulation, which has no moments to go on from: give its pattern()")
    if not result.finished:
        raise ModelError("start is an unfinished run: `resume` it first")
    return Origin(result._triplets.state_at(None), float(result.stats.get("error_estimate", 0.0)))


def _solve(
    options: SolveOptions, threads: int | None, out: PathLike | None, overwrite: bool, progress: bool
) -> Result:
    directory = None if out is None else RunDirectory(out)
    for name in ("snapshot_every", "keep_snapshots"):
        if getattr(options, name) and not directory:
            raise _checks.refuse(
                name, getattr(options, name), "snapshots need a folder to go to; give `out` as well"
            )
    count = _machine.openmp_threads(threads)
    scheme = first_scheme(options, count)
    with ExitStack() as stack:
        if directory:
            stack.enter_context(directory.creating(overwrite))
        if directory and options.t_end is not None:
            stack.enter_context(directory.resumable())
        return drive(options, scheme, count, stack.enter_context(Progress(progress)), directory)
