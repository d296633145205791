"""The index tables and kernel tables of the sweep in two and three dimensions. See volume.pyx."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._moments.separations import Spatial
from smdfk._moments.stencils import Channel, Stencil
from smdfk._native.lanes import GROUP_LINES, TILE_ROWS

_NONE = np.empty(0)


@dataclass(frozen=True)
class Term:
    """One interaction of a channel, or for `source` = −1 a channel that has none.

    The first term of a channel also carries its own rate and, for birth, the offspring of the held points.
    """

    channel: int
    target: int
    source: int
    rate: float
    own: Floats
    loses: bool
    breeds: bool
    # The interaction: rows of (i, j, first k, taps, first tap), the first tap by (i, j), and the weights.
    reach: int
    runs: Integers
    run_at: Integers
    weights: Floats
    direct: Floats
    tiles: int
    far_stride: int
    near_size: int
    far_size: int
    # The spread, as one row if it is separable.
    margin: int
    separable: bool
    spread: Floats
    offspring: Floats


class Geometry:
    def __init__(self, layout: Spatial, channels: Sequence[Channel]) -> None:
        self.layout, self._channels = layout, channels
        N, dim = layout.N, layout.model.dim
        halo = max((channel.halo for channel in channels), default=0)
        self.field_width = N + halo + 1  # of the pair equations
        self.extent = N + halo + 2 * GROUP_LINES
        self.table_rows = N + 1 if dim == 2 else (N + 1) * (N + 2) // 2
        leading = np.array(
            [(0, j) for j in range(N + 1)]
            if dim == 2
            else [(i, j) for i in range(N + 1) for j in range(i + 1)]
        )
        held = np.array([(i, j, k) for i, j in leading for k in range(0, j + 1, GROUP_LINES)])
        start, stop = held - N, np.full_like(held, N + 1)
        stop[:, 3 - dim] = held[:, 3 - dim] // 2 + 1
        if dim == 2:
            start[:, 0], stop[:, 0] = 0, 1
        sizes = GROUP_LINES * np.prod(stop - start, axis=1)
        lanes = np.minimum(held[:, 1] + 1 - held[:, 2], GROUP_LINES)
        # For each group: s, how many of its lanes are in the wedge, the box wanted, and where its share begins.
        self.groups = np.column_stack((held, lanes, start, stop, np.cumsum(sizes) - sizes))
        self.share_size = int(sizes.sum())

    def sources(self) -> Integers:
        """For each class and each of its points: twice the place of its share, plus 1 if the others swap."""
        N, dim, count = self.layout.N, self.layout.model.dim, self.layout.spatial_shape(3)[0]
        group_at = np.zeros((N + 1, N + 1, N // GROUP_LINES + 1), dtype=np.int64)
        group_at[self.groups[:, 0], self.groups[:, 1], self.groups[:, 2] // GROUP_LINES] = np.arange(
            len(self.groups)
        )
        found = np.empty((count, 3), dtype=np.int64)
        for first in range(0, count, 2**16):
            entries = np.arange(first, min(first + 2**16, count))
            second, third = self.layout.stored_offsets(entries)
            for role, (x, s) in enumerate(((-second, third - second), (second, third), (third, second))):
                order = np.argsort(-np.abs(s), axis=0)
                x, s = (np.take_along_axis(v, order, axis=0) for v in (np.where(s < 0, -x, x), np.abs(s)))
                swap = 2 * x[0] > s[0]
                x, s = (np.pad(v, ((3 - dim, 0), (0, 0))) for v in (np.where(swap, s - x, x), s))
                group = self.groups[group_at[s[0], s[1], s[2] // GROUP_LINES]].T
                inside, lengths = x - group[4:7], group[7:10] - group[4:7]
                cell = (inside[0] * lengths[1] + inside[1]) * lengths[2] + inside[2]
                found[entries, role] = 2 * (group[10] + cell * GROUP_LINES + s[2] % GROUP_LINES) + swap
        return found

    def terms(self, index: int) -> list[Term]:
        channel = self._channels[index]
        found: list[Term] = []
        links: list[tuple[int, Stencil | None]] = [*channel.neighbours.items()] or [(-1, None)]
        for source, stencil in links:
            rate = 0.0 if found else channel.rate
            runs, run_at, weights = self._runs(stencil)
            half = self.layout.N + channel.margin
            tiles, far_stride = (
                (2 * half + TILE_ROWS) // TILE_ROWS,
                2 * half + 2 * TILE_ROWS + 2 * GROUP_LINES,
            )
            entries = (self.table_rows + 1) * len(weights)
            spread, scale = channel.spread, 1.0 if stencil else rate
            taps = _NONE
            if spread is not None:
                dim = self.layout.model.dim
                taps = self._rows(
                    spread.weights * scale if spread.factor is None else spread.factor * scale ** (1 / dim)
                )
            found.append(
                Term(
                    channel=index,
                    target=channel.species,
                    source=source,
                    rate=rate,
                    own=np.full(2 * self.extent + 1, rate),
                    loses=channel.loses,
                    breeds=channel.breeds and not found,
                    reach=stencil.reach if stencil else 0,
                    runs=runs,
                    run_at=run_at,
                    weights=weights,
                    direct=self._rows(stencil.values) if stencil else _NONE,
                    tiles=tiles,
                    far_stride=far_stride,
                    near_size=entries * tiles * TILE_ROWS,
                    far_size=entries * far_stride,
                    margin=channel.margin,
                    separable=spread is not None and spread.factor is not None,
                    spread=taps,
                    offspring=self._rows(spread.values) if spread else _NONE,
                )
            )
        return found

    def _runs(self, stencil: Stencil | None) -> tuple[Integers, Integers, Floats]:
        """The stencil as stretches along the last axis, each of at least a tile."""
        reach = stencil.reach if stencil else 0
        runs, weights = [], [_NONE]
        run_at, taps = np.zeros((2 * reach + 1,) * 2, dtype=np.int64), 0
        offsets = range(-reach, reach + 1)
        for i, j in (
            itertools.product(offsets if self.layout.model.dim == 3 else [0], offsets) if stencil else ()
        ):
            assert stencil
            row = stencil.weights.reshape(-1, reach + 1, reach + 1)[abs(i), abs(j)]
            if row.any():
                last = int(np.flatnonzero(row)[-1])
                weights.append(
                    np.pad(np.r_[row[last:0:-1], row[: last + 1]], (0, max(0, TILE_ROWS - 2 * last - 1)))
                )
                runs.append((i, j, -last, len(weights[-1]), taps))
                run_at[i + reach, j + reach], taps = taps, taps + len(weights[-1])
        return np.array(runs, dtype=np.int64).reshape(-1, 5), run_at, np.concatenate(weights)

    def _rows(self, orthant: Floats) -> Floats:
        """Each row mirrored and padded with zeros, and then a row of zeros."""
        rows = np.pad(orthant.reshape(-1, len(orthant)), ((0, 1), (0, 2 * self.extent + 2 - len(orthant))))
        return np.concatenate((rows[:, :0:-1], rows), axis=1).ravel()
