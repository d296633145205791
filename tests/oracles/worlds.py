"""Random symmetric moments for the hierarchy oracle, and the configuration behind each stored number."""

import itertools
import math
import random
from functools import cache

import numpy as np

from smdfk import Gaussian, Grid

from oracles import paper
from oracles.hierarchy import minus


def labelled(places, model):
    return [
        tuple(zip(species, positions, strict=True))
        for size, stored in enumerate(places, start=1)
        for species in itertools.product(range(len(model.species)), repeat=size)
        for positions in stored
    ]


class Homogeneous:
    """Moments are random, and `scale(X)` times as large as for a usual population."""

    def __init__(self, model, grid, seed, scale=lambda X: 1.0):
        self.model, self.grid, self.seed, self.scale = model, grid, seed, scale
        self.table, self.tail = cache(self.table), cache(self.tail)
        self.from_origin = cache(self.from_origin)

    def own_rate(self, rate, site):
        return rate

    def shift(self, x, offset):
        return minus(x, offset)

    def weight(self, x):
        return 1.0

    def offsets(self, x, y):
        return [minus(x, y)]

    def per_axis(self, kernel, spreading):
        wide = spreading and isinstance(kernel, Gaussian) and kernel.Q >= 6
        return wide or getattr(kernel, "shape", "") == "square"

    def tail(self, kernel, spreading):
        if self.per_axis(kernel, spreading):
            return 1 - (1 - paper.tail(kernel, self.grid.L)) ** self.model.dim
        return paper.tail(kernel, self.grid.L, self.model.dim)

    def afar(self, kernel, spreading, x, function):
        return self.tail(kernel, spreading) * function(x)

    def table(self, kernel, spreading):
        N, dim, h = self.grid.N, self.model.dim, self.grid.h
        rule, per_axis = (
            h * paper.quadrature_weights(N, self.grid.quadrature),
            self.per_axis(kernel, spreading),
        )

        def value(r):
            return float(kernel._profile(np.array(r))) * min(max((kernel.reach - r) / h + 0.5, 0), 1)

        table = {}
        for offset in itertools.product(range(-N, N + 1), repeat=dim):
            height = (
                math.prod(value(abs(k) * h) for k in offset) if per_axis else value(math.hypot(*offset) * h)
            )
            if height > 1e-14:
                table[offset] = np.array([height, height * math.prod(rule[k + N] for k in offset)])
        total = sum(weight for _, weight in table.values()) / (1 - self.tail(kernel, spreading))
        return {offset: (entry / total).tolist() for offset, entry in table.items()}

    def is_stored(self, X):
        axes = [sorted(axis) for axis in zip(*(x for _, x in X), strict=True)]
        if self.model.dim == 1:
            return all(b - a <= self.grid.N for a, b in itertools.pairwise(axes[0]))
        return all(axis[-1] - axis[0] <= self.grid.N for axis in axes)

    def stored(self, X):
        return self.from_origin(tuple((a, minus(x, X[0][1])) for a, x in X))

    def from_origin(self, X):
        """A random number that depends only on the configuration's shape, or the boundary rule."""
        densities = math.prod(1.0 + a for a, _ in X)
        if self.is_stored(X):
            return densities * self.scale(X) * random.Random(f"{self.seed} {self.shape(X)}").uniform(0.6, 1.6)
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
        if self.model.dim == 1:
            return [((0,), (a,), (a + b,)) for b in range(N + 1) for a in range(b + 1)]
        gaps = [(p, q) for p in range(N + 1) for q in range(-N if p else 0, N + 1) if abs(p - q) <= N]
        classes = {}
        for axes in sorted(
            itertools.combinations_with_replacement(gaps, self.model.dim), key=lambda axes: axes[::-1]
        ):
            points = ((0,) * self.model.dim, *zip(*axes, strict=True))
            classes.setdefault(str(self.shape([(0, x) for x in points])), points)
        return list(classes.values())

    def configurations(self, order):
        """In the order of the state vector."""
        origin = (0,) * self.model.dim
        pairs = [(origin, x) for x in itertools.product(range(self.grid.N + 1), repeat=self.model.dim)]
        places = [[(origin,)], pairs, self.triplets() if order == 3 else []]
        return labelled(places[:order], self.model)


class Habitat:
    """Sites are numbered from the left edge."""

    def __init__(self, model, grid, seed, scale=lambda X: 1.0):
        self.model, self.grid, self.seed, self.scale = model, grid, seed, scale
        self.periodic = model.habitat.edge == "periodic"
        self.count = grid.N + (not self.periodic)
        self.table = cache(self.table)
        self.stored = cache(self.stored)
        self.zeta = np.ones(self.count)
        if not self.periodic:
            edge = [95 / 288, 317 / 240, 23 / 30, 793 / 720, 157 / 160] if self.count >= 10 else [0.5]
            self.zeta = np.array(edge + [1] * (self.count - 2 * len(edge)) + edge[::-1])

    def own_rate(self, rate, site):
        x = site[0] * self.grid.h - self.grid.L / 2
        if not callable(rate):
            return rate
        return float(rate(x) + rate(-x)) / 2 if self.periodic and site == (0,) else float(rate(x))

    def shift(self, x, offset):
        site = x[0] - offset[0]
        return (site % self.count,) if self.periodic or 0 <= site < self.count else None

    def weight(self, x):
        return self.zeta[x[0]]

    def offsets(self, x, y):
        return [(x[0] - y[0] + lap * self.count,) for lap in (range(-3, 4) if self.periodic else [0])]

    def afar(self, kernel, spreading, x, function):
        return 0.0

    def table(self, kernel, spreading):
        """Past an absorbing edge, the share that lies one step beyond the habitat's length is lost."""
        steps = 3 * self.grid.N if self.periodic else self.grid.N + 1
        return Homogeneous(self.model, Grid(steps * self.grid.h, steps), 0).table(kernel, spreading)

    def is_stored(self, X):
        return True

    def stored(self, X):
        return (
            math.prod(1.0 + a for a, _ in X)
            * self.scale(X)
            * random.Random(f"{self.seed} {sorted(X)}").uniform(0.8, 1.25)
        )

    def configurations(self, order):
        sites = [(site,) for site in range(self.count)]
        packed = [(i, j, k) for k in sites for j in sites if j <= k for i in sites if i <= j]
        return labelled(
            [[(x,) for x in sites], list(itertools.product(sites, sites)), packed][:order], self.model
        )


class Landscape:
    """A habitat of any dimension with square cells. Points more than N apart along an axis are uncorrelated."""

    def __init__(self, model, grid, seed, edges, scale=lambda X: 1.0):
        """`edges` are the quadrature weights along each axis, from an absorbing edge inwards."""
        self.edges = edges
        self.model, self.grid, self.seed, self.scale = model, grid, seed, scale
        self.periodic, self.sides = (
            model.habitat.edge == "periodic",
            np.broadcast_to(model.habitat.length, model.dim),
        )
        self.counts = [round(side / grid.h) + (model.dim == 1 and not self.periodic) for side in self.sides]
        self.whole, self.table, self.stored = cache(self.whole), cache(self.table), cache(self.stored)
        self.short, self.shift, self.weight = cache(self.short), cache(self.shift), cache(self.weight)

    def own_rate(self, rate, site):
        if self.model.dim == 1:
            x = site[0] * self.grid.h - self.sides[0] / 2
            return (
                rate
                if not callable(rate)
                else float(rate(x) + rate(-x if self.periodic and not site[0] else x)) / 2
            )
        return (
            float(rate(*((np.array(site) + 0.5) * self.grid.h - self.sides / 2))) if callable(rate) else rate
        )

    def shift(self, x, offset):
        site = minus(x, offset)
        inside = all(0 <= i < count for i, count in zip(site, self.counts, strict=True))
        return (
            tuple(i % count for i, count in zip(site, self.counts, strict=True))
            if inside or self.periodic
            else None
        )

    def weight(self, x):
        total = 1.0
        for i, count, edge in zip(x, self.counts, self.edges, strict=True):
            total *= 1 if self.periodic else [*edge, *[1] * count][min(i, count - 1 - i)]
        return total

    def short(self, offset):
        """The shorter way around."""
        if not self.periodic:
            return offset
        return tuple((k + (n - 1) // 2) % n - (n - 1) // 2 for k, n in zip(offset, self.counts, strict=True))

    def offsets(self, x, y):
        return [self.short(minus(x, y))]

    def is_near(self, offset):
        return all(
            abs(k) <= min(self.grid.N, n - 1) for k, n in zip(self.short(offset), self.counts, strict=True)
        )

    def whole(self, kernel):
        steps = 2 + math.ceil(kernel.reach / self.grid.h)
        found = {}
        for offset, entry in (
            Homogeneous(self.model, Grid(steps * self.grid.h, steps), 0).table(kernel, False).items()
        ):
            found[self.short(offset)] = found.get(self.short(offset), 0) + np.array(entry)
        return found

    def table(self, kernel, spreading):
        return {
            offset: entry.tolist() for offset, entry in self.whole(kernel).items() if self.is_near(offset)
        }

    def afar(self, kernel, spreading, x, function):
        far = [
            (self.shift(x, offset), w)
            for offset, (_, w) in self.whole(kernel).items()
            if not self.is_near(offset)
        ]
        return sum(weight * self.weight(u) * function(u) for u, weight in far if u is not None)

    def is_stored(self, X):
        return all(self.is_near(minus(x, y)) for (_, x), (_, y) in itertools.combinations(X, 2))

    def stored(self, X):
        if any(x is None for _, x in X):
            return 0.0
        if self.is_stored(X):
            noise = random.Random(f"{self.seed} {sorted(X)}").uniform(0.8, 1.25)
            return math.prod(1.0 + a for a, _ in X) * self.scale(X) * noise
        singles = math.prod(self.stored((point,)) for point in X)
        return singles if len(X) == 2 else math.prod(map(self.stored, itertools.combinations(X, 2))) / singles

    def configurations(self, order):
        sites = list(itertools.product(*map(range, self.counts)))
        every = itertools.product(*(range(1 - count, count) for count in self.counts))
        band = sorted({self.short(offset) for offset in every if self.is_near(offset)})
        shapes = [[()], [(s,) for s in band], []]
        for s, t in itertools.product(band, band) if order == 3 else ():
            forms = [
                (self.short(minus(y, x)), self.short(minus(z, x)))
                for x, y, z in itertools.permutations((minus(s, s), s, t))
            ]
            shapes[2] += [(s, t)] * (self.is_near(minus(s, t)) and min(forms) == (s, t))
        places = [
            [(x, *(self.shift(x, minus(minus(s, s), s)) for s in shape)) for shape in own for x in sites]
            for own in shapes
        ]
        return labelled(places[:order], self.model)
