"""Sums over replicates, in memory that does not grow with their number.

Replicates fall into a fixed number of groups, whose scatter gives standard errors. All sums are of whole
numbers, so they are exact and the same in whatever order threads or workers finish.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from smdfk._arrays import Floats
from smdfk._errors import SolverError
from smdfk._individuals.census import Census
from smdfk._individuals.process import Process
from smdfk._individuals.settings import Settings, origin
from smdfk._individuals.tables import Tables
from smdfk._model.model import Model

GROUPS = 100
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
    # By replicate, for those that are kept: its counts by slot and species, and its last positions.
    kept: dict[int, tuple[Floats, list[Floats]]] = field(default_factory=dict)

    def add(self, other: "Sums") -> None:
        self.singles += other.singles
        self.pairs += other.pairs
        self.triplets += other.triplets
        self.events += other.events
        self.kept |= other.kept


class Experiment:
    """All that a worker needs to run any batch."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings, self.tables = model, settings, Tables(model, settings)
        window = settings.window_times(model)
        times = np.concatenate((settings.times, window))
        slots = np.minimum(np.arange(len(times)), len(settings.times))
        order = np.argsort(times, kind="stable")
        self.times, self.slots = times[order], slots[order]
        self.samples = np.bincount(slots)
        self.sites = settings.bins if model.habitat else 0

    def batches(self) -> list[Batch]:
        count = self.settings.replicates
        edges = [count * group // min(GROUPS, count) for group in range(min(GROUPS, count) + 1)]
        return [
            Batch(group, first, min(first + MAX_BATCH, stop))
            for group, (start, stop) in enumerate(itertools.pairwise(edges))
            for first in range(start, stop, MAX_BATCH)
        ]

    def _shapes(self) -> list[tuple[int, ...]]:
        slots, species, sites = len(self.samples), len(self.model.species), self.sites
        width = 2 * self.settings.triplet_bins
        pairs = (species, sites, species, sites) if sites else (species, species, self.settings.bins)
        return [(4, slots, species, 1 + sites), (slots, *pairs), (species, species, width, species, width)]

    @property
    def bytes(self) -> float:
        """Of the sums of all groups, and of working with them."""
        return 8 * 4 * min(GROUPS, self.settings.replicates) * sum(map(math.prod, self._shapes()))

    def run(self, batch: Batch, on_pause: Callable[[float], None] = lambda share: None) -> Sums:
        settings, process = self.settings, Process(self.tables)
        sums = Sums(*(np.zeros(shape) for shape in self._shapes()))  # type: ignore[arg-type]
        edges = sorted({batch.first, batch.last, *range(batch.first, min(settings.keep + 1, batch.last))})
        for first, last in itertools.pairwise(edges):
            size = batch.last - batch.first

            def paused(share: float, first: int = first, last: int = last, size: int = size) -> None:
                on_pause((first - batch.first + share * (last - first)) / size)

            census = Census(process, settings.r_max, settings.bins, settings.triplet_bins, self.sites, paused)
            singles, last_slot = sums.singles.reshape(4, len(self.samples), -1), len(self.samples) - 1
            crowded = census.run(
                first,
                last,
                self.times,
                self.slots,
                last_slot,
                singles,
                sums.pairs.ravel(),
                sums.triplets.ravel(),
            )
            if crowded is not None:
                raise SolverError(
                    f"replicate {crowded} passed max_population = {settings.max_population:,} at "
                    f"t = {process.next_time:.4g}. End the run earlier, use a smaller box, or raise max_population"
                )
            if first < settings.keep:
                places = [
                    process.positions(species) + origin(self.model)
                    for species in range(len(self.model.species))
                ]
                sums.kept[first] = sums.singles[3, :, :, 0].copy(), places
        sums.events = process.events
        return sums
