"""Triplets on a line, in the half-cone of half_cone.pxd."""

import numpy as np

from smdfk import _machine
from smdfk._arrays import Integers
from smdfk._equations.fk import tuning
from smdfk._equations.layout import RELABELLINGS, Symmetries
from smdfk._equations.stencils import GridReaction
from smdfk._geometry.homogeneous.geometry import HomogeneousGeometry
from smdfk._geometry.homogeneous.layout import EvenLayout
from smdfk._geometry.line.triplets import LineRHS


class LineLayout(EvenLayout):
    def triplets(self, reactions: list[GridReaction], threads: int) -> LineRHS:
        threads = tuning.team(self, reactions, threads)
        groups = max(1, min(4, self.N // (40 * threads))) if threads > 1 else 4
        return LineRHS(self, reactions, threads, groups, tuning.table_budget(self.size), _machine.variant())

    def _triplet_count(self) -> int:
        return (self.N + 1) * (self.N + 2) // 2

    def _triplet_nanoseconds(self) -> float:
        return tuning.line_nanoseconds(self)

    def _triplet_scratch(self, threads: int) -> float:
        extent = self.N + self.halo
        tables = 6 * extent * self.species * sum(sum(near) for _, near in self.reaches)
        return min(tables, tuning.table_budget(self.size)) + threads * (2 * self.species + 1) * 64 * extent

    def stored_offsets(self, entries: Integers) -> tuple[Integers, Integers]:
        long = ((np.sqrt(8 * entries + 1) - 1) // 2).astype(np.int64)
        short = entries - long * (long + 1) // 2
        return short[None], (short + long)[None]

    def locate(self, first: Integers, second: Integers, third: Integers) -> tuple[Integers, Integers]:
        points = np.concatenate((first, second, third))
        order = np.argsort(points, axis=0, kind="stable")
        gaps = np.diff(np.take_along_axis(points, order, axis=0), axis=0)
        short, long = np.sort(gaps, axis=0)
        index = np.where(long <= self.N, long * (long + 1) // 2 + short, -1)
        return index, np.where(gaps[0] <= gaps[1], order, order[::-1])

    def _symmetric_triplets(self) -> Symmetries:
        gap = np.arange(1, self.N + 1)
        starts = gap * (gap + 1) // 2
        return [(RELABELLINGS, np.array([0])), ([(1, 0, 2)], starts), ([(2, 1, 0)], starts + gap)]


class LineGeometry(HomogeneousGeometry):
    counts_triplets = True

    even_layout = LineLayout
