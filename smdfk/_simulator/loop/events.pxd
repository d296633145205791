from libc.stdint cimport int64_t, uint64_t

from smdfk._simulator.loop.cells cimport CellList, Population
from smdfk._simulator.loop.random cimport Random
from smdfk._simulator.loop.shapes cimport Shape
from smdfk._native.buffers cimport Buffer


cdef enum Status:
    REACHED
    PAUSED
    CROWDED
    OUT_OF_MEMORY


# A rate that may vary along a habitat, as a share of its greatest value. It has no knots if it is uniform.
cdef struct Share:
    Buffer knots, values


# One part of a reaction's rate: its own, or one influence.
cdef struct Proposal:
    int species, product  # the product is −1 if there is none
    bint removes
    double rate          # per individual, and for an interaction also per occupant of the fullest cell
    Share share
    Shape spread
    CellList *cell_list     # NULL for an own rate
    int source
    Shape kernel
    int64_t choices
    Buffer alias         # [sub-cell][choice]; a pick is 16 bits each of the choice and its offsets in cells
    Buffer bounds        # [sub-cell][choice]: the profile's greatest value there; 0 for the empty choice


cdef class EventLoop:
    cdef Population *populations
    cdef CellList *cell_lists
    cdef Proposal *proposals
    cdef Share *starts
    cdef double *totals
    cdef int64_t *thresholds
    cdef list arrays
    cdef Random random
    cdef uint64_t key[4]
    cdef int species, dim, list_count, proposal_count
    cdef bint absorbing, poisson
    cdef double box
    cdef int64_t limit, alive, budget
    cdef Buffer expected, given, given_species
    # The event that has been drawn and not yet carried out; a proposal of −1 is none.
    cdef int next_proposal
    cdef int64_t next_individual
    cdef readonly double next_time
    cdef readonly int64_t events, tries

    cdef Status begin(self, uint64_t replicate) noexcept nogil
    cdef Status advance(self, double until) noexcept nogil
