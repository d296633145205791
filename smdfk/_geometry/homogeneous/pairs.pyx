"""The density and pair equations of a homogeneous population, for every closure and dimension.

They need the neighbour integral Σ_u w(u) F³(0, s, u). A pair closure gives it as a convolution, and FK
reads it from its stored triplets. This is compiled because on the small grids that a tolerance calls for,
NumPy's overhead would cost more than the loop over triplets.

Every field here covers the non-negative offsets out to `extent` along each axis, flattened, so that
loops need not know the dimension.
"""

from libc.math cimport copysign, fabs, tanh
from libc.stdint cimport int64_t

import numpy as np

from smdfk import _heuristics
from smdfk._geometry.homogeneous.convolution import MILD_RANGE, convolve
from smdfk._equations.stencils import multiplicity

cdef double VANISHING = _heuristics.VANISHING
cdef double CROWDING_LIMIT = _heuristics.CROWDING_LIMIT
cdef double MILD = MILD_RANGE
cdef double DIRECT_WORK = 2e6


cdef class _Table:
    """A stencil, with the place in a field of each of its offsets."""

    cdef int source
    cdef int64_t reach
    cdef double strength, tail  # of the part within L, and of the rest
    cdef const int64_t[::1] places
    cdef const double[::1] values, weights, counts

    def __init__(self, stencil, places, int source=0):
        counts = multiplicity(stencil.reach, places.ndim)
        self.source, self.reach = source, stencil.reach
        self.strength, self.tail = np.vdot(stencil.weights, counts), stencil.tail
        self.places = _corner(places, stencil.reach)
        self.values, self.weights, self.counts = stencil.values.ravel(), stencil.weights.ravel(), counts.ravel()


cdef class _Reaction:
    cdef int species, product  # the product is −1 if there is none
    cdef bint removes, breeds
    cdef double rate
    cdef int64_t extent
    cdef list neighbours
    cdef _Table spread
    cdef double[:, ::1] events

    def __init__(self, reaction, places, int64_t N, int species):
        self.species, self.product = reaction.species, -1 if reaction.product is None else reaction.product
        self.removes, self.breeds, self.rate = reaction.removes, reaction.breeds, reaction.rate
        self.extent = N + reaction.margin
        self.neighbours = [_Table(stencil, places, source) for source, stencil in reaction.neighbours.items()]
        self.spread = _Table(reaction.landing, places) if reaction.landing else None
        self.events = np.zeros((species, places.size))


cdef class PairEquations:
    """For FK, `triplets` gives the neighbour integral."""

    cdef int species, dim, order
    cdef int64_t N, extent
    cdef double natural_rate
    cdef list reactions, terms
    cdef object triplets
    cdef const int64_t[::1] inner, originals
    cdef double[:, :, ::1] fields, change
    cdef double[:, ::1] stored
    cdef double[::1] field, integral, weights, mirrored, rates, arrivals, immigration
    cdef bint far  # whether anyone arrives at random, or any kernel has a tail
    cdef readonly object events
    cdef readonly bint limited, mild

    def __init__(self, layout, reactions, double natural_rate, triplets):
        self.species, self.dim, self.order = layout.species, layout.model.dim, layout.closure.order
        self.natural_rate, self.triplets, self.terms = natural_rate, triplets, layout.closure.terms
        self.N = layout.N
        self.extent = self.N + max([reaction.halo for reaction in reactions], default=0)
        places = np.arange((self.extent + 1) ** self.dim, dtype=np.int64).reshape((self.extent + 1,) * self.dim)
        self.inner = _corner(places, self.N)
        # Offsets that differ by an exchange of axes all take the rate of one. F³ cannot tell them apart, so
        # competition would not damp a rounding difference between them, and births would amplify it.
        offsets = np.sort(np.indices((self.N + 1,) * self.dim).reshape(self.dim, -1), axis=0)
        self.originals = np.ravel_multi_index(offsets, (self.N + 1,) * self.dim).astype(np.int64)
        self.reactions = [_Reaction(reaction, places, self.N, self.species) for reaction in reactions]
        self.events = [np.asarray((<_Reaction>reaction).events) for reaction in self.reactions]
        self.fields = np.zeros((self.species, self.species, places.size))
        self.change = np.zeros((self.species, self.species, self.inner.shape[0]))
        self.field, self.integral, self.weights = np.zeros((3, places.size))
        self.stored = np.zeros((self.species, places.size))
        self.mirrored = np.zeros(2 * self.extent + 1)
        self.rates, self.arrivals = np.zeros(len(reactions)), np.zeros(self.species)
        self.immigration = np.array(layout.immigration)
        self.far = any([reaction.reaches_far for reaction in reactions] + layout.immigration)

    def add_rate(self, const double[::1] state, double[::1] out):
        """Add to the density and pair parts of `out`, leaving `events` for the loop over triplets."""
        cdef _Reaction reaction
        cdef _Table table
        cdef int M = self.species, a, b, index
        cdef int64_t i, stored = self.inner.shape[0]
        cdef double single
        self.limited = False
        for a in range(M):
            self.arrivals[a] = self.immigration[a]
            out[a] += self.immigration[a]
        if self.order > 1:
            self.unpack(state)
        for index in range(len(self.reactions)):
            reaction = self.reactions[index]
            a = reaction.species
            self.rates[index] = reaction.rate
            for table in reaction.neighbours:
                self.rates[index] += table.tail * state[table.source]
            single = self.rates[index] * state[a]
            for table in reaction.neighbours:
                if self.order == 1:
                    single += table.strength * state[a] * state[table.source]
                    continue
                for i in range(table.places.shape[0]):
                    single += table.weights[i] * table.counts[i] * self.fields[a, table.source, table.places[i]]
            if reaction.removes and reaction.product != a:
                out[a] -= single
            if reaction.product >= 0 and (reaction.breeds or reaction.product != a):
                out[reaction.product] += single
            if self.order > 1:
                self.find_events(index, reaction, state)
                self.add_change(reaction, single)
            if reaction.spread is not None:
                self.arrivals[reaction.product] += reaction.spread.tail * single
        if self.far and self.order > 1:
            for a in range(M):
                for b in range(M):
                    for i in range(stored):
                        self.change[a, b, i] += self.arrivals[a] * state[b]
        if self.far and self.order == 3:
            self.triplets.set_mean_field(self.rates, self.arrivals)
        if self.order > 1:
            for a in range(M):
                for b in range(M):
                    for i in range(stored):
                        out[M + (a * M + b) * stored + i] += (
                            self.change[a, b, self.originals[i]] + self.change[b, a, self.originals[i]]
                        )

    cdef void unpack(self, const double[::1] state) noexcept:
        cdef int M = self.species, a, b
        cdef int64_t i, stored = self.inner.shape[0]
        cdef double value, least, most
        self.mild = True
        for a in range(M):
            for b in range(M):
                least = most = state[a] * state[b]
                for i in range(self.fields.shape[2]):
                    self.fields[a, b, i] = least
                for i in range(stored):
                    value = state[M + (a * M + b) * stored + i]
                    self.fields[a, b, self.inner[i]] = value
                    self.change[a, b, i] = 0
                    least, most = min(least, value), max(most, value)
                self.mild = self.mild and most <= MILD * least

    cdef void find_events(self, int index, _Reaction reaction, const double[::1] density) except *:
        """The density of the reaction's events at 0, with a point of species b at s."""
        cdef _Table table
        cdef int a = reaction.species, b
        cdef int64_t i
        for b in range(self.species):
            for i in range(self.fields.shape[2]):
                reaction.events[b, i] = self.rates[index] * self.fields[a, b, i]
        for table in reaction.neighbours:
            b = table.source
            for i in range(table.places.shape[0]):
                reaction.events[b, table.places[i]] += table.values[i] * self.fields[a, b, table.places[i]]
            if self.order == 3:
                self.add_stored_integral(index, reaction, table, density)
            else:
                for b in range(self.species):
                    self.add_closed_integral(reaction, table, b, density)

    cdef void add_stored_integral(
        self, int index, _Reaction reaction, _Table table, const double[::1] density
    ) except *:
        cdef double natural_rate = self.natural_rate + fabs(table.strength * density[table.source])
        cdef int b
        cdef int64_t i
        self.stored[:, :] = 0
        self.triplets.add_integral(index, table.source, self.stored)
        for b in range(self.species):
            self.limited |= limit_crowding(self.stored[b], self.fields[reaction.species, b], natural_rate)
            for i in range(self.stored.shape[1]):
                reaction.events[b, i] += self.stored[b, i]

    cdef void add_closed_integral(
        self, _Reaction reaction, _Table table, int b, const double[::1] density
    ) except *:
        """Dividing by one density at a time keeps everything in range as a population dies out."""
        cdef int a = reaction.species, d = table.source
        cdef int64_t i, size = self.fields.shape[2], count = table.places.shape[0]
        cdef double factor, total, per_focal = _reciprocal(density[a])
        cdef double per_other = _reciprocal(density[b]) * _reciprocal(density[d])
        cdef bint focal_other, focal_neighbour, other_neighbour
        for i in range(size):
            self.field[i] = self.fields[b, d, i] * per_other
        for factor, focal_other, focal_neighbour, other_neighbour in self.terms:
            total = 0
            for i in range(count):
                self.weights[i] = factor * table.weights[i] * (
                    self.fields[a, d, table.places[i]] * per_focal if focal_neighbour else density[d]
                )
                total += self.weights[i] * table.counts[i]
            if other_neighbour:
                self.convolve_field(self.weights, table.reach, self.field, reaction.extent)
            else:
                self.integral[:] = total
            for i in range(size):
                self.integral[i] *= self.fields[a, b, i] if focal_other else density[a] * density[b]
            if focal_other and focal_neighbour and other_neighbour:
                self.limited |= limit_crowding(
                    self.integral, self.fields[a, b], self.natural_rate + fabs(table.strength * density[d])
                )
            for i in range(size):
                reaction.events[b, i] += self.integral[i]

    cdef void add_change(self, _Reaction reaction, double single) except *:
        cdef int a = reaction.species, b
        cdef int64_t i
        for b in range(self.species):
            if reaction.removes:
                for i in range(self.inner.shape[0]):
                    self.change[a, b, i] -= reaction.events[b, self.inner[i]]
            if reaction.spread is None and reaction.product >= 0:
                for i in range(self.inner.shape[0]):
                    self.change[reaction.product, b, i] += reaction.events[b, self.inner[i]]
            if reaction.spread is not None:
                self.convolve_field(reaction.spread.weights, reaction.spread.reach, reaction.events[b], self.N)
                if reaction.breeds and b == a:
                    for i in range(reaction.spread.places.shape[0]):
                        self.integral[reaction.spread.places[i]] += single * reaction.spread.values[i]
                for i in range(self.inner.shape[0]):
                    self.change[reaction.product, b, i] += self.integral[self.inner[i]]

    cdef void convolve_field(
        self, const double[::1] weights, int64_t reach, const double[::1] field, int64_t extent
    ) except *:
        """Leave the convolution in `integral`, out to `extent` and zero beyond."""
        cdef int64_t k, s
        cdef double weight
        cdef double *line = &self.mirrored[reach]
        cdef double *out = &self.integral[0]
        self.integral[:] = 0
        if self.dim > 1 or (self.mild and reach * extent > DIRECT_WORK):
            shape = (self.extent + 1,) * self.dim
            square = np.asarray(weights)[:(reach + 1) ** self.dim].reshape((reach + 1,) * self.dim)
            result = convolve(square, np.asarray(field).reshape(shape), extent)
            np.asarray(self.integral).reshape(shape)[(slice(extent + 1),) * self.dim] = result
            return
        for s in range(-reach, extent + reach + 1):
            line[s] = field[s if s > 0 else -s]
        for k in range(reach + 1):
            weight = weights[k] if k else weights[0] / 2
            for s in range(extent + 1):
                out[s] += weight * (line[s - k] + line[s + k])


cpdef bint limit_crowding(double[::1] events, const double[::1] moment, double natural_rate) noexcept:
    """Level off the rate events / moment where it is absurd, and say if it was anywhere.

    KSA and FK divide by lower moments, so as the density n vanishes their rates grow as n^(-1/3) without
    bound, and no step is short enough. Below the limit they are untouched.
    """
    cdef double limit
    cdef bint limited = False
    cdef int64_t i
    for i in range(events.shape[0]):
        limit = CROWDING_LIMIT * natural_rate * max(moment[i], 0.0)
        if fabs(events[i]) > limit:
            events[i] = copysign(limit * (1 + tanh(fabs(events[i]) / limit - 1)), events[i]) if limit > 0 else 0
            limited = limited or limit > 0
    return limited


cdef inline double _reciprocal(double value) noexcept:
    return 1 / value if value > VANISHING else 0


def _corner(places, reach):
    return places[(slice(reach + 1),) * places.ndim].ravel()
