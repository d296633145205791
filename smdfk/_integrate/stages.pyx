"""Threaded passes over whole states, which make no temporary copy."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t
from libc.string cimport memset

from smdfk._native.buffers cimport Buffer, span, view


cdef enum:
    MAX_UPDATES = 4
    MAX_TERMS = 8
    MAX_PARTS = 64
    BLOCK = 512          # doubles of each array that stay in cache through all updates
    SLAB = 16384         # blocks between looks at Ctrl-C
    THREADED = 8192      # shorter arrays are quicker on one thread


cdef struct Update:
    Buffer target
    int terms
    double factors[MAX_TERMS]
    Buffer sources[MAX_TERMS]


def mix(list updates, int threads):
    """For each (target, [(factor, source), ...]) in turn: target = Σ factor × source.

    Memory is read once for all updates. Only the first source of an update may be its target.
    """
    cdef Update plan[MAX_UPDATES]
    cdef int count = len(updates), u, j
    cdef int64_t size = len(updates[0][0]), block, slab, stop, blocks = (size + BLOCK - 1) // BLOCK
    if count > MAX_UPDATES:
        raise ValueError("too many updates")
    for u, (target, terms) in enumerate(updates):
        if len(terms) > MAX_TERMS or len(target) != size:
            raise ValueError("too many terms, or a target of another length")
        plan[u].target, plan[u].terms = view(target), len(terms)
        for j, (factor, source) in enumerate(terms):
            plan[u].factors[j], plan[u].sources[j] = factor, view(source)
            if plan[u].sources[j].size != size:
                raise ValueError("a source of another length")
    threads = threads if size >= THREADED else 1
    for slab in range(0, blocks, SLAB):
        stop = min(slab + SLAB, blocks)
        for block in prange(slab, stop, nogil=True, num_threads=threads, schedule="static"):
            for u in range(count):
                _apply(&plan[u], block * BLOCK, min(<int64_t>BLOCK, size - block * BLOCK))
        PyErr_CheckSignals()


cdef inline void _apply(const Update *update, int64_t start, int64_t count) noexcept nogil:
    cdef double *target = span(update.target, start, count)
    cdef const double *first
    cdef const double *source
    cdef double factor, first_factor
    cdef int64_t i
    cdef int j
    if update.terms == 0:
        memset(target, 0, count * sizeof(double))
        return
    first, first_factor = span(update.sources[0], start, count), update.factors[0]
    if update.terms == 1:
        for i in range(count):
            target[i] = first_factor * first[i]
    for j in range(1, update.terms):
        source, factor = span(update.sources[j], start, count), update.factors[j]
        for i in range(count):
            target[i] = first_factor * first[i] + factor * source[i]
        first, first_factor = target, 1.0


def extremes(const double[::1] values, int threads):
    """The least and the greatest value, or two NaNs if any value is not finite."""
    cdef int64_t size = values.shape[0], i
    cdef double lows[MAX_PARTS]
    cdef double highs[MAX_PARTS]
    cdef double low, high, poison
    cdef int part, parts = min(threads, MAX_PARTS) if size >= THREADED else 1
    for part in prange(parts, nogil=True, num_threads=threads if parts > 1 else 1, schedule="static"):
        low, high, poison = INFINITY, -INFINITY, 0.0
        for i in range(part * size // parts, (part + 1) * size // parts):
            low, high = min(low, values[i]), max(high, values[i])
            poison = poison + 0.0 * values[i]
        lows[part], highs[part] = low + poison, high
    low, high = INFINITY, -INFINITY
    for part in range(parts):
        if lows[part] != lows[part]:
            return NAN, NAN
        low, high = min(low, lows[part]), max(high, highs[part])
    return low, high


def scaled_error(
    const double[::1] error, const double[::1] state, const int64_t[::1] edges, const double[::1] floors,
    int threads,
):
    """The largest |error| / (|state| + floor), with one floor between each two edges; NaN counts as ∞."""
    cdef int64_t size = state.shape[0], i, block
    cdef double worsts[MAX_PARTS]
    cdef double worst, ratio
    cdef int part, parts = min(threads, MAX_PARTS) if size >= THREADED else 1
    for part in prange(parts, nogil=True, num_threads=threads if parts > 1 else 1, schedule="static"):
        worst = 0
        for block in range(floors.shape[0]):
            for i in range(max(edges[block], part * size // parts), min(edges[block + 1], (part + 1) * size // parts)):
                ratio = fabs(error[i]) / (fabs(state[i]) + floors[block])
                worst = max(worst, ratio if ratio == ratio else INFINITY)
        worsts[part] = worst
    return max([worsts[part] for part in range(parts)])
