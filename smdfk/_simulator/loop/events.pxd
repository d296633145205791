from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from smdfk._native.buffers cimport Buffer
from smdfk._simulator.loop.cells cimport CellList, Deep, Population
from smdfk._simulator.loop.neighbours cimport Level, Search, Space, Stencil
from smdfk._simulator.loop.random cimport AliasRow, Random
from smdfk._simulator.loop.shapes cimport Shape


cdef enum Status:
    REACHED
    PAUSED
    CROWDED
    OUT_OF_MEMORY


# A rate that may vary over a habitat, as a share of its greatest value: an `Outline` of profiles.py. It has no
# cells if it is uniform.
cdef struct Share:
    double base
    Buffer cells
    int64_t shape[3]
    double fine[3]  # cells per unit length
    Buffer knots[3]
    Buffer values[3]


cdef struct Reaction:
    Population *subjects  # NULL for immigration
    int product           # −1 if there is none
    bint removes, spreads, inhibited
    double rate           # the greatest own rate
    Share share
    Shape spread
    int first_search, last_search


# What a proposal comes from.
cpdef enum Cause:
    OWN
    NEAR
    DEEP
    CLOSE
    FAR


# One part of a reaction's rate. It is proposed at `rate` times the `count` and the `slots` that a batch allows for.
# Every cause is drawn in the same way, without a branch: those that need no cell have a stencil of one full cell.
cdef struct Proposal:
    double rate
    int64_t count, slots
    int64_t stride  # 1 if it needs the individual's position, and otherwise 0
    const double *positions
    const uint32_t *changed
    const int32_t *counts
    const AliasRow *alias
    Stencil around
    int cause
    bint plain      # whether every proposal is an event
    Population *consumes
    Reaction *reaction
    Search *search
    Level *level
    Deep *deep      # of the sources, if their deep ones look for targets themselves


cdef enum:
    BATCH = 128


# A proposal as it was drawn, with the cell that it led to then.
cdef struct Try:
    const int32_t *count     # of that cell
    const uint32_t *changed  # of the individual
    const Proposal *proposal
    uint64_t chance          # what chose the cell
    double survival          # exp(−rate × the time from the batch's start)
    int32_t individual, slot, entry


cdef class EventLoop:
    cdef Population *populations
    cdef CellList *cell_lists
    cdef Reaction *reactions
    cdef Search *searches
    cdef Proposal *proposals
    cdef Share *starts
    cdef double *totals
    cdef list arrays
    cdef Random random
    cdef Space space
    cdef uint64_t key[3]
    cdef int species, dim, list_count, search_count, proposal_count
    cdef bint poisson
    cdef int64_t limit, alive, budget
    cdef Buffer expected, given, given_species
    # The batch that has been drawn: when it began, its total rate, its size, and how much of it is done.
    cdef Try batch[BATCH]
    cdef readonly double time
    cdef double total
    cdef int drawn, done, lasting
    cdef bint often_near
    cdef uint32_t batches
    cdef readonly int64_t events, tries
    cdef readonly int64_t weighed, clipped  # proposals whose rate could have been negative, and was

    cdef Status begin(self, uint64_t replicate) noexcept nogil
    cdef Status advance(self, double until) noexcept nogil
