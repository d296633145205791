"""Convolution of eight lines at once with one symmetric kernel.

Narrow kernels are summed directly. Wide ones go through Fourier transforms of overlapping blocks, with
four of the lines as real parts and four as imaginary parts, which a real spectrum keeps apart. The
transform is ours because it must run inside a nogil loop, across lines, on data that is in cache.
"""

from libc.math cimport log2

from smdfk._native.buffers cimport keep, span, view
from smdfk._native.lanes cimport LANES, SLACK, Rows, vector_ops

import numpy as np


cdef enum:
    CACHED_ROWS = 256  # a transform of this size fits the first-level cache
    SHORTEST = 32


cdef class Filter:
    """`weights` holds the kernel at offsets 0, 1, ...; no line is longer than `longest`."""

    def __init__(self, weights, int64_t longest, str variant):
        cdef int64_t reach = len(weights) - 1, size = SHORTEST
        while size < 2 * reach + 2:
            size *= 2
        self.taps.ops = vector_ops(variant)
        self.taps.reach = reach
        self.taps.smallest = size
        while size < min(longest + 2 * reach, 16 * reach):
            size *= 2
        self.taps.largest = size
        self.arrays = []
        self.taps.weights = keep(self.arrays, np.pad(np.concatenate([weights[:0:-1], weights]), SLACK))
        self.taps.spectra = keep(self.arrays, _spectra(weights, self.taps.smallest, size))
        self.taps.twiddles = keep(self.arrays, _twiddles(size))

    def apply(self, double[::1] out, const double[::1] lines, int64_t start, int64_t stop, bint fourier):
        """Add the convolution to rows `start` to `stop` of `out`. `lines` has the halo and 8 rows more."""
        scratch = np.empty(self.taps.largest * LANES)
        add_filtered(&self.taps, view(out), view(lines), start, stop, view(scratch), fourier)


def _spectra(weights, smallest, largest):
    """For each size n, at offset n: the kernel's spectrum over n, in the order that the passes leave."""
    spectra = np.zeros(2 * largest)
    for power in range(smallest.bit_length() - 1, largest.bit_length()):
        size = 1 << power
        order = np.arange(2 if power % 2 else 4)
        while len(order) < size:
            order = (4 * order + np.arange(4)[:, None]).ravel()
        spectra[size:2 * size] = (2 * np.fft.fft(weights, size).real - weights[0])[order] / size
    return spectra


def _twiddles(largest):
    """For each size n, at offset 3n/2: exp(−2πi jq/n) for j < n/4 and q = 1, 2, 3."""
    twiddles = np.zeros(3 * largest)
    for power in range(3, largest.bit_length()):
        size = 1 << power
        turns = np.outer(np.arange(size // 4), [1, 2, 3]) / size
        twiddles[3 * size // 2:3 * size] = np.exp(-2j * np.pi * turns).view(float).ravel()
    return twiddles


cdef void add_filtered(
    const Taps *taps, Buffer out, Buffer line, int64_t start, int64_t stop, Buffer scratch, bint fourier
) noexcept nogil:
    """out[x] += Σ_k weights[|k|] line[x + k] for start ≤ x < stop."""
    cdef int64_t reach = taps.reach, size, count
    cdef Rows source, target
    while start < stop:
        count = stop - start
        size = _best_size(taps, count) if fourier else 0
        if size == 0:
            taps.ops.convolve(
                span(out, start * LANES, count * LANES),
                span(line, (start - reach) * LANES, (count + 2 * reach + SLACK - 1) * LANES),
                span(taps.weights, SLACK, 2 * reach + 1 + SLACK),
                2 * reach + 1,
                count,
            )
            return
        count = min(count, size - 2 * reach)
        source = Rows(span(line, (start - reach) * LANES, (count + 2 * reach) * LANES), 0, count + 2 * reach)
        target = Rows(span(out, start * LANES, count * LANES), reach, count)
        _cyclic(taps, span(scratch, 0, size * LANES), size, span(taps.spectra, size, size), &source, &target)
        start += count


cdef inline double _transform_cost(int64_t size) noexcept nogil:
    """In units of one tap of a direct sum over one row."""
    return size * (2.4 * log2(size) + 4)


cdef int64_t _best_size(const Taps *taps, int64_t count) noexcept nogil:
    """The size of the first block of the cheapest way to cover `count` rows, or 0 for a direct sum."""
    cdef double per_row = 2 * taps.reach + SLACK
    cdef double least = count * per_row, cost, rest
    cdef int64_t best = 0, size = taps.smallest, other, useful, left
    while size <= taps.largest:
        useful = size - 2 * taps.reach
        left = count % useful if count > useful else 0
        rest = left * per_row
        other = taps.smallest
        while other - 2 * taps.reach < left:
            other *= 2
        cost = max(count // useful, 1) * _transform_cost(size) + min(rest, _transform_cost(other))
        if cost < least:
            least, best = cost, size
        size *= 2
    return best


cdef void _cyclic(
    const Taps *taps, double *data, int64_t rows, const double *gain, const Rows *source, const Rows *target
) noexcept nogil:
    """Cyclic convolution, in place unless it has a source and a target. Depth first keeps the small passes in cache."""
    cdef int64_t size = rows // 4, q
    _butterflies(taps, False, data, rows, rows, source)
    if rows > CACHED_ROWS:
        for q in range(4):
            _cyclic(taps, data + q * size * LANES, size, gain + q * size, NULL, NULL)
    else:
        while size > 4:
            _butterflies(taps, False, data, rows, size, NULL)
            size //= 4
        taps.ops.spectrum(data, rows, size, gain)
        while 4 * size < rows:
            size *= 4
            _butterflies(taps, True, data, rows, size, NULL)
    _butterflies(taps, True, data, rows, rows, target)


cdef inline void _butterflies(
    const Taps *taps, bint inverse, double *data, int64_t rows, int64_t size, const Rows *outer
) noexcept nogil:
    taps.ops.butterflies(inverse, data, rows, size, span(taps.twiddles, 3 * size // 2, 3 * size // 2), outer)
