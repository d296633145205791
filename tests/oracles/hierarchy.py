"""The one equation of the whole hierarchy, by brute force over configurations.

A configuration is a tuple of points, and a point is (species, position) with the position a tuple of grid
steps. A `World` says what the stored moments are and what the kernels are; the rest follows docs/model.md.
"""

import itertools
import math
from collections import Counter
from functools import cache

SPREADS = {"birth": "dispersal", "movement": "jump"}


def minus(x, y):
    return tuple(a - b for a, b in zip(x, y, strict=True))


class Hierarchy:
    """`world` gives: stored(X), table(kernel, spreading) -> {offset: (value, weight)}, the
    tail(kernel, spreading) that this leaves out, shift(x, offset)
    -> position or None, weight(x), offsets(x, y) -> the offsets that lead from y to x, and own_rate(point, event)."""

    def __init__(self, model, closure, world):
        self.model, self.closure, self.world = model, closure, world
        self.order = {"mf": 1, "fk": 3, "sfk": 3}.get(closure, 2)
        self.branches = Counter()
        self.moment, self.screen = cache(self.moment), cache(self.screen)
        self.events = cache(self.events)

    def moment(self, X):
        """F(X). Where a closure supplies it, X[0] is the focal point and X[-1] the neighbour."""
        if len(X) <= self.order:
            return self.world.stored(tuple(sorted(X)))

        def product(size):
            return math.prod(self.moment(part) for part in itertools.combinations(X, size))

        if self.closure == "mf":
            return product(1)
        if self.closure == "fk":
            return product(3) * product(1) / product(2)
        if self.closure == "sfk":
            return product(3) * product(1) / product(2) * min(map(self.screen, itertools.combinations(X, 3)))
        if self.closure == "ksa":
            return product(2) / product(1)
        alpha, beta, gamma = self.closure
        x, y, z = X
        F = lambda *points: self.moment(points)  # noqa: E731
        return (
            alpha * F(x, y) * F(x, z) / F(x)
            + beta * F(x, y) * F(y, z) / F(y)
            + gamma * F(x, z) * F(y, z) / F(z)
            - beta * product(1)
        ) / (alpha + gamma)

    def screen(self, X):
        """Q of a triplet."""
        g = [
            self.moment((a, b)) / self.moment((a,)) / self.moment((b,))
            for a, b in itertools.combinations(X, 2)
        ]
        G = self.moment(X) / math.prod(self.moment((point,)) for point in X)
        kappa, a = max(-math.log(G / math.prod(g)), 0) * self.world.is_stored(X), math.log(min(g))
        theta = kappa / a if a > kappa else 1
        self.branches["unscreened" if kappa < 1e-9 else "partly" if theta < 1 else "fully"] += 1
        return math.exp(kappa * theta * (2 - theta))

    def between(self, table, x, y):
        return sum(table.get(offset, (0.0,))[0] for offset in self.world.offsets(x, y))

    def events(self, event, focal, others):
        """E_P(i; X): the density of events that happen to `focal` in the company of `others`."""
        names, (a, x) = self.model.names, focal
        rate, integrals, strengths = self.world.own_rate(focal, event), Counter(), Counter()
        for item in self.model.interactions:
            if item.event == event and item.target == names[a]:
                table, source = self.world.table(item.kernel, False), names.index(item.source)
                rate += sum(item.strength * self.between(table, x, y) for b, y in others if b == source)
                if tail := self.world.tail(item.kernel, False):
                    rate += item.strength * tail * self.moment(((source, x),))
                strengths[source] += item.strength * (1 - tail)
                for offset, (_, weight) in table.items():
                    if (u := self.world.shift(x, offset)) is not None:
                        moment = self.moment((focal, *others, (source, u)))
                        integrals[source] += item.strength * weight * self.world.weight(u) * moment
        return rate * self.moment((focal, *others)) + self.outsiders((focal, *others), integrals, strengths)

    def outsiders(self, X, integrals, strengths):
        """What the neighbours outside X add, from the integral and the strength of each source species."""
        return sum(integrals.values())

    def rate(self, X):
        """dF(X)/dt."""
        total = 0.0
        for i, (a, x) in enumerate(X):
            others = X[:i] + X[i + 1 :]
            total -= self.events("death", (a, x), others) + self.events("movement", (a, x), others)
            for event, field in SPREADS.items():
                if (kernel := getattr(self.model.species[a], field)) is None:
                    continue
                table = self.world.table(kernel, True)
                for offset, (_, weight) in table.items():
                    if (u := self.world.shift(x, offset)) is not None:
                        total += weight * self.world.weight(u) * self.events(event, (a, u), others)
                if tail := self.world.tail(kernel, True):
                    total += tail * self.events(event, (a, x), ()) * (self.moment(others) if others else 1)
                for j, (b, y) in enumerate(others):
                    if event == "birth" and b == a and (landing := self.between(table, x, y)):
                        total += landing * self.events(event, (b, y), others[:j] + others[j + 1 :])
        return total
