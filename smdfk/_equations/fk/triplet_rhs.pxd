from libc.stdint cimport int64_t

from smdfk._equations.fk.scheduler cimport Scheduler
from smdfk._native.buffers cimport Buffer
from smdfk._native.filters cimport Taps
from smdfk._native.lanes cimport LANES, VectorOps


cdef enum:
    MAX_GROUPS = 4
    NEVER = 1 << 30  # as a `far_level`


# A `GridReaction` along a line.
cdef struct LineReaction:
    int species, product  # the product is −1 if there is none
    bint removes, breeds, inhibited
    int first_coupling, last_coupling
    double rate          # the own rate if it is one number and no neighbour adds to it, else 0
    Buffer own           # the own rate at each row
    Buffer direct        # [species][offset]: what a held point adds to the rate
    Buffer offspring     # [offset]: the spread's values
    int64_t landing      # the last offset at which that is not zero
    Buffer parents       # the pair equation's birth events; the geometry knows the layout
    const Taps *spread   # NULL if it has no product, or places that on the spot


# A sum over pairs of rows, with species `lower` in the lower row and `upper` in the other.
cdef struct Coupling:
    int ways, source, lower, upper
    Buffer weights       # [k], with k = 0 halved since it is met both ways
    int64_t taps         # how many of the current k it has, padded to TILE; 0 for none
    Buffer near, far     # see Pairs in lanes.h
    Buffer near_screen, far_screen


# LANES lines. They hold one point in common, and the others at `held`, `held` + 1, ...
cdef struct Group:
    int64_t held, start, stop  # rows; results are wanted from `start` to `stop`
    double pair[LANES]         # F² of the held pair
    double inverse[LANES]      # and what FK takes for 1 over it


# What one thread needs only while it computes a panel.
cdef struct Workspace:
    Buffer lines  # [species][group][row][lane]
    Buffer screens  # likewise: Q of each entry
    Buffer sums   # [group][row][lane]
    Buffer scratch


cdef struct Panel:
    int64_t held               # the row of the common point
    int64_t near_start         # where its entries begin in each near table, in tiles
    int64_t far_start          # added to a group's `held` for its column in each far table
    int groups
    Group group[MAX_GROUPS]
    Buffer results             # [species][group][row][lane]
    Workspace space


cdef class TripletRHS:
    cdef const VectorOps *ops
    cdef LineReaction *reactions
    cdef Coupling *couplings
    cdef Scheduler scheduler
    cdef Panel *panels      # one for each slot of the scheduler
    cdef Workspace *spaces  # one for each thread
    cdef list arrays, own_rates
    cdef object arrival_rows
    cdef public int threads  # may be lowered from what it was built for, and raised again
    cdef int species, reaction_count, coupling_count, groups
    cdef int64_t batches, rows, halo, widest, chunk, far_stride, far_step, far_limit
    cdef int64_t far_level      # from this column plus k on, the far tables are 1
    cdef Buffer uneven_rows     # those whose lines are loaded times a quadrature weight ζ
    cdef Buffer uneven_shares   # 1 − 1/ζ of each
    cdef Buffer arrivals        # [species][row]: from afar; empty if there are none
    cdef public double ceiling  # on the closure's rate; 0 for none
    # What the current pass does.
    cdef int first, second
    cdef int64_t k0
    cdef bint fourier
    cdef bint screened  # whether the closure is

    cdef Buffer allocate(self, int64_t size) except *
    cdef void allocate_tables(self, int64_t tiles, int64_t far_stride, int64_t budget) except *
    cdef void work(self, int thread, Buffer out) noexcept nogil
    cdef int64_t fill_tables(self, int64_t batch) noexcept nogil
    cdef void load(self, Panel *panel, int64_t index) noexcept nogil
    cdef void screen(self, Panel *panel, int a, int g) noexcept nogil
    cdef void parents(
        self, const LineReaction *reaction, const Panel *panel, const Group *group, bint common, double *events
    ) noexcept nogil
    cdef void store(self, const Panel *panel, int phase, Buffer out) noexcept nogil
    cdef void compute(self, Panel *panel) noexcept nogil
    cdef void add_arrivals(self, Panel *panel, int a, int g) noexcept nogil
    cdef void add_neighbours(self, Panel *panel, const Coupling *coupling, int64_t margin) noexcept nogil
    cdef void add_events(self, Panel *panel, const LineReaction *reaction, int g) noexcept nogil
    cdef void add_in_place(self, Buffer result, double factor, Buffer events, const Group *group) noexcept nogil
    cdef void unweigh(self, Buffer result, double factor, Buffer events) noexcept nogil
    cdef void add_offspring(self, Panel *panel, const LineReaction *reaction, int g) noexcept nogil
