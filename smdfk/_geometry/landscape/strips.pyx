"""The equations of every order in a habitat, for a strip of sites at a time.

Hold no point, one (y) or two (y and z), and let x run over the *cells* around y. The line C(x) is the moment over
that of the held points: n(x) g(x, y) g(x, z) K(x, y, z), where K is F³ over its Kirkwood product. Events have the
density C(x) times

    q(x) + w(x − y) + w(x − z) + Σ_u w(u − x) g(x, u) K(x, u, y) K(x, u, z) C(u)

so F⁴ is never formed. What is not stored, or not held, reads as 1, which also gives the lower closures.

Everything is a *field* over the sites, with a margin: zero past an absorbing edge, or else the periodic image. A
factor is then a fixed distance in memory from y, and the sites of a strip go through the vector units together.
Lines carry the quadrature weight ζ(x). Each line writes its own *shares* of the rates, and each stored moment
then collects one for each of its points, so no sum depends on the threads.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.math cimport copysign, fabs, log, tanh
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memset

from smdfk._native.buffers cimport Buffer, check, item, keep, part, span, view, zeroed
from smdfk._native.lanes cimport LANES, STRIP, Sides, Terms, VectorOps, screen_along, vector_ops

import numpy as np


cdef struct Taps:
    int source
    int64_t count
    Buffer weights, direct
    const int64_t *cells
    const int64_t *sites
    const int64_t *pairs
    const int64_t *triplets


cdef struct Reaction:
    int species, product  # the product is −1 if there is none
    bint removes, breeds, inhibited, spreads
    int first_link, last_link
    int64_t margin, halo
    int64_t births        # the field of its first pair events
    Taps landing


# One line: a strip of y, the species of the held points, and where the second is.
cdef struct Job:
    int held, first, second
    int64_t site, cell, place
    const int64_t *box      # the first wanted cell along each axis, and then one past the last
    const int64_t *numbers
    Buffer work             # the lines of each species, their Q, and the events
    Buffer shares
    double moment[STRIP]    # of the held points


cdef class StripRHS:
    cdef public int threads
    cdef public bint limited
    cdef const VectorOps *ops
    cdef object tables
    cdef list arrays
    cdef Reaction *reactions
    cdef Taps *links
    cdef int species, order, reaction_count
    cdef bint screened, signed
    cdef Buffer fields, work, shares, ceilings, terms
    cdef int64_t pitch, origin, centre, band, reach, line_size, share_count, to_screen
    # The first field of each kind, as a distance in memory.
    cdef int64_t unweigh, density, weighed, notable, arrivals, own, singles, sown, ones
    cdef const int64_t[::1] counts, strides, cell_strides, places, shifts
    cdef const int64_t[:, ::1] strips, wrapped
    cdef const int64_t[:, :, ::1] pair_at
    cdef const int64_t[:, :, :, :, ::1] triplet_at

    def __init__(self, layout, tables, list reactions, fields, int threads, str variant):
        cdef Reaction *reaction
        cdef int link = 0
        self.ops, self.threads, self.tables, self.arrays = vector_ops(variant), threads, tables, [fields]
        self.species, self.order, self.reaction_count = layout.species, tables.order, len(reactions)
        self.screened, self.signed = layout.closure.screened, not layout.closure.keeps_sign
        self.terms = keep(self.arrays, layout.closure.terms)
        self.fields, self.pitch, self.origin = view(fields.ravel()), tables.pitch, tables.origin
        self.counts, self.strides = np.array(tables.counts), np.array(fields.strides)[[0, 1, 3]] // 8
        self.cell_strides, self.places, self.shifts = tables.cell_strides, tables.places, tables.shifts
        self.strips, self.wrapped, self.reach = tables.strips, tables.wrapped, tables.reach
        self.pair_at, self.triplet_at, self.band = tables.pair_at, tables.triplet_at, layout.band.size
        self.centre, self.line_size = len(tables.places) // 2, len(tables.places) * STRIP
        at = {name: numbers.start * self.pitch for name, numbers in tables.fields.items()}
        self.unweigh, self.density, self.weighed = at["unweigh"], at["density"], at["weighed"]
        self.notable, self.arrivals, self.own, self.singles = at["notable"], at["arrivals"], at["own"], at["singles"]
        self.sown, self.ones, self.to_screen = at["sown"], at["ones"], at["Q"] - at["K"]
        self.work = keep(self.arrays, np.zeros(threads * (2 * self.species + 1) * self.line_size))
        size = self.species ** tables.order * tables.passes[tables.order - 1].shares * STRIP
        self.shares = keep(self.arrays, np.zeros(len(tables.strips) * size))
        self.reactions = <Reaction *>zeroed(len(reactions), sizeof(Reaction))
        self.links = <Taps *>zeroed(sum(map(len, tables.links)), sizeof(Taps))
        for index, given in enumerate(reactions):
            reaction = &self.reactions[index]
            reaction.species, reaction.product = given.species, -1 if given.product is None else given.product
            reaction.removes, reaction.breeds, reaction.inhibited = given.removes, given.breeds, given.inhibited
            reaction.margin, reaction.halo = layout.reaches[index].spread, layout.reaches[index].spread + max(
                layout.reaches[index].influences, default=0
            )
            reaction.births = at["births"]
            at["births"] += given.breeds * self.species * self.band * self.pitch
            if tables.landings[index]:
                reaction.spreads, reaction.landing = True, _taps(tables.landings[index])
            reaction.first_link = link
            for taps in tables.links[index]:
                self.links[link], link = _taps(taps), link + 1
            reaction.last_link = link

    def __dealloc__(self):
        free(self.reactions)
        free(self.links)

    cdef inline double *at(self, int64_t place) noexcept nogil:
        return span(self.fields, place, STRIP)

    cdef inline int64_t site_of(self, int64_t strip) noexcept nogil:
        cdef const int64_t *first = &self.strips[strip, 0]
        return self.origin + first[0] * self.strides[0] + first[1] * self.strides[1] + first[2]

    def divide(self, int order, const double[::1] moment, const double[::1] least):
        """Fill in g, or K and Q. They are 0 where the moment is not above the `least` for its species."""
        cdef const int64_t[:, ::1] factors = self.tables.passes[order - 1].factors
        cdef int64_t first = self.tables.fields["g" if order == 2 else "K"].start, entry, strip, start
        cdef int64_t sites = moment.shape[0] // factors.shape[0], each = factors.shape[0] // least.shape[0]
        for strip in prange(self.strips.shape[0], nogil=True, num_threads=self.threads, schedule="static"):
            start = (self.strips[strip, 0] * self.counts[1] + self.strips[strip, 1]) * self.counts[2]
            for entry in range(factors.shape[0]):
                self.divide_strip(
                    &moment[entry * sites + start + self.strips[strip, 2]], least[entry // each], &factors[entry, 0],
                    order, self.site_of(strip), (first + entry) * self.pitch,
                    min(self.counts[2] - self.strips[strip, 2], <int64_t>STRIP),
                )

    cdef void divide_strip(
        self, const double *moment, double least, const int64_t *factors, int order, int64_t site, int64_t field,
        int64_t count,
    ) noexcept nogil:
        cdef double product[STRIP]
        cdef double logarithm[STRIP]
        cdef double *out = self.at(site + field)
        cdef const double *factor
        cdef int index, lane
        cdef Sides sides
        for lane in range(STRIP):
            product[lane], logarithm[lane] = 1, 1e300
        for index in range(2 if order == 2 else 6):
            factor = self.at(site + factors[index])
            for lane in range(STRIP):
                product[lane] *= factor[lane]
            for lane in range(STRIP if index & self.screened else 0):
                logarithm[lane] = min(logarithm[lane], factor[lane])
        for lane in range(count):
            out[lane] = moment[lane] / product[lane] if (
                (fabs(moment[lane]) if self.signed else moment[lane]) > least and product[lane] > 1e-290
            ) else 0
        if order == 3 and self.screened:
            for lane in range(STRIP):
                product[lane], logarithm[lane] = 1, log(logarithm[lane]) if logarithm[lane] > 0 else 0
            sides.inverse[0] = sides.inverse[1] = product
            sides.logarithm[0] = sides.logarithm[1] = logarithm
            screen_along(self.ops, self.at(site + field + self.to_screen), out, &sides, 1, 1e300, STRIP)

    def add_rate(self, int order, double[::1] out, const double[::1] ceilings):
        """Of one moment. `ceilings` bound what outside neighbours add to a rate: by link, and then for triplets."""
        table = self.tables.passes[order - 1]
        cdef const int64_t[:, ::1] held = table.held, numbers = table.numbers
        cdef int64_t M = self.species, lines = held.shape[0] * (1 if order == 1 else M if order == 2 else M * M)
        cdef int64_t jobs = self.strips.shape[0] * lines, size = 4096 * self.threads, batch, index, stop
        self.ceilings, self.share_count = view(ceilings), table.shares
        for batch in range(0, jobs, size):
            stop = min(batch + size, jobs)
            for index in prange(batch, stop, nogil=True, num_threads=self.threads, schedule="guided"):
                self.run(
                    order - 1, index // lines, index % lines // held.shape[0], &held[index % held.shape[0], 0],
                    &numbers[index % held.shape[0], 0], threadid(),
                )
            PyErr_CheckSignals()
        self.collect(order, view(out), table.points, table.sources)

    def add_landings(self, double[:, ::1] out):
        """Add what each reaction spreads to dF¹/dt, once all sites have their events."""
        cdef int64_t strip, row
        for strip in prange(self.strips.shape[0], nogil=True, num_threads=self.threads, schedule="static"):
            row = self.strips[strip, 0] * self.counts[1] + self.strips[strip, 1]
            self.land(strip, &out[0, row * self.counts[2] + self.strips[strip, 2]], out.shape[1])

    cdef void land(self, int64_t strip, double *out, int64_t sites) noexcept nogil:
        cdef double landed[STRIP]
        cdef int index, lane
        cdef Terms terms
        for index in range(self.reaction_count):
            if self.reactions[index].spreads:
                memset(landed, 0, sizeof(landed))
                terms = _terms(&self.reactions[index].landing, NULL)
                terms.line = self.at(self.site_of(strip) + self.sown + index * self.pitch)
                terms.line_at = self.reactions[index].landing.sites
                self.ops.products(landed, &terms)
                for lane in range(min(self.counts[2] - self.strips[strip, 2], <int64_t>STRIP)):
                    out[self.reactions[index].product * sites + lane] += landed[lane]

    cdef void collect(
        self, int order, Buffer out, const int64_t[:, :, ::1] points, const int64_t[:, :, ::1] sources
    ) noexcept:
        cdef int64_t rows = self.counts[0] * self.counts[1], row, entry
        for row in prange(rows * 8, nogil=True, num_threads=self.threads, schedule="static"):
            for entry in range(row % 8 * sources.shape[0] // 8, (row % 8 + 1) * sources.shape[0] // 8):
                self.collect_row(
                    order, row // 8, &points[entry % points.shape[0], 0, 0], &sources[entry, 0, 0],
                    span(out, (entry * rows + row // 8) * self.counts[2], self.counts[2]),
                )

    cdef void collect_row(
        self, int order, int64_t row, const int64_t *points, const int64_t *sources, double *out
    ) noexcept nogil:
        """A configuration with a point outside the habitat gets nothing."""
        cdef int64_t size = self.share_count * STRIP, across = (self.counts[2] + STRIP - 1) // STRIP
        cdef int64_t low = 0, high = self.counts[2], i, j, k, column
        cdef int64_t starts[3]
        cdef const int64_t *columns[3]
        cdef double total
        cdef int point
        for _ in range(order):
            size *= self.species
        for point in range(order):
            i = self.wrapped[0, self.reach + row // self.counts[1] + points[3 * point]]
            j = self.wrapped[1, self.reach + row % self.counts[1] + points[3 * point + 1]]
            if min(i, j) < 0:
                return
            starts[point] = (i * self.counts[1] + j) * across * size
            columns[point] = &self.wrapped[2, self.reach + points[3 * point + 2]]
            while low < high and columns[point][low] < 0:
                low += 1
            while low < high and columns[point][high - 1] < 0:
                high -= 1
        for k in range(low, high):
            total = 0
            for point in range(order):
                i = sources[2 * point + 1]
                column = columns[i][k]
                total += item(
                    self.shares, starts[i] + sources[2 * point] * STRIP + column // STRIP * size + column % STRIP
                )
            out[k] += total

    cdef void run(
        self, int held, int64_t strip, int64_t names, const int64_t *line, const int64_t *numbers, int thread
    ) noexcept nogil:
        cdef int64_t tuples = self.species * (1 if held == 0 else self.species if held == 1 else self.species ** 2)
        cdef int a, index, lane
        cdef bint occupied = False
        cdef int64_t halo
        cdef const Reaction *reaction
        cdef Job job
        job.held, job.site, job.cell, job.place = held, self.site_of(strip), line[0], line[1]
        job.first, job.second = names // self.species if held == 2 else names, names % self.species
        job.box, job.numbers = line + 2, numbers
        job.work = part(self.work, thread, (2 * self.species + 1) * self.line_size)
        job.shares = part(self.shares, strip, tuples * self.share_count * STRIP)
        for lane in range(STRIP):
            job.moment[lane] = self.at(job.site + self.density + job.first * self.pitch)[lane] if held else 1
            if held == 2:
                job.moment[lane] *= self.at(job.site + self.pair_at[job.first, job.second, job.place])[lane] * self.at(
                    job.site + self.shifts[self.centre + job.cell] + self.density + job.second * self.pitch
                )[lane]
            occupied |= job.moment[lane] != 0
        for a in range(self.species):
            halo = 0
            for index in range(self.reaction_count if held else 0):
                reaction = &self.reactions[index]
                halo = max(halo, reaction.halo if reaction.first_link < reaction.last_link else (
                    reaction.margin * (reaction.species == a)
                ))
            self.each_cell(&job, LOAD, a, NULL, halo)
            self.each_cell(&job, BEGIN, a, NULL, 0)
        for index in range(self.reaction_count):
            reaction = &self.reactions[index]
            self.each_cell(&job, EVENTS if occupied else NO_EVENTS, index, reaction, reaction.margin * (held > 0))
            self.each_cell(&job, SHARE, index, reaction, 0)

    cdef inline void each_cell(
        self, Job *job, int stage, int index, const Reaction *reaction, int64_t margin
    ) noexcept nogil:
        """In the wanted box and that margin around it. `index` is of the species, or of the reaction."""
        cdef int64_t i, j, k, cell, number
        cdef int64_t first = margin * (self.cell_strides[0] > 0), second = margin * (self.cell_strides[1] > 0)
        for i in range(job.box[0] - first, job.box[3] + first):
            for j in range(job.box[1] - second, job.box[4] + second):
                for k in range(job.box[2] - margin, job.box[5] + margin):
                    cell = self.centre + i * self.cell_strides[0] + j * self.cell_strides[1] + k
                    check(0 <= cell - job.cell <= 2 * self.centre)
                    number = job.numbers[self.places[cell]]
                    if stage == LOAD:
                        self.load(job, index, cell)
                    elif stage == EVENTS:
                        self.find_events(job, index, reaction, cell)
                    elif stage == NO_EVENTS:
                        memset(self.strip_of(job, 2 * self.species, cell), 0, STRIP * sizeof(double))
                    elif number >= 0 and stage == BEGIN:
                        self.begin(job, index, cell, number)
                    elif number >= 0:
                        self.share(job, index, reaction, cell, number)

    cdef inline double *strip_of(self, Job *job, int which, int64_t cell) noexcept nogil:
        return span(job.work, which * self.line_size + cell * STRIP, STRIP)

    cdef inline double *share_of(self, Job *job, int a, int64_t number) noexcept nogil:
        if job.held:
            a = a * self.species + job.first
        if job.held == 2:
            a = a * self.species + job.second
        return span(job.shares, (a * self.share_count + number) * STRIP, STRIP)

    cdef inline int64_t to_held(self, int64_t cell, int64_t held) noexcept nogil:
        """The place of the offset from a cell to a held point."""
        return self.places[2 * self.centre - cell + held]

    cdef void load(self, Job *job, int a, int64_t cell) noexcept nogil:
        cdef int64_t x = job.site + self.shifts[cell], y = self.to_held(cell, 0), z = self.to_held(cell, job.cell)
        cdef int64_t triplet = self.triplet_at[a, job.first, job.second, y, z] if job.held == 2 else self.ones
        cdef const double *density = self.at(x + self.weighed + a * self.pitch)
        cdef const double *near = self.at(x + (self.pair_at[a, job.first, y] if job.held else self.ones))
        cdef const double *far = self.at(x + (self.pair_at[a, job.second, z] if job.held == 2 else self.ones))
        cdef const double *ratio = self.at(x + triplet)
        cdef double line[STRIP]
        cdef int lane
        for lane in range(STRIP):
            line[lane] = (density[lane] * near[lane]) * (far[lane] * ratio[lane])
        _copy(self.strip_of(job, a, cell), line)
        if self.screened and job.held == 2:
            _copy(self.strip_of(job, self.species + a, cell), self.at(x + triplet + self.to_screen))

    cdef void begin(self, Job *job, int a, int64_t cell, int64_t number) noexcept nogil:
        """With those who arrive from afar. The caller adds them to the density."""
        cdef double *share = self.share_of(job, a, number)
        memset(share, 0, STRIP * sizeof(double))
        if job.held:
            _add_product(share, 1, job.moment, self.at(job.site + self.shifts[cell] + self.arrivals + a * self.pitch))

    cdef void find_events(self, Job *job, int index, const Reaction *reaction, int64_t cell) noexcept nogil:
        cdef int64_t x = job.site + self.shifts[cell], y = self.to_held(cell, 0), z = self.to_held(cell, job.cell)
        cdef const double *line = self.strip_of(job, reaction.species, cell)
        cdef const double *own = self.at(x + self.own + index * self.pitch)
        cdef double *events = self.strip_of(job, 2 * self.species, cell)
        cdef double sums[STRIP]
        cdef double found[STRIP]
        cdef double direct = 0, ceiling
        cdef int number, lane
        cdef const Taps *link
        cdef Terms terms
        memset(sums, 0, sizeof(sums))
        memset(events, 0, sizeof(sums))
        for number in range(reaction.first_link, reaction.last_link):
            link = &self.links[number]
            direct += item(link.direct, y) * (job.held > 0 and link.source == job.first)
            direct += item(link.direct, z) * (job.held == 2 and link.source == job.second)
            terms = _terms(link, self.strip_of(job, link.source, cell))
            terms.base, terms.at[0], terms.factors = self.at(x), link.pairs, 1 + job.held * (self.order == 3)
            if job.held == 0:
                terms.line, terms.line_at = self.at(x + self.weighed + link.source * self.pitch), link.sites
            if terms.factors > 1:
                terms.at[1] = link.triplets + (job.first * (self.band + 1) + y) * link.count
                terms.at[2] = link.triplets + (job.second * (self.band + 1) + z) * link.count
            if self.screened and job.held == 2:
                terms.screen, terms.line_screen = self.to_screen, self.species * self.line_size
                terms.own_screen = line + terms.line_screen
            if job.held != 1:
                self.ops.products(sums, &terms)
            elif self.signed:
                self.add_powers(events, reaction, link, terms, line, x)
            else:
                memset(found, 0, sizeof(found))
                self.ops.products(found, &terms)
                self.add_limited(sums, found, job, reaction, item(self.ceilings, number), x)
        if job.held == 2 and reaction.first_link < reaction.last_link:
            ceiling = item(self.ceilings, self.ceilings.size - 1)
            for lane in range(STRIP):
                sums[lane] = min(max(sums[lane], -reaction.inhibited * ceiling), ceiling)
        for lane in range(STRIP):
            sums[lane] += own[lane] + direct
        _add_product(events, 1, line, sums)

    cdef void add_powers(
        self, double *events, const Reaction *reaction, const Taps *link, Terms terms, const double *line, int64_t x
    ) noexcept nogil:
        """The terms of a power-2 closure. One that lacks a g with the held point takes n for the line."""
        cdef const double *correlated = terms.line
        cdef const double *term
        cdef double found[STRIP]
        cdef int number
        for number in range(self.terms.size // 4):
            term = span(self.terms, 4 * number, 4)
            terms.factors, terms.line_at = <int>term[2], link.cells if term[3] else link.sites
            terms.line = correlated if term[3] else self.at(x + self.weighed + link.source * self.pitch)
            memset(found, 0, sizeof(found))
            self.ops.products(found, &terms)
            _add_product(
                events, term[0], line if term[1] else self.at(x + self.weighed + reaction.species * self.pitch), found
            )

    cdef void add_limited(
        self, double *sums, const double *found, Job *job, const Reaction *reaction, double limit, int64_t x
    ) noexcept nogil:
        """As `limit_crowding` of pairs.pyx does."""
        cdef double rate
        cdef int lane
        for lane in range(STRIP):
            rate = found[lane] if reaction.inhibited else max(found[lane], 0.0)
            if fabs(rate) > limit:
                rate = copysign(limit * (1 + tanh(fabs(rate) / limit - 1)), rate)
                if self.at(x + self.notable + reaction.species * self.pitch)[lane] and (
                    self.at(job.site + self.notable + job.first * self.pitch)[lane]
                ):
                    self.limited = True
            sums[lane] += rate

    cdef void share(self, Job *job, int index, const Reaction *reaction, int64_t cell, int64_t number) noexcept nogil:
        """Add what the events take from the cell and bring to it, and keep births for the next order."""
        cdef int64_t x = job.site + self.shifts[cell], held = job.site + self.shifts[self.centre + job.cell]
        cdef const double *events = self.strip_of(job, 2 * self.species, cell)
        cdef const double *unweigh = self.at(x + self.unweigh)
        cdef double here[STRIP]
        cdef double landed[STRIP]
        cdef double *out
        cdef int lane
        cdef Terms terms
        for lane in range(STRIP):
            here[lane] = events[lane] * unweigh[lane] * job.moment[lane]
        if job.held == 0:
            _copy(self.at(job.site + self.singles + index * self.pitch), here)
            _copy(self.at(job.site + self.sown + index * self.pitch), events)
        elif job.held == 1 and reaction.breeds and self.order == 3:
            _copy(self.at(job.site + self.births_at(reaction, job.first, self.places[cell])), here)
        if reaction.removes:
            self.ops.accumulate(self.share_of(job, reaction.species, number), -1, here, STRIP // LANES)
        if reaction.product < 0 or (reaction.spreads and job.held == 0):  # see `add_landings`
            return
        out = self.share_of(job, reaction.product, number)
        if not reaction.spreads:
            self.ops.accumulate(out, 1, here, STRIP // LANES)
            return
        memset(landed, 0, sizeof(landed))
        terms = _terms(&reaction.landing, events)
        self.ops.products(landed, &terms)
        _add_product(out, 1, job.moment, landed)
        if reaction.breeds and reaction.species == job.first:
            events = self.at(job.site + self.singles + index * self.pitch) if job.held == 1 else self.at(
                held + self.births_at(reaction, job.second, self.places[self.centre - job.cell])
            )
            self.ops.accumulate(out, item(reaction.landing.direct, self.to_held(cell, 0)), events, STRIP // LANES)
        if reaction.breeds and job.held == 2 and reaction.species == job.second:
            self.ops.accumulate(
                out, item(reaction.landing.direct, self.to_held(cell, job.cell)),
                self.at(job.site + self.births_at(reaction, job.first, job.place)), STRIP // LANES,
            )

    cdef inline int64_t births_at(self, const Reaction *reaction, int held, int64_t place) noexcept nogil:
        """The field of events at that offset from a point of species `held`."""
        return reaction.births + (held * self.band + place) * self.pitch


cdef enum:
    LOAD
    BEGIN
    EVENTS
    NO_EVENTS
    SHARE


cdef inline void _copy(double *out, const double *values) noexcept nogil:
    cdef int lane
    for lane in range(STRIP):
        out[lane] = values[lane]


cdef inline void _add_product(double *out, double factor, const double *first, const double *second) noexcept nogil:
    cdef double total[STRIP]
    cdef int lane
    for lane in range(STRIP):
        total[lane] = out[lane] + factor * first[lane] * second[lane]
    _copy(out, total)


cdef inline Terms _terms(const Taps *taps, const double *line) noexcept nogil:
    cdef Terms terms
    memset(&terms, 0, sizeof(terms))
    terms.weights, terms.taps, terms.line, terms.line_at = taps.weights.data, taps.count, line, taps.cells
    return terms


cdef Taps _taps(given) except *:
    """The tables keep its arrays alive."""
    return Taps(
        given.source, len(given.weights), view(given.weights), view(given.direct), _first(given.cells),
        _first(given.sites), _first(given.pairs), _first(given.triplets.ravel()),
    )


cdef const int64_t *_first(const int64_t[::1] array) noexcept:
    return &array[0] if array.shape[0] else NULL
