"""Time scales of a model, and the times at which a run stops to record."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from smdfk import _checks, _heuristics
from smdfk._equations.closures import Closure
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.reactions import peak_rates

MAX_TIMES = 100_000


def round_down(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `value`."""
    power = math.floor(math.log10(value * (1 + 1e-12)))
    return max(step for digit in (1, 2, 5) if (step := float(f"{digit}e{power}")) <= value * (1 + 2e-12))


def tidy(time: float) -> float:
    """Drops rounding noise, so that 3 × 0.1 is the same stop as 0.3."""
    return float(f"{time:.14g}")


def rounded(values: Sequence[float]) -> list[float]:
    """Less the noise that `arange` and `linspace` leave on round values, unless that would merge two."""
    largest = max(map(abs, values), default=0.0)
    crossing = min(values, default=0.0) < 0  # a range through zero leaves noise of the size of its ends
    near = [0.0 if crossing and abs(value) < 4e-16 * largest else float(f"{value:.10g}") for value in values]
    found = [
        new if abs(new - old) <= 4 * math.ulp(largest if crossing else old) else old
        for new, old in zip(near, values, strict=True)
    ]
    return found if len(set(found)) == len(set(values)) else list(values)


def time_scale(model: Model) -> float:
    """About how long the quickest individual waits for an event."""
    return 1 / (peak_rates(model).single or 1.0)


def fastest_rate(model: Model, order: int) -> float:
    """A generous bound on how fast a moment of that order relaxes."""
    rates = peak_rates(model)
    return order * (rates.total + (order - 1) * rates.contact) or 1.0


def nearest_pole(model: Model, kernel: Kernel) -> complex:
    """Strong competition makes g like 1 / (turnover + w(r)), whose complex pole slows convergence. In kernel widths."""
    strength = sum(abs(item.strength) for item in model.interactions if item.kernel == kernel)
    contact = kernel._summit / kernel._mass(model.dim) * strength
    return cmath.sqrt(2 * math.log(max(contact * time_scale(model), 1e-9)) + 2j * math.pi)


def kernel_spacing(model: Model, kernel: Kernel, efolds: float, width: float) -> float:
    """The spacing at which a Gaussian of that width, in the kernel's place, gives an error of exp(−efolds)."""
    by_pole = _heuristics.POLE_MARGIN * efolds / (2 * math.pi * nearest_pole(model, kernel).imag)
    return width / max(math.sqrt(efolds / _heuristics.GAUSSIAN_EFOLDS), by_pole)


def safe_step(model: Model, closure: Closure) -> float:
    return round_down(1 / fastest_rate(model, closure.order) / closure.stiffness)


def default_times(model: Model, t_end: float, dt: float | None, thinning: float = 1.0) -> list[float]:
    """Round times that thin out as t grows, moved onto the steps of a fixed `dt`.

    Only the last depends on `t_end`, so a run that is extended records the same times as a longer one.
    """
    finest = round_down(thinning * time_scale(model) / 2)
    times, time = [0.0], 0.0
    while time < t_end:
        spacing = round_down(max(finest, thinning * time / 25))
        time = tidy((math.floor(time / spacing + 1e-9) + 1) * spacing)
        times.append(tidy(round(time / dt) * dt) if dt else time)
    return sorted({time for time in times if time < t_end * (1 - 1e-12)} | {t_end})


def snapshot_times(every: float | None, t_end: float) -> list[float]:
    """Multiples of `every`, and always the end."""
    count = math.ceil(t_end / every - 1e-9) if every else 0
    return [*(tidy(index * (every or 0)) for index in range(1, count)), t_end]


def checked_times(times: object, t_end: object) -> tuple[tuple[float, ...] | None, float]:
    """The output times, if any were named, and the end of the run, which is always the last of them."""
    if times is None:
        if t_end is None:
            raise _checks.refuse("t_end", None, "say when to stop, with t_end or a list of times")
        return None, rounded([_checks.non_negative("t_end", t_end)])[0]
    values = [_checks.non_negative("times", time) for time in _checks.sequence("times", times, MAX_TIMES)]
    values = rounded(values)
    if not values or np.any(np.diff(values) <= 0):
        raise _checks.refuse("times", values, "give one or more times in rising order, each once")
    end = values[-1] if t_end is None else _checks.non_negative("t_end", t_end)
    if end < values[-1] * (1 - 1e-14):
        raise _checks.refuse("t_end", t_end, f"times go on to {values[-1]:g}; leave t_end out, or raise it")
    if math.isclose(end, values[-1]):
        return tuple(values), values[-1]
    return (*values, end), end


def nearest_index(times: Sequence[float], t: object, what: str) -> int:
    """Where `t` is among `times`, allowing for rounding."""
    wanted = math.inf if t == math.inf else _checks.real("t", t)
    for index, time in enumerate(times):
        if math.isclose(time, wanted, rel_tol=1e-9, abs_tol=1e-300):
            return index
    listed = ", ".join(f"{time:g}" for time in times[-12:]) or "no time"
    raise _checks.refuse(
        "t", t, f"{what} at {'..., ' if len(times) > 12 else ''}{listed}; choose one of those"
    )
