"""Random symmetric moments for the hierarchy oracle, and the configuration behind each stored number."""

import itertools
import math
import random
from functools import cache

from oracles import paper
from oracles.hierarchy import minus


class Homogeneous:
    def __init__(self, model, grid, seed):
        self.model, self.grid, self.seed = model, grid, seed
        self.table = cache(self.table)
        self.from_origin = cache(self.from_origin)

    def own_rate(self, point, event):
        return getattr(self.model.species[point[0]], event)

    def shift(self, x, offset):
        return minus(x, offset)

    def offsets(self, x, y):
        return [minus(x, y)]

    def table(self, kernel, spreading):
        N = self.grid.N
        values = paper.kernel_table(kernel, self.grid)
        weights = values * self.grid.h * paper.quadrature_weights(N, self.grid.quadrature)
        return {(k - N,): (values[k], weights[k]) for k in range(2 * N + 1) if values[k]}

    def is_stored(self, X):
        line = sorted(x for _, (x,) in X)
        return all(b - a <= self.grid.N for a, b in itertools.pairwise(line))

    def stored(self, X):
        return self.from_origin(tuple((a, minus(x, X[0][1])) for a, x in X))

    def from_origin(self, X):
        """A random number that depends only on the configuration's shape, or the boundary rule."""
        densities = math.prod(1.0 + a for a, _ in X)
        if self.is_stored(X):
            return densities * random.Random(f"{self.seed} {self.shape(X)}").uniform(0.6, 1.6)
        singles = math.prod(self.stored((point,)) for point in X)
        if len(X) == 2 or self.grid.boundary == "mf":
            return singles
        return math.prod(self.stored(pair) for pair in itertools.combinations(X, 2)) / singles

    def shape(self, X):
        """The same for all configurations that a shift, a relabelling or a lattice symmetry relates."""
        forms = []
        for points in itertools.permutations(X):
            axes = zip(*(minus(x, points[0][1]) for _, x in points), strict=True)
            forms.append(
                ([a for a, _ in points], sorted(max(axis, tuple(-v for v in axis)) for axis in axes))
            )
        return min(forms)

    def triplets(self):
        N = self.grid.N
        return [((0,), (a,), (a + b,)) for b in range(N + 1) for a in range(b + 1)]

    def configurations(self, order):
        """In the order of the state vector."""
        origin = (0,) * self.model.dim
        pairs = [(origin, x) for x in itertools.product(range(self.grid.N + 1), repeat=self.model.dim)]
        places = [[(origin,)], pairs, self.triplets() if order == 3 else []]
        return [
            tuple(zip(species, positions, strict=True))
            for size in range(1, order + 1)
            for species in itertools.product(range(len(self.model.species)), repeat=size)
            for positions in places[size - 1]
        ]
