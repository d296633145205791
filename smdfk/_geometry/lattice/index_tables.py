"""The index tables and kernel tables of triplets.pyx."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from smdfk._arrays import Floats, Integers
from smdfk._equations.stencils import GridReaction, Stencil
from smdfk._native.lanes import GROUP_LINES, TILE_ROWS

if TYPE_CHECKING:
    from smdfk._geometry.lattice.geometry import LatticeLayout

_NONE = np.empty(0)
# The structs of the same names in gather.pxd and triplets.pyx, which say what the fields are.
POINT = np.dtype([(axis, np.int64) for axis in "ijk"])
GROUP = np.dtype(
    [("held", POINT), ("lanes", np.int64), ("start", POINT), ("stop", POINT), ("share", np.int64)]
)
STRETCH = np.dtype([("first", POINT), ("taps", np.int64), ("first_tap", np.int64)])


class IndexTables:
    def __init__(self, layout: "LatticeLayout", reactions: list[GridReaction]) -> None:
        self.layout = layout
        N, dim = layout.N, layout.model.dim
        self.field_width = N + layout.halo + 1  # of the pair equations
        self.extent = N + layout.halo + 2 * GROUP_LINES
        leading = [(0, j) for j in range(N + 1)] if dim == 2 else np.transpose(np.tril_indices(N + 1))
        self.table_rows = len(leading)
        self._held = held = np.array([(i, j, k) for i, j in leading for k in range(0, j + 1, GROUP_LINES)])
        start, stop = held - N, np.full_like(held, N + 1)
        stop[:, 3 - dim] = held[:, 3 - dim] // 2 + 1
        if dim == 2:
            start[:, 0], stop[:, 0] = 0, 1
        self._start, self._lengths = start, stop - start
        sizes = GROUP_LINES * np.prod(self._lengths, axis=1)
        lanes = np.minimum(held[:, 1] + 1 - held[:, 2], GROUP_LINES)
        self.groups = np.column_stack((held, lanes, start, stop, np.cumsum(sizes) - sizes)).view(GROUP)[:, 0]
        self.share_size = int(sizes.sum())
        self.terms = [
            Term(self, index, reaction, source, leads=place == 0)
            for index, reaction in enumerate(reactions)
            for place, source in enumerate(reaction.neighbours or [-1])
        ]

    def sources(self) -> Integers:
        """For each orbit and each of its points: twice the place of its share, plus 1 if the others swap."""
        N, dim, count = self.layout.N, self.layout.model.dim, self.layout.spatial_shape(3)[0]
        group_at = np.zeros((N + 1, N + 1, N // GROUP_LINES + 1), dtype=np.int64)
        group_at[tuple((self._held // (1, 1, GROUP_LINES)).T)] = np.arange(len(self.groups))
        found = np.empty((count, 3), dtype=np.int64)
        for first in range(0, count, 2**16):
            entries = np.arange(first, min(first + 2**16, count))
            second, third = self.layout.stored_offsets(entries)
            for role, (x, s) in enumerate(((-second, third - second), (second, third), (third, second))):
                order = np.argsort(-np.abs(s), axis=0)
                x, s = (np.take_along_axis(v, order, axis=0) for v in (np.where(s < 0, -x, x), np.abs(s)))
                swap = 2 * x[0] > s[0]
                x, s = (np.pad(v, ((3 - dim, 0), (0, 0))) for v in (np.where(swap, s - x, x), s))
                group = group_at[s[0], s[1], s[2] // GROUP_LINES]
                inside, lengths = x - self._start[group].T, self._lengths[group].T
                cell = (inside[0] * lengths[1] + inside[1]) * lengths[2] + inside[2]
                place = self.groups["share"][group] + cell * GROUP_LINES + s[2] % GROUP_LINES
                found[entries, role] = 2 * place + swap
        return found


class Term:
    """What one source species adds to reaction number `index`; the source is −1 if no neighbour adds any.

    The term that `leads` also carries the own rate, and the offspring of the held points.
    """

    def __init__(
        self, tables: IndexTables, index: int, reaction: GridReaction, source: int, leads: bool
    ) -> None:
        self.index, self.reaction, self.source, self.leads = index, reaction, source, leads
        self._extent, self._dim = tables.extent, tables.layout.model.dim
        self.rate, self.breeds = reaction.rate * leads, reaction.breeds and leads
        self.own = np.full(2 * tables.extent + 1, self.rate)
        stencil, landing = reaction.neighbours.get(source), reaction.landing
        self.reach = stencil.reach if stencil else 0
        self.stretches, self.first_taps, self.weights = self._stretches(stencil)
        self.direct = self._rows(stencil.values) if stencil else _NONE
        half, entries = tables.layout.N + reaction.margin, (tables.table_rows + 1) * len(self.weights)
        self.tiles = (2 * half + TILE_ROWS) // TILE_ROWS
        self.far_stride = 2 * half + 2 * TILE_ROWS + 2 * GROUP_LINES
        self.near_size, self.far_size = entries * self.tiles * TILE_ROWS, entries * self.far_stride
        self.separable, self.spread, self.offspring = False, _NONE, _NONE
        if landing:  # as one row if it is separable
            scale, factor = 1.0 if stencil else self.rate, landing.factor
            taps = landing.weights * scale if factor is None else factor * scale ** (1 / self._dim)
            self.separable, self.spread = factor is not None, self._rows(taps)
            self.offspring = self._rows(landing.values)

    def _stretches(self, stencil: Stencil | None) -> tuple[NDArray[Any], Integers, Floats]:
        """The stencil as stretches of at least a tile along the last axis, their first taps by (i, j), and all taps."""
        reach, stretches, weights, taps = self.reach, [], [_NONE], 0
        first_taps, offsets = np.zeros((2 * reach + 1,) * 2, dtype=np.int64), range(-reach, reach + 1)
        rows = stencil.weights.reshape(-1, reach + 1, reach + 1) if stencil else np.zeros((1, 1, 1))
        for i, j in itertools.product(offsets if self._dim == 3 else [0], offsets):
            if (row := rows[abs(i), abs(j)]).any():
                last = int(np.flatnonzero(row)[-1])
                padding = (0, max(0, TILE_ROWS - 2 * last - 1))
                weights.append(np.pad(np.r_[row[last:0:-1], row[: last + 1]], padding))
                stretches.append(((i, j, -last), len(weights[-1]), taps))
                first_taps[i + reach, j + reach], taps = taps, taps + len(weights[-1])
        return np.array(stretches, dtype=STRETCH), first_taps, np.concatenate(weights)

    def _rows(self, orthant: Floats) -> Floats:
        """Each row mirrored and padded with zeros, and then a row of zeros."""
        rows = np.pad(orthant.reshape(-1, len(orthant)), ((0, 1), (0, 2 * self._extent + 2 - len(orthant))))
        return np.concatenate((rows[:, :0:-1], rows), axis=1).ravel()
