"""The memory and time that a scheme will take."""

import bisect
import math
from dataclasses import replace

import numpy as np

from smdfk import _heuristics, _machine
from smdfk._control.options import SolveOptions
from smdfk._equations.grid import sizes
from smdfk._integrate import schedule
from smdfk._integrate.newton import KRYLOV_VECTORS
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.tableaux import METHODS, stages


def within_memory(options: SolveOptions, scheme: Scheme, threads: int) -> Scheme:
    """The scheme, with the two-register method if the user left that open and nothing else fits."""
    if options.method is None and options.t_end is not None and not fits(options, scheme, threads):
        return replace(scheme, method="lsrk4")
    return scheme


def memory_needed(options: SolveOptions, scheme: Scheme, threads: int) -> float:
    if scheme.blended:
        return sum(memory_needed(options, part, threads) for _, part in scheme.parts())
    layout = options.layout(scheme)
    outputs = 1 if options.t_end is None else len(options.output_times())
    history = 3 * 8 * outputs * layout.observed_size
    copies = KRYLOV_VECTORS + 20 if options.t_end is None else METHODS[scheme.method].registers
    return 8 * layout.size * copies + layout.scratch_bytes(threads) + history


def fits(options: SolveOptions, scheme: Scheme, threads: int) -> bool:
    return memory_needed(options, scheme, threads) <= 0.9 * _machine.memory()


def affordable(
    options: SolveOptions, scheme: Scheme, threads: int, allowed: float, correction: float = 1.0
) -> bool:
    return correction * seconds_in_all(options, scheme) <= allowed and fits(options, scheme, threads)


def require_room(options: SolveOptions, scheme: Scheme, threads: int) -> None:
    needed, available = memory_needed(options, scheme, threads), _machine.memory()
    if needed <= available:
        return

    def too_large(count: int, method: str) -> bool:
        trial = replace(scheme.parts()[0][1], grid=replace(scheme.grid, N=count), method=method)
        return memory_needed(options, trial, threads) > 0.9 * available

    def largest(method: str) -> int:
        return 1 + bisect.bisect(
            range(2, sizes(scheme.grid)[1] + 1), False, key=lambda N: too_large(N, method)
        )

    remedies = (
        [f"N = {largest(scheme.method):,} would fit"]
        if largest(scheme.method) > 1
        else ["use fewer output times"]
    )
    if scheme.method != "lsrk4" and options.t_end is not None and largest("lsrk4") > largest(scheme.method):
        remedies.append(f'N = {largest("lsrk4"):,} with method="lsrk4"')
    if scheme.closure.order == 3:
        remedies.append('use closure="ksa", which stores no triplets')
    _machine.require_memory(needed, f"{scheme.grid}", ", or ".join(remedies))


def evaluations(options: SolveOptions, scheme: Scheme) -> float:
    """Right-hand sides: exact for fixed steps, and otherwise a guess."""
    if options.t_end is None:
        return _heuristics.STEADY_EVALUATIONS
    steps = options.t_end / scheme.dt
    if scheme.adaptive and options.t_end:
        rate, times = (
            schedule.fastest_rate(options.model, scheme.closure.order),
            np.array([*options.output_times()[: -1 : options.outputs_per_stop(scheme)], options.t_end]),
        )
        turn = (
            _heuristics.PILOT_HORIZON * schedule.time_scale(options.model) if scheme.stabilised else math.inf
        )
        lively, calm = (
            min(options.t_end, turn),
            np.diff(np.maximum(times, turn), prepend=turn) if turn < options.t_end else 0,
        )
        usual = lively * rate / 6 + 2 * scheme.step_tol**-0.2
        if scheme.stabilised:  # Chebyshev steps take over where they are quicker
            usual = min(
                usual, 2 * scheme.step_tol**-0.33 * math.sqrt(1 + rate * lively * scheme.step_tol**0.33 / 8)
            )
        steps = max(usual, np.sum(times <= lively)) + np.sum(np.sqrt(1.5 * calm * (rate + 1 / turn))) / 4
    return math.ceil(steps - 1e-9) * stages(METHODS[scheme.method])


def seconds(options: SolveOptions, scheme: Scheme) -> float:
    return sum(evaluations(options, part) * options.layout(part).rate_seconds() for _, part in scheme.parts())


def seconds_in_all(options: SolveOptions, scheme: Scheme) -> float:
    """With the checks, if this scheme meets the tolerance."""
    return seconds(options, scheme) * (_heuristics.CHECKED_COST if options.checked else 1)
