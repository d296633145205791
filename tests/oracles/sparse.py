"""The hierarchy with the rules for sparse populations in docs/model.md."""

import itertools
import math
from collections import Counter

from oracles.hierarchy import Hierarchy


class Sparse(Hierarchy):
    """`used` counts how often each rule changed something."""

    def __init__(self, model, closure, world):
        super().__init__(model, closure, world)
        self.used, count = Counter(), len(model.species)
        points = [X[0] for X in world.configurations(1)]
        self.peaks = [max(world.stored((point,)) for point in points if point[0] == a) for a in range(count)]
        starts = dict(zip(model.names, (species.density for species in model.species), strict=True))
        births, contacts, crowding = Counter({s.name: s.birth for s in model.species}), Counter(), Counter()
        for item in model.interactions:
            births[item.target] += item.strength * starts[item.source] * (item.event == "birth")
            contacts[item.target] += item.strength * item.kernel(0, model.dim)
            crowding[item.target, item.event] += item.strength * self.peaks[model.names.index(item.source)]
        self.natural = max(births.values()) + max(contacts.values())
        self.ceiling = 6 * (self.natural + max(crowding.values()))

    def inverse(self, X):
        if self.model.habitat and self.moment(X) <= 1e-50 * math.prod(self.peaks[a] for a, _ in X):
            self.used["negligible"] += 1
            return 0.0
        return 1 / self.moment(X)

    def edge(self, one, other):
        """For a pair past L on a line, n² over what FK divides by; None for any other pair."""
        N = self.world.grid.N
        if self.model.habitat or self.model.dim > 1 or abs(one[1][0] - other[1][0]) <= N:
            return None
        share = 10 * self.moment((one, other)) / self.moment(((one[0], (0,)), (other[0], (N,))))
        self.used["edge"] += share < 1
        return min(share, 1.0)

    def moment(self, X):
        if len(X) <= self.order:
            return super().moment(X)
        value = math.prod(self.moment(part) for part in itertools.combinations(X, self.order))
        value *= math.prod(self.inverse(part) for part in itertools.combinations(X, self.order - 1))
        if self.order == 2:
            return value
        x, y, z, u = X
        # A held point that is past L from both the focal point and its neighbour counts once.
        for pairs in ([(y, x), (y, u)], [(z, x), (z, u)], [(y, z)]):
            value *= max((share for pair in pairs if (share := self.edge(*pair))), default=1.0)
        return value * math.prod(self.moment((point,)) for point in X)

    def outsiders(self, X, integrals, strengths):
        if len(X) == 3 and self.model.habitat and sum(integrals.values()) > self.ceiling * self.moment(X):
            self.used["ceiling"] += 1
            return self.ceiling * self.moment(X)
        for source, integral in integrals.items() if len(X) == 2 else ():
            limit = 6 * (self.natural + strengths[source] * self.peaks[source]) * self.moment(X)
            if integral > limit:
                self.used["crowding"] += 1
                integrals[source] = limit * (1 + math.tanh(integral / limit - 1)) if limit else 0
        return sum(integrals.values())
