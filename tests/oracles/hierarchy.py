"""The one equation of the whole hierarchy, by brute force over configurations.

A configuration is a tuple of points, and a point is (species, position) with the position a tuple of grid
steps. A `World` says what the stored moments are and what the kernels are; the rest follows docs/model.md.
"""

import itertools
import math
from collections import Counter
from functools import cache

from oracles.process import processes


def minus(x, y):
    return tuple(a - b for a, b in zip(x, y, strict=True))


class Hierarchy:
    """`world` gives: stored(X), table(kernel, spreading) -> {offset: (value, weight)},
    afar(kernel, spreading, x, f) -> the integral of f against what this leaves out, shift(x, offset)
    -> position or None, weight(x), offsets(x, y) -> the offsets that lead from y to x, and own_rate(rate, x)."""

    def __init__(self, model, closure, world):
        self.model, self.closure, self.world = model, closure, world
        self.order = {"mf": 1, "fk": 3, "sfk": 3}.get(closure, 2)
        self.branches, self.processes = Counter(), processes(model)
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

    def events(self, process, x, others, gain=False):
        """E_R(i; X): the density of events that happen at x in the company of `others`.

        A neighbour that is consumed cannot be among the others afterwards, so a `gain` leaves those out.
        """
        links = [(link, not (gain and link.consumes)) for link in process.links]
        return self.driven((process.species, x), others, self.world.own_rate(process.rate, x), links)

    def eaten(self, point, others):
        """The deaths of a point that is consumed. If its consumer goes too, that event is counted there."""
        links = [
            (link._replace(source=process.species), not process.removes)
            for process in self.processes
            for link in process.links
            if link.consumes and link.source == point[0]
        ]
        return self.driven(point, others, 0, links)

    def driven(self, focal, others, rate, links):
        """Each link comes with whether the `others` count as its neighbours."""
        x, integrals, strengths = focal[1], Counter(), Counter()
        for (source, strength, kernel, _), inside in links:
            table, tail = self.world.table(kernel, False), self.world.afar(kernel, False, x, lambda u: 1)
            rate += sum(strength * self.between(table, x, y) for b, y in others if b == source and inside)
            rate += strength * self.world.afar(kernel, False, x, lambda u, b=source: self.moment(((b, u),)))
            strengths[source] += strength * (1 - tail)
            for offset, (_, weight) in table.items():
                if (u := self.world.shift(x, offset)) is not None:
                    moment = self.moment((focal, *others, (source, u)))
                    integrals[source] += strength * weight * self.world.weight(u) * moment
        return rate * self.moment((focal, *others)) + self.outsiders((focal, *others), integrals, strengths)

    def outsiders(self, X, integrals, strengths):
        """What the neighbours outside X add, from the integral and the strength of each source species."""
        return sum(integrals.values())

    def rate(self, X):
        """dF(X)/dt."""
        total = 0.0
        for i, (a, x) in enumerate(X):
            others = X[:i] + X[i + 1 :]
            rest = self.moment(others) if others else 1
            total += self.world.own_rate(self.model.species[a].immigration, x) * rest - self.eaten(
                (a, x), others
            )
            for process in self.processes:
                if process.species == a and process.removes:
                    total -= self.events(process, x, others)
                if process.product == a:
                    total += self.arrivals(process, x, others, rest)
        return total

    def arrivals(self, process, x, others, rest):
        if process.spread is None:
            return self.events(process, x, others, True)
        table = self.world.table(process.spread, True)
        total = self.world.afar(process.spread, True, x, lambda u: self.events(process, u, ())) * rest
        for offset, (_, weight) in table.items():
            if (u := self.world.shift(x, offset)) is not None:
                total += weight * self.world.weight(u) * self.events(process, u, others, True)
        for j, (b, y) in enumerate(others):
            if not process.removes and b == process.species and (landing := self.between(table, x, y)):
                total += landing * self.events(process, y, others[:j] + others[j + 1 :], True)
        return total
