"""Distances that are evenly spaced in log r, and convolution on them by Talman's Hankel transform."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from smdfk._arrays import Floats, Integers
from smdfk._equations.stencils import Stencil
from smdfk._model.kernel_base import SPHERE_AREA
from smdfk._model.kernels import Kernel

# The transform is periodic in log r. These e-folds below and above the nodes keep its images under 1e-9.
BELOW, ABOVE = {1: 30.0, 2: 16.0, 3: 12.0}, 20.0
# A result is found times r to this power. A higher one would magnify rounding at the centre, and a lower the images.
RESULT_BIAS = 0.5
# Over these e-folds below L, correlations are faded out: a jump there would ring at all distances.
FADE = 3.0
# Times a kernel's width and the square of the step. That keeps both errors small, and lets a check see them.
CORE = 0.1


class Mesh:
    """`count` steps from `inner` to about `outer`. The first two `edges` fall midway between nodes."""

    def __init__(self, inner: float, outer: float, count: int, dim: int, edges: Sequence[float]) -> None:
        self.dim, self.step = dim, math.log(outer / inner) / count
        if len(edges) > 1 and (cells := round((apart := abs(math.log(edges[1] / edges[0]))) / self.step)) > 4:
            self.step = apart / cells
        if edges:
            outer = edges[0] * math.exp((round(math.log(outer / edges[0]) / self.step) + 0.5) * self.step)
        self.r = outer * np.exp(self.step * np.arange(-count, 1))
        self._below = math.ceil(BELOW[dim] / self.step)

    @cached_property
    def size(self) -> int:
        """Of the transform."""
        from scipy import fft

        return 2 * int(
            fft.next_fast_len((self._below + len(self.r) + math.ceil(ABOVE / self.step)) // 2, True)
        )

    @cached_property
    def _all(self) -> Floats:
        return np.asarray(np.exp(self.step * (np.arange(self.size) - self._below - len(self.r) / 2)))

    @cached_property
    def _factors(self) -> list[tuple[Floats, NDArray[np.complex128]]]:
        """For the way there and back: what multiplies the values, and what multiplies their Fourier series.

        Distances are in units of the middle node, and wavenumbers are their inverses.
        """
        from scipy.special import loggamma

        dim, found = self.dim, []
        frequency = 2 * np.pi * np.fft.rfftfreq(self.size, self.step)
        for bias, sign in ((dim / 2, 1), (RESULT_BIAS, -1)):
            s = bias + sign * 1j * frequency
            mellin = np.exp(
                dim / 2 * math.log(math.pi) + s * math.log(2) + loggamma(s / 2) - loggamma((dim - s) / 2)
            )
            found.append(mellin * np.exp(-36 * (frequency / frequency[-1]) ** 16))
        # The forward transform leaves its result times k^(dim/2), and the product of two has that twice.
        return [(self._all ** (dim / 2), found[0]), (self._all**RESULT_BIAS / (2 * np.pi) ** dim, found[1])]

    @cached_property
    def _fade(self) -> Floats:
        from scipy.special import erf

        return np.asarray(0.5 + 0.5 * erf(4 * (np.log(self.r[-1] / self.r) / FADE - 0.5) * 2))

    @cached_property
    def volumes(self) -> Floats:
        """The weights of the trapezoid rule. The first stands for all nodes further in as well."""
        volumes = SPHERE_AREA[self.dim] * self.step * self.r**self.dim
        volumes[0] /= -math.expm1(-self.dim * self.step)
        return np.asarray(volumes)

    def transform(self, values: Floats, *, faded: bool = True) -> Floats:
        """Along the last axis, of a function that is level inside the mesh and zero outside."""
        from scipy import fft

        weights, series = self._factors[0]
        padded, stop = np.zeros((*values.shape[:-1], self.size)), self._below + len(self.r)
        padded[..., : self._below], padded[..., self._below : stop] = (
            values[..., :1],
            values * self._fade if faded else values,
        )
        return np.asarray(fft.irfft(fft.rfft(padded * weights) * series, overwrite_x=True))

    def convolution(self, product: Floats, cores: Integers) -> Floats:
        """From products of two transforms, over [kernel, function, k]. Each is level inside its kernel's core."""
        from scipy import fft

        found = fft.irfft(fft.rfft(product * self._factors[1][0]) * self._factors[1][1], overwrite_x=True)
        found = found[..., self._below : self._below + len(self.r)] * self._unbiasing
        for rows, core in zip(found, cores.tolist(), strict=True):
            rows[:, :core] = rows[:, core, None]
        return np.asarray(found)

    @cached_property
    def _unbiasing(self) -> Floats:
        nodes = self._all[self._below : self._below + len(self.r)]
        return np.asarray((self.r[0] / nodes[0]) ** self.dim / nodes**RESULT_BIAS)

    def cores(self, widths: Sequence[float]) -> Integers:
        """The nodes inside which a convolution with kernels of these widths has more noise than shape."""
        return np.asarray(np.searchsorted(self.r[:-1], CORE * self.step**2 * np.array(widths)))

    def stencil(self, kernel: Kernel, strength: float, spreading: bool) -> Stencil:
        """One with jumps or kinks is averaged over each cell, and any other is taken at the nodes."""
        edges, volumes = np.append(0, self.r * math.exp(self.step / 2)), self.volumes
        if kernel._gentle:
            values = kernel(self.r, self.dim)
        else:
            values = (
                kernel._masses(edges, self.dim) / np.diff(edges**self.dim) * self.dim / SPHERE_AREA[self.dim]
            )
        tail = float(kernel._beyond(edges[-1], self.dim))
        values *= strength * (1 - tail) / float(values @ volumes)
        return Stencil(values, values * volumes, strength * tail)
