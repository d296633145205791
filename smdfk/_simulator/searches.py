"""How the event loop looks for the neighbours of one influence: the tables of loop/neighbours.pxd."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smdfk._arrays import Floats, Integers
from smdfk._model.kernel_base import SPHERE_AREA
from smdfk._model.kernels import Kernel
from smdfk._model.reactions import Influence
from smdfk._simulator.loop.alias import alias_tables
from smdfk._simulator.loop.events import LEVEL_COUNT, sub_cells
from smdfk._simulator.shapes import Shape, envelope, far_shape, shape

MAX_CELLS = 2**22
# Near cells: as many as stay in cache, and the most that an alias table takes.
USUAL_CHOICES, MAX_CHOICES = 2000, 60_000
# Of a kernel's peak, below which it is far; and at which pairs stop being close, at most.
FAR_LEVEL, CLOSE_LEVEL = 1e-4, 0.02
# Of the cell width with the fewest proposals, since an empty slot costs less than a taken one.
SMALLER = 0.7
# Listing pays if an individual has fewer close neighbours than this.
FEW = 2.2
# Times the distance at which a kernel has a tenth of its peak. A sum takes what lies further as mean field.
SUMMED = 20


class Space(NamedTuple):
    sides: tuple[float, ...]
    absorbing: bool


class Stencil(NamedTuple):
    sides: tuple[int, ...]
    shifts: NDArray[np.int32]
    wrapped: NDArray[np.int32]


class Close(NamedTuple):
    reach: float
    cells: Stencil
    edges: Floats
    bounds: Floats


class Search(NamedTuple):
    """`near_rate` and `far_rate` are per target and slot."""

    target: int
    source: int
    kernel: Shape
    strength: float
    tail: float
    near: float
    around: Stencil
    alias: Floats
    bounds: Floats
    near_rate: float
    far: Shape
    far_rate: float
    close: Close | None


def search(target: int, influence: Influence, space: Space, usual: float, summed: bool) -> Search:
    """`usual` is a guess at the density of the source. The whole influence on a target may need to be `summed`."""
    kernel, dim = influence.kernel, len(space.sides)
    close = None if summed else _close(kernel, space, usual)
    near = min(kernel.reach, SUMMED * kernel._extent(0.1)) if summed else kernel._extent(FAR_LEVEL)
    width = _cell_width(kernel, dim, usual) if not summed else max(near / 4, usual ** (-1 / dim) / 2)
    sides = close.cells.sides if close else _sides(space, usual, width)
    cell, parts = np.divide(space.sides, sides), sub_cells(dim)
    most = ((MAX_CHOICES if summed else USUAL_CHOICES) ** (1 / dim) - 1) // 2
    near = max(near, min(kernel.reach, cell.min()))  # the adjacent cells are looked at anyway
    near = min(near, most * cell.min(), max(space.sides) if space.absorbing else math.inf)
    offsets = np.array(
        list(itertools.product(*(range(-n, n + 1) for n in np.ceil(near / cell - 1e-9).astype(int))))
    )
    corners = np.array(list(itertools.product(range(parts), repeat=dim)))[:, None] / parts
    gaps = cell * np.maximum(np.maximum(offsets - corners - 1 / parts, corners - offsets - 1) - 1e-9, 0)
    bounds = envelope(
        kernel, np.maximum(kernel._distance(np.moveaxis(gaps, -1, 0)), close.reach if close else 0)
    )
    # The first choice finds no one. It makes the total the same for every sub-cell.
    used, total = bounds.any(axis=0), float(bounds.sum(axis=1).max())
    bounds = np.column_stack((np.maximum(total - bounds.sum(axis=1), 0), bounds[:, used]))
    alias, offsets = alias_tables(bounds + 1e-300), np.vstack(([0] * dim, offsets[used]))
    bounds[:, 0] = np.inf
    far, area = far_shape(kernel, dim, near, float(np.linalg.norm(cell)))
    strength, whole = influence.strength / kernel._mass(dim), space.absorbing and near >= max(space.sides)
    tail = influence.strength * kernel._outside(near, dim) / math.prod(space.sides) * (not whole)
    return Search(
        target,
        influence.source,
        shape(kernel, dim),
        strength,
        tail,
        near,
        _stencil(space, sides, offsets[None]),
        alias,
        np.dstack((bounds, np.broadcast_to(offsets * cell, (*bounds.shape, dim)))),
        strength * total,
        far,
        strength * area * SPHERE_AREA[dim] / math.prod(cell) * (not whole),
        close,
    )


def _cell_width(kernel: Kernel, dim: int, usual: float) -> float:
    """Small cells bound the kernel tightly, and large ones their occupancy: this balances the two."""
    width = (kernel._mass(dim) / kernel._summit) ** (1 / dim)

    def proposals(cell: float) -> float:
        occupancy = usual * cell**dim
        return float((1 / cell + 1.2 / width) ** dim * (occupancy + 3 * math.sqrt(occupancy) + 2))

    return float(SMALLER * min((width * 1.3**power for power in range(-7, 5)), key=proposals))


def _sides(space: Space, usual: float, width: float) -> tuple[int, ...]:
    """At least three cells along each axis, so that a step between two says which image is meant."""
    volume = math.prod(space.sides)
    width = max(width, (volume / min(MAX_CELLS, 1000 + 30 * usual * volume)) ** (1 / len(space.sides)))
    return tuple(max(3, int(side / width)) for side in space.sides)


def _close(kernel: Kernel, space: Space, usual: float) -> Close | None:
    dim, reach = len(space.sides), kernel._extent(CLOSE_LEVEL)
    neighbours = usual * SPHERE_AREA[dim] / dim * reach**dim
    if neighbours > FEW or kernel._square or 6 * reach > min(space.sides):
        return None
    # The larger the cells are beside the kernel, the lower must the rest of it be.
    level = CLOSE_LEVEL * min(neighbours, 1) ** 2 * 0.2**dim
    reach = min(kernel._extent(level), 2 * reach, min(space.sides) / 6) * (1 + 1e-9)
    sides, parts = _sides(space, usual, max(2 * reach, (0.1 / usual) ** (1 / dim))), sub_cells(dim)
    outward = np.where(np.array(list(itertools.product(range(parts), repeat=dim))) < parts / 2, -1, 1)
    offsets = outward[:, None] * np.array(list(itertools.product((0, 1), repeat=dim)))
    lowest = max(kernel._height(reach), 1e-3)
    edges = np.array(
        [0, *(kernel._extent(lowest ** (level / LEVEL_COUNT)) for level in range(1, LEVEL_COUNT))]
    )
    return Close(reach, _stencil(space, sides, offsets), edges, envelope(kernel, edges))


def _stencil(space: Space, sides: tuple[int, ...], offsets: Integers) -> Stencil:
    """From offsets over [sub-cell, choice, axis]."""
    margins, cells = (
        np.abs(offsets).max(axis=(0, 1)),
        np.arange(math.prod(sides), dtype=np.int32).reshape(sides),
    )
    padding = np.column_stack((margins, margins))
    wrapped = (
        np.pad(cells, padding, constant_values=cells.size)
        if space.absorbing
        else np.pad(cells, padding, "wrap")
    )
    shifts = np.ravel_multi_index(tuple(np.moveaxis(offsets + margins, -1, 0)), wrapped.shape)
    return Stencil(sides, shifts.astype(np.int32), wrapped)
