"""Sums over replicates, in memory that does not grow with their number.

Replicates fall into a fixed number of groups, whose scatter gives standard errors. All sums are of whole
numbers, so they are exact and the same in whatever order threads or workers finish.
"""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from smdfk._arrays import Floats
from smdfk._errors import SolverError
from smdfk._model.model import Model
from smdfk._simulator.loop.census import Census, Tally
from smdfk._simulator.loop.events import EventLoop
from smdfk._simulator.options import SimulateOptions
from smdfk._simulator.tables import Tables

GROUPS, FEWER_GROUPS = 100, 25  # the fewer are for the large sums of a map
MAX_BATCH = 5000


@dataclass(frozen=True)
class Batch:
    group: int
    first: int
    last: int


@dataclass
class Sums:
    """Slots are the output times, and then the averaging window if there is one. See census.pyx."""

    singles: Floats
    pairs: Floats
    triplets: Floats
    events: int = 0
    replicates: int = 0
    weighed: int = 0  # proposals whose rate neighbours could have pushed below zero
    clipped: int = 0  # and did
    tries: int = 0  # proposals, of which the events are those that were accepted
    # By replicate, for those that are kept: its counts by slot and species, and its last positions.
    kept: dict[int, tuple[Floats, list[Floats]]] = field(default_factory=dict)

    def add(self, other: "Sums") -> None:
        self.singles += other.singles
        self.pairs += other.pairs
        self.triplets += other.triplets
        self.events += other.events
        self.replicates += other.replicates
        self.tries += other.tries
        self.weighed += other.weighed
        self.clipped += other.clipped
        self.kept |= other.kept


@dataclass
class Ensemble:
    """The replicates so far, by group, and those still to run."""

    pending: list[Batch]
    groups: dict[int, Sums] = field(default_factory=dict)
    seconds: float = 0.0

    @property
    def replicates(self) -> int:
        return sum(sums.replicates for sums in self.groups.values())

    def add(self, batch: Batch, sums: Sums) -> None:
        """Of the first replicates of a pending batch."""
        if self.groups.setdefault(batch.group, sums) is not sums:
            self.groups[batch.group].add(sums)
        place, rest = self.pending.index(batch), replace(batch, first=batch.first + sums.replicates)
        self.pending[place : place + 1] = [rest] * (rest.first < rest.last)


class Experiment:
    """All that a worker needs to run any batch."""

    def __init__(self, model: Model, options: SimulateOptions) -> None:
        self.model, self.options, self.tables = model, options, Tables(model, options)
        window = options.window_times(model)
        times = np.concatenate((options.times, window))
        slots = np.minimum(np.arange(len(times)), len(options.times))
        order = np.argsort(times, kind="stable")
        self.times, self.slots = times[order], slots[order]
        self.samples = np.bincount(slots)

    @property
    def _groups(self) -> int:
        return min(FEWER_GROUPS if len(self.options.box.cells) > 1 else GROUPS, self.options.replicates)

    def batches(self) -> list[Batch]:
        count = self.options.replicates
        edges = [count * group // self._groups for group in range(self._groups + 1)]
        return [
            Batch(group, first, min(first + MAX_BATCH, stop))
            for group, (start, stop) in enumerate(itertools.pairwise(edges))
            for first in range(start, stop, MAX_BATCH)
        ]

    def _shapes(self) -> list[tuple[int, ...]]:
        slots, species, sites = len(self.samples), len(self.model.species), self.options.box.sites
        width = 2 * self.options.triplet_bins
        pairs = (
            (species, species, shells)
            if (shells := self.options.box.shells)
            else (species, sites, species, sites)
        )
        return [
            (len(Tally), slots, species, 1 + sites),
            (slots, *pairs),
            (species, species, width, species, width),
        ]

    @property
    def bytes(self) -> float:
        """Of the sums of all groups, and of working with them."""
        return 8 * 4 * self._groups * sum(map(math.prod, self._shapes()))

    def run(
        self, batch: Batch, seconds: float, on_pause: Callable[[float], None] = lambda share: None
    ) -> Sums:
        """As many of the batch's replicates as begin within that time, and at least one."""
        deadline = time.monotonic() + seconds
        options, box, loop = self.options, self.options.box, EventLoop(self.tables)
        sums = Sums(*(np.zeros(shape) for shape in self._shapes()))  # type: ignore[arg-type]
        singles = sums.singles.reshape(len(Tally), len(self.samples), -1)
        flat = singles, sums.pairs.ravel(), sums.triplets.ravel()
        edges = sorted({batch.first, batch.last, *range(batch.first, min(options.keep + 1, batch.last))})
        for first, last in itertools.pairwise(edges):
            size = batch.last - batch.first

            def paused(share: float, first: int = first, last: int = last, size: int = size) -> None:
                on_pause((first - batch.first + share * (last - first)) / size)

            census = Census(loop, box, options.triplet_bins, paused)
            reached, crowded = census.run(
                first, last, self.times, self.slots, len(self.samples) - 1, *flat, deadline
            )
            if crowded:
                raise SolverError(
                    f"replicate {reached} passed max_population = {options.max_population:,} at "
                    f"t = {loop.time:.4g}. End the run earlier, use a smaller box, or raise max_population"
                )
            if first < options.keep:
                places = [loop.positions(species) + box.origin for species in range(len(self.model.species))]
                sums.kept[first] = sums.singles[Tally.LATEST, :, :, 0].copy(), places
            sums.replicates = reached - batch.first
            if time.monotonic() > deadline:
                break
        sums.events, sums.tries = loop.events, loop.tries
        sums.weighed, sums.clipped = loop.weighed, loop.clipped
        return sums
