"""Convolution of functions that are even along every axis, and so are stored for offsets ≥ 0 only."""

import itertools
from functools import cache

import numpy as np

from smdfk._arrays import Floats

# A transform's rounding error is relative to the largest value, so it is safe only while the smallest
# is not far below: the correlations of a dying population outgrow any such bound.
MILD_RANGE = 1000.0
# Up to this many nodes along an axis, a transform is quicker as a product of matrices.
SMALL = 48


def convolve(weights: Floats, field: Floats, extent: int) -> Floats:
    """Σ_k weights(k) field(s − k) for s in 0..extent. The field must reach that much further."""
    field = field[(slice(extent + len(weights)),) * weights.ndim]
    if np.abs(field).max() <= MILD_RANGE**2 * np.abs(field[(-1,) * field.ndim]):
        return _by_transform(weights, field, extent)
    return _directly(weights, field, extent)


def _by_transform(weights: Floats, field: Floats, extent: int) -> Floats:
    from scipy import fft

    if len(field) <= SMALL and field.ndim > 1:
        there, back = _cosines(len(field) + 1)
        spectrum = _along_each_axis(there, field) * _along_each_axis(there, weights)
        return _along_each_axis(back[: extent + 1], spectrum)
    # One node longer than needed, as the transform counts its last node only once.
    shape = [fft.next_fast_len(len(field), real=True) + 1] * field.ndim
    result: Floats = fft.idctn(fft.dctn(field, 1, shape) * fft.dctn(weights, 1, shape), 1, overwrite_x=True)
    return result[(slice(extent + 1),) * field.ndim]


@cache
def _cosines(size: int) -> tuple[Floats, Floats]:
    from scipy import fft

    return fft.dct(np.eye(size), 1, axis=0), fft.idct(np.eye(size), 1, axis=0)


def _along_each_axis(matrix: Floats, values: Floats) -> Floats:
    matrix = matrix[:, : len(values)]
    values = matrix @ values @ matrix.T
    return (
        values if values.ndim == 2 else (matrix @ values.reshape(len(values), -1)).reshape((len(matrix),) * 3)
    )


def _directly(weights: Floats, field: Floats, extent: int) -> Floats:
    reach = len(weights) - 1
    mirrored = np.pad(field, (reach, 0), mode="reflect")
    total = np.zeros((extent + 1,) * field.ndim)
    for leading in itertools.product(range(2 * reach + 1), repeat=field.ndim - 1):
        row = weights[tuple(abs(index - reach) for index in leading)]
        lines = mirrored[tuple(slice(index, index + extent + 1) for index in leading)]
        if row.any():
            total += (
                np.lib.stride_tricks.sliding_window_view(lines, 2 * reach + 1, -1) @ np.r_[row[:0:-1], row]
            )
    return total
