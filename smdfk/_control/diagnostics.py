"""What a run must warn of: before it starts, once it is checked, and from its results."""

import math
from collections.abc import Mapping
from typing import Any

from smdfk import _heuristics
from smdfk._control.clipping import clipping_warnings
from smdfk._control.options import SolveOptions
from smdfk._control.refinement import Trial, is_met
from smdfk._equations.grid import sizes, stride
from smdfk._equations.stencils import tail_share
from smdfk._integrate import schedule
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.tableaux import STABILITY
from smdfk._integrate.time_loop import Run
from smdfk._model.reactions import is_smooth, kernels, profiles


def early_warnings(options: SolveOptions, scheme: Scheme) -> list[str]:
    """What can be said before the run, of the choices that the user fixed."""
    unchecked = (
        "this state stays on the grid of its start, where tol cannot be checked: ask for it in the first run"
    )
    found = [unchecked] * bool(options.tol and not options.checked)
    return (
        found
        + options.geometry.warnings()
        + _grid_warnings(options, scheme)
        + _step_warnings(options, scheme)
    )


def _step_warnings(options: SolveOptions, scheme: Scheme) -> list[str]:
    """Near its limit of stability a method can settle on a state that is simply wrong."""
    if scheme.adaptive or not options.dt or not options.t_end:
        return []
    longest = 0.9 * STABILITY[scheme.method] / schedule.fastest_rate(options.model, scheme.closure.order)
    if min(options.dt, options.t_end) <= longest:
        return []
    return [
        f"dt = {options.dt:g} is too long for this model's rates: "
        f'lower it to {schedule.safe_step(options.model, scheme.closure):g}, or use method="adaptive"'
    ]


def _grid_warnings(options: SolveOptions, scheme: Scheme) -> list[str]:
    if (
        not options.needs_grid
        or not kernels(options.model)
        or scheme.grid.quadrature in ("radial", "matched")
    ):
        return []
    length, count = sizes(scheme.grid)
    found, messages = kernels(options.model), []
    smooth, rough = _heuristics.SMOOTH_COARSEST, _heuristics.ROUGH_COARSEST
    coarsest: dict[object, float] = {
        kernel: kernel._scale * (smooth if kernel._smooth else rough) / stride(scheme.grid)
        for kernel in found
    }
    coarsest |= {profile: profile._scale for profile in profiles(options.model)}
    narrowest = min(coarsest, key=coarsest.__getitem__)
    if options.grid.N is not None and scheme.grid.h > coarsest[narrowest] * (1 + 1e-9):
        messages.append(
            f"h = {scheme.grid.h:.3g} (L = {length:g}, N = {count}) cannot resolve {narrowest!r}: "
            f"raise N to {math.ceil(length / coarsest[narrowest]):,} or more"
        )
    widest = max(found, key=lambda kernel: kernel._extent(_heuristics.CUT_LEVEL))
    cut = options.grid.L and options.geometry.truncates(scheme.grid)
    if cut and length < 0.99 * widest._extent(_heuristics.CUT_LEVEL):
        messages.append(
            f"L = {length:g} cuts off {widest!r}, the rest of which then counts as mean field: "
            f"raise L to {widest._extent(_heuristics.CUT_LEVEL**2):.3g} or more"
        )
    return messages


def lost_mass(options: SolveOptions, stored: Mapping[Any, Any]) -> str | None:
    """Format 1 was computed with each kernel cut at L and the rest scaled up. This says so where it matters."""
    if stored["format_version"] > 1 or not options.needs_grid or not options.geometry.truncates(options.grid):
        return None
    grid = Scheme.from_table(stored).grid
    share = max(tail_share(grid, options.model.dim, kernel) for kernel in kernels(options.model))
    if share <= options.target:
        return None
    return (
        f"the stored part of this run dropped the {share:.2g} of a kernel that lies past L = {grid.L:g}. "
        "From here on that is counted; solve afresh to correct the whole"
    )


def tolerance_warnings(options: SolveOptions, trial: Trial, extended: bool) -> list[str]:
    """An error in g, or one from what the user fixed, counts only against a given `tol`."""
    scheme, errors = trial.scheme, trial.errors if options.tol else trial.estimate.density
    bound = options.tol or options.geometry.fair
    if errors.total <= bound or (is_met(options, trial) and not options.tol):
        return []
    sources = {  # what the user fixed of each, how to mend it, and what it is
        "spacing": (
            options.grid.N,
            "Raise N",
            "the spacing" + f" h = {scheme.grid.h:.3g}" * (scheme.grid.quadrature != "radial"),
        ),
        "domain": (
            options.grid.L,
            "Raise L",
            f"the domain L = {scheme.grid.L:.3g}, as correlations reach further",
        ),
        "step": (not scheme.adaptive and options.dt, "Lower dt", "the time step"),
        "mesh": (False, "", "the radial mesh"),
    }
    source = max(sources, key=lambda name: getattr(errors, name))
    fixed, remedy, cause = sources[source]
    if fixed:
        remedy += ", or leave it open"
    elif extended:
        remedy = "The grid was chosen for an earlier end: solve afresh to the new one"
    else:
        remedy = "Accept a larger tol, or raise" if options.tol else "Raise"
        remedy += f" cost_limit (now {options.allowed_seconds(1):g} s)"
    if source == "spacing" and not is_smooth(options.model):
        cause += ", as a kernel or profile with a jump or a kink converges slowly"
    density, g = (part.total for part in trial.estimate)
    size = f"{errors.total:.1e}, above tol = {bound:g} (density {density:.1e}, g {g:.1e})"
    size = size if options.tol else f"{density:.1e} in the density, above {bound:g}"
    return [f"the estimated error is {size}. Most comes from {cause}. {remedy}"]


def late_warnings(options: SolveOptions, run: Run) -> list[str]:
    geometry, history, name, messages = options.geometry, run.history, options.closure.name, []
    excess = geometry.tail(history) - (1 / options.finite_size if options.finite_size else 0)
    if (
        options.needs_grid
        and excess > _heuristics.TAIL_LIMIT
        and options.grid.L is not None
        and not run.scheme.mesh
    ):
        messages.append(
            f"g(L) is still {excess:.2g} away from 1 at L = {options.grid.L:g}, "
            "so the domain cuts off correlations: raise L, and N with it"
        )
    if not options.closure.keeps_sign and geometry.is_negative(history):
        messages.append(
            f'the {name} closure gave a negative density or g, which no population has: use closure="ksa" or "fk"'
        )
    if run.current.limited_steps:
        messages.append(
            f"a density became so low that the {name} closure, which divides by it, had to be "
            "limited. A closure is only a rough guide for so sparse a population: check it with `compare`"
        )
    return messages + clipping_warnings(geometry, history)
