"""What a stepper needs of a system of moment equations."""

import time
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Protocol

import numpy as np

from smdfk._arrays import Floats
from smdfk._equations.fk.tuning import ThreadTuner
from smdfk._equations.layout import Layout
from smdfk._model.reactions import peak_rates

# Neighbours bear on a moment's relaxation through their own response too, and may be clustered.
CROWDING = 1.5
# A gain makes a mode decay only where its kernel's spectrum is negative, which a top-hat's is by this much.
BREEDING = 0.25


class Triplets(Protocol):
    """A geometry's compiled FK loop. Its `threads` may be lowered from what it was built for."""

    threads: int

    def bind(self, state: Floats) -> None:
        """Read from this state until the next call. The caller keeps it alive."""

    def add_integral(self, index: int, source: int, events: Floats) -> None:
        """Add what `source` neighbours outside a pair give to the pair events of that reaction."""

    def set_mean_field(self, rates: Floats, arrivals: Floats) -> None:
        """Each reaction's own rate with its far neighbours, and the density of arrivals of each species from afar."""

    def add_rate(self, events: list[Floats], out: Floats, fourier: bool) -> None:
        """Add dF³/dt to `out`, given each reaction's pair events."""


class Equations(ABC):
    """A geometry supplies the density and pair equations, and for FK its `triplets`."""

    def __init__(self, layout: Layout, triplets: Triplets | None, threads: int = 1) -> None:
        self.layout, self._triplets = layout, triplets
        self.threads = triplets.threads if triplets else threads
        self._repeats = layout.repeats() if layout.closure.order == 3 else None
        self._tuner = ThreadTuner(self.threads)
        self.evaluations = 0
        self.limited = False  # whether the last right-hand side had to limit the closure
        rates = peak_rates(layout.model)
        self._natural_rate = rates.birth + rates.contact

    def add_rate(self, state: Floats, out: Floats) -> None:
        """Add the state's time derivative to `out`. Adding lets a stepper run in two copies of the state."""
        self.evaluations += 1
        self.threads, began = self._tuner.choose(), time.perf_counter()
        if self._triplets:
            self._triplets.threads = self.threads
            self._triplets.bind(state)
        events, mild = self._add_lower_rates(state, out)
        if self._triplets:
            self._triplets.add_rate(events, out[self.layout.offsets[2] :], mild)
        self._tuner.record(self.threads, time.perf_counter() - began)
        self.tie(out)

    def fastest_rate(self, state: Floats) -> float:
        """A generous bound on how fast the moments relax from that state."""
        (own, felt, contact), order = self._rates, self.layout.closure.order
        density = np.abs(state[: self.layout.offsets[1]]).reshape(len(own), -1).max(axis=1)
        return order * float(np.max(own + felt @ density + (order - 1) * contact)) or 1.0

    @cached_property
    def _rates(self) -> tuple[Floats, Floats, Floats]:
        """By species: its own rates, what each density adds to those, and what one neighbour can."""
        count = self.layout.species
        own, felt, contact = np.zeros(count), np.zeros((count, count)), np.zeros((count, count))
        for reaction in self.layout.reactions():
            own[reaction.species] += reaction.rate * (
                BREEDING if reaction.breeds else 1 + (reaction.product is not None) / 4
            )
            for item in reaction.influences:
                felt[reaction.species, item.source] += CROWDING * abs(item.strength)
            for source, stencil in reaction.neighbours.items():
                contact[reaction.species, source] += np.abs(stencil.values).max()
        return own, felt, contact.max(axis=1)

    def tie(self, values: Floats) -> None:
        """Give all names of one triplet the same value, in a state or its rate.

        Nothing would damp a rounding difference between them, and in time it would outweigh a dying species.
        """
        if self._repeats:
            (copies, originals), triplets = self._repeats, values[self.layout.offsets[2] :]
            triplets[copies] = triplets[originals]

    @abstractmethod
    def _add_lower_rates(self, state: Floats, out: Floats) -> tuple[list[Floats], bool]:
        """Add dF¹/dt and dF²/dt. Give each reaction's pair events, and whether F² is mild enough to transform."""
