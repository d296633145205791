from libc.stdint cimport int64_t, uint64_t

from smdfk._individuals.cells cimport Lattice, Population
from smdfk._individuals.random cimport Random
from smdfk._individuals.shapes cimport Shape
from smdfk._native.buffers cimport Buffer


cdef enum Status:
    REACHED
    PAUSED
    CROWDED
    OUT_OF_MEMORY


# A rate that may vary along a habitat, as a share of its greatest value. It has no knots if it is uniform.
cdef struct Share:
    Buffer knots, values


# One source of proposals: an own rate, or one interaction.
cdef struct Channel:
    int species
    bint removes, places
    double rate          # per individual, and for an interaction also per occupant of the fullest cell
    Share share
    Shape spread
    Lattice *lattice     # NULL for an own rate
    int source
    Shape kernel
    int64_t choices
    Buffer alias         # [sub-cell][choice]; a pick is 16 bits each of the choice and its offsets in cells
    Buffer bounds        # [sub-cell][choice]: the profile's greatest value there; 0 for the empty choice


cdef class Process:
    cdef Population *populations
    cdef Lattice *lattices
    cdef Channel *channels
    cdef Share *starts
    cdef double *totals
    cdef int64_t *thresholds
    cdef list arrays
    cdef Random random
    cdef uint64_t key[4]
    cdef int species, dim, lattice_count, channel_count
    cdef bint absorbing, poisson
    cdef double box
    cdef int64_t limit, alive, budget
    cdef Buffer expected, given, given_species
    # The event that has been drawn and not yet carried out; a channel of −1 is none.
    cdef int next_channel
    cdef int64_t next_individual
    cdef readonly double next_time
    cdef readonly int64_t events

    cdef Status begin(self, uint64_t replicate) noexcept nogil
    cdef Status advance(self, double until) noexcept nogil
