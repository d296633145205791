"""Convolution of functions that are even along every axis, and so are stored for offsets ≥ 0 only."""

import numpy as np

from smdfk._arrays import Floats

# A transform's rounding error is relative to the largest value, so it is safe only while the smallest
# is not far below: the correlations of a dying population outgrow any such bound.
MILD_RANGE = 1000.0
_DIRECT_WORK = 2e6


def is_mild(fields: Floats, dim: int) -> bool:
    """Whether each field, over the last `dim` axes, has values of like size."""
    rows = fields.reshape(-1, np.prod(fields.shape[-dim:], dtype=int))
    return bool((rows.max(axis=1) <= MILD_RANGE * rows.min(axis=1)).all())


def convolve(weights: Floats, fields: Floats, extent: int) -> Floats:
    """Σ_k weights(k) field(s − k) for s in 0..extent, for each field along the first axis.

    The fields must be given out to `extent` plus the reach of the weights.
    """
    dim, reach = weights.ndim, len(weights) - 1
    fields = fields[(slice(None), *[slice(extent + reach + 1)] * dim)]
    if dim == 1 and (reach * extent < _DIRECT_WORK or not is_mild(fields, 1)):
        taps = np.concatenate((weights[:0:-1], weights))
        lines = np.concatenate((fields[:, reach:0:-1], fields), axis=1)
        return np.array([np.correlate(line, taps) for line in lines])
    return _by_transform(weights, fields, extent)


def _by_transform(weights: Floats, fields: Floats, extent: int) -> Floats:
    from scipy import fft

    dim = weights.ndim
    # One node longer than needed, as the transform counts its last node only once.
    shape = [fft.next_fast_len(fields.shape[1], real=True) + 1] * dim
    axes = range(1, dim + 1)
    spectrum = fft.dctn(fields, 1, shape, axes) * fft.dctn(weights, 1, shape)
    result: Floats = fft.idctn(spectrum, 1, axes=axes, overwrite_x=True)
    return result[(slice(None), *[slice(extent + 1)] * dim)]
