"""Schemes that need far less grid than one even lattice: radial meshes, matched lattices and extrapolation."""

import cmath
import math
from dataclasses import replace
from fractions import Fraction

from smdfk import _heuristics
from smdfk._equations.grid import MAX_N, Grid, sizes
from smdfk._geometry.radial.layout import innermost
from smdfk._integrate.schedule import kernel_spacing, nearest_pole, tidy
from smdfk._integrate.scheme import Scheme
from smdfk._model.kernels import Exponential, Kernel, TopHat
from smdfk._model.model import Model
from smdfk._model.reactions import is_gentle, is_smooth, kernels, reactions


def is_round(model: Model) -> bool:
    return model.dim == 1 or not any(kernel._square for kernel in kernels(model))


def quicker(model: Model, scheme: Scheme, aim: float, costly: bool) -> Scheme:
    """On a line an even grid is kept unless it is `costly`, or converges slowly."""
    if scheme.closure.order == 2:
        radial = is_round(model) and (model.dim > 1 or costly or not is_smooth(model))
        return replace(scheme, grid=radial_grid(model, aim)) if radial else scheme
    if (
        model.dim == 1
        and (extrapolated := _extrapolated(model, scheme, aim))
        and not (costly and is_smooth(model))
    ):
        return extrapolated
    if not is_round(model) or (model.dim == 1 and is_smooth(model) and not costly):
        return scheme
    count, spacing = _heuristics.MATCHED_STEPS[model.dim], _matched_spacing(model, aim)
    count = max(
        round(count * (1 + _heuristics.MATCHED_GROWTH * math.log10(1e-3 / aim) / model.dim)),
        3 if model.dim > 1 else 8,
    )
    grid = Grid(float(f"{count * spacing:.2g}"), int(count), quadrature="matched")
    return replace(
        scheme,
        grid=grid,
        mesh=radial_grid(model, min(aim, _heuristics.FAIR) / 5),
        orders=(2,) * (scheme.closure.screened and model.dim == 1),
    )


def radial_grid(model: Model, aim: float) -> Grid:
    length = _heuristics.RADIAL_MARGIN * max(_holding(kernel, model.dim, aim) for kernel in kernels(model))
    if is_gentle(model):
        step = _heuristics.GENTLE_STEP / math.log(1 / min(aim, _heuristics.RADIAL_AIM))
        step *= min(1, *(2 * kernel._sharpness for kernel in kernels(model)))
        step *= min(1, *(cmath.phase(nearest_pole(model, kernel)) / 0.6 for kernel in kernels(model)))
    else:
        step = min(_heuristics.ROUGH_STEP * math.sqrt(aim), 0.05)
    return Grid(
        float(f"{length:.2g}"),
        min(math.ceil(math.log(length / innermost(model)) / step), MAX_N // 30),
        quadrature="radial",
    )


def _holding(kernel: Kernel, dim: int, aim: float) -> float:
    """A distance beyond which the kernel's mass, times its height, is far below the aim."""
    r = kernel._extent(0.1)
    while float(kernel._beyond(r, dim)) * kernel._height(r) > aim / 1000:
        r *= 1.5
    return r


def _matched_spacing(model: Model, aim: float) -> float:
    """Jumps only blur what other kernels make, so they need no resolving."""
    found = reactions(model)
    shaping = [item.kernel for reaction in found for item in reaction.influences]
    shaping += [reaction.spread for reaction in found if reaction.spread and reaction.breeds]
    efolds = math.log(max(_heuristics.CORRECTION / aim, 25))
    return min(
        kernel_spacing(model, kernel, efolds, kernel._width_as_gaussian(model.dim))
        * (1 if kernel._smooth else _heuristics.ROUGH_MATCH)
        for kernel in shaping or kernels(model)
    )


def _extrapolated(model: Model, scheme: Scheme, aim: float) -> Scheme | None:
    """Where the error on a line is a series in h."""
    rough, digits = [kernel for kernel in kernels(model) if not kernel._smooth], round(-math.log10(aim))
    length, spacing = sizes(scheme.grid)[0], min(kernel._scale for kernel in kernels(model))
    if not all(
        isinstance(kernel, TopHat) or (isinstance(kernel, Exponential) and kernel._gentle) for kernel in rough
    ):
        return None
    edges = [kernel.reach for kernel in rough if isinstance(kernel, TopHat)]
    if not edges:
        orders = (2,) if scheme.closure.screened else (2, 4, 6)[: max(1, digits - 3)] * bool(rough)
        spacing /= 1 + _heuristics.RUNG_STEPS * (digits - 1.5)
        grid = Grid(float(f"{length:.2g}"), math.ceil(min(length / spacing, MAX_N)))
        return replace(scheme, grid=grid, orders=orders) if orders else None
    shares = [Fraction(edge / min(edges)).limit_denominator(4) for edge in edges]
    if scheme.closure.screened or any(
        abs(share * min(edges) / edge - 1) > 1e-9 for share, edge in zip(shares, edges, strict=True)
    ):
        return None
    unit = min(edges) / math.lcm(*(share.denominator for share in shares))
    unit /= math.ceil(unit / spacing - 1e-9)
    cell, steps = max(2, math.ceil(length / unit)), min(max(digits + 1, 4), 7)
    # So many rungs magnify any difference between their steps, and so all take the same kind.
    if cell * steps > MAX_N:
        return None
    return replace(
        scheme,
        grid=Grid(tidy(cell * unit), cell * steps),
        orders=tuple(range(1, steps - 1)),
        cell=cell,
        stabilised=False,
    )


def reaching(scheme: Scheme, length: float) -> Scheme:
    """For a blended scheme."""
    (own, count), grid = sizes(scheme.grid), scheme.grid
    if length <= own * 2 ** (scheme.levels - 1):
        return scheme
    if scheme.mesh:
        levels = 1 + max(0, math.ceil(math.log2(length / own / _heuristics.MATCHED_STRETCH)))
        longer = max(count, math.ceil(length / 2 ** (levels - 1) / grid.h))
        return replace(scheme, grid=replace(grid, L=tidy(longer * grid.h), N=longer), levels=levels)
    cell = math.ceil(scheme.cell * length / own) if scheme.cell > 1 else 1
    longer = min(count // scheme.cell * cell if cell > 1 else math.ceil(length / grid.h), MAX_N)
    return replace(scheme, grid=replace(grid, L=tidy(longer * grid.h), N=longer), cell=cell)


def refined(model: Model, scheme: Scheme, longer: float, finer: float) -> Scheme:
    """For a blended scheme, or a radial one."""
    length, count = sizes(scheme.grid)
    if not scheme.blended:
        span = math.log(length / innermost(model))
        count = min(math.ceil(count * finer * (1 + 4 * math.log(longer) / span)), MAX_N // 30)
        return replace(scheme, grid=replace(scheme.grid, L=float(f"{length * longer**4:.2g}"), N=count))
    steps = count // scheme.cell
    scheme = replace(scheme, grid=replace(scheme.grid, N=min(math.ceil(steps * finer) * scheme.cell, MAX_N)))
    if scheme.mesh:
        return replace(scheme, levels=scheme.levels + (longer > 1))
    return reaching(scheme, length * longer)
