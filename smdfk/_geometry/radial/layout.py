"""The layout of a radial mesh."""

import math
from functools import cached_property

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._equations.closures import correlation
from smdfk._equations.grid import sizes
from smdfk._equations.stencils import Stencil
from smdfk._geometry.homogeneous.layout import HomogeneousLayout
from smdfk._geometry.interpolation import resampled
from smdfk._geometry.radial.equations import RadialEquations
from smdfk._geometry.radial.mesh import Mesh
from smdfk._model.kernels import Kernel
from smdfk._model.model import Model
from smdfk._model.reactions import is_gentle, kernels, reactions

# The innermost node, in widths of the narrowest kernel: where g is flat, and where it has a cusp.
FLAT_CORE, POINTED_CORE = 1e-4, 1e-7
# Results are given at distances this share apart, from this many steps across the narrowest kernel.
SHOWN = 1 / 24
# A kernel's jump is worth aligning the mesh to if it is this share of the peak.
NOTABLE_JUMP = 1e-3


def innermost(model: Model) -> float:
    def core(kernel: Kernel) -> float:
        return kernel._scale * (
            FLAT_CORE
            if kernel._height(1e-4 * kernel._scale) > 1 - 1e-7 and not kernel._pointed
            else POINTED_CORE
        )

    return min(map(core, kernels(model)), default=1e-4)


class RadialLayout(HomogeneousLayout):
    """F² at the N + 1 distances of a `Mesh`. Triplets are shown on a lattice of the first step of `coordinates`."""

    # A transform's noise is relative to the largest value.
    undershoot = 1e-6

    @cached_property
    def mesh(self) -> Mesh:
        felt = [item.kernel for reaction in reactions(self.model) for item in reaction.influences]
        edges = [
            place
            for kernel in (*felt, *kernels(self.model))
            for place in kernel._jumps
            if kernel._height(place * (1 - 1e-9)) > NOTABLE_JUMP
        ]
        length = sizes(self.grid)[0]
        return Mesh(
            min(innermost(self.model), length / 100),
            length,
            self.N,
            self.model.dim,
            list(dict.fromkeys(edges)),
        )

    def stencil(self, kernel: Kernel, strength: float, spreading: bool) -> Stencil:
        return self.mesh.stencil(kernel, strength, spreading)

    def misfit(self, kernel: Kernel) -> float:
        return 0.0  # a cell holds its share of whatever is not gentle

    def equations(self, threads: int) -> RadialEquations:
        return RadialEquations(self)

    @property
    def _transforms(self) -> int:
        links = sum(len(item.influences) for item in self._reactions) * (
            1 + (self.closure.weights is not None)
        )
        spreads = sum(item.spread is not None for item in self._reactions)
        return self.species * (self.species + links + 2 * spreads) + links

    def rate_seconds(self) -> float:
        return 2e-4 + 1e-5 * len(self._reactions) + 1.8e-8 * self.mesh.size * self._transforms

    def scratch_bytes(self, threads: int) -> float:
        return 32.0 * self.mesh.size * self._transforms

    def spatial_shape(self, order: int) -> tuple[int, ...]:
        return (self.N + 1,) * (order - 1)

    def spatial_axes(self, order: int) -> tuple[str, ...]:
        return ("r",) * (order - 1)

    def pair_distances(self) -> Floats:
        return np.asarray(self.mesh.r)

    def error_floors(self, state: Floats, time: float = math.inf) -> Floats:
        floors = super().error_floors(state, time)
        floors[self.species :] += 1e-3 * np.abs(self.split(state)[1]).max(axis=-1).ravel()
        return floors

    def project(self, state: Floats) -> bool:
        undershot = self.closure.keeps_sign and bool(state.min() < 0)
        if undershot:
            np.maximum(state, 0, out=state)
        return super().project(state) or undershot

    @property
    def spacing(self) -> float:
        return float(self.coordinates["r"][1])

    @property
    def widest_window(self) -> int:
        return int(min(sizes(self.grid)[0] / self.spacing, 1e6))

    @cached_property
    def coordinates(self) -> dict[str, Floats]:
        """They depend on the mesh only in where they end, so that any two meshes share them."""
        narrowest = min((kernel._scale for kernel in kernels(self.model)), default=1.0)
        r = narrowest * np.sinh(SHOWN * np.arange(2 + math.asinh(sizes(self.grid)[0] / narrowest) // SHOWN))
        return {"r": np.array([float(f"{distance:.3g}") for distance in r])}

    def _at(self, values: Floats, r: Floats) -> Floats:
        """Between the nodes, and level outside them."""
        nodes, gentle = np.log(self.mesh.r), is_gentle(self.model)
        return resampled(nodes, values, np.log(np.clip(r, self.mesh.r[0], self.mesh.r[-1])), gentle)

    def observe(self, state: Floats) -> dict[str, Floats]:
        density, pairs = self.split(state)
        g = correlation(pairs, density[:, None, None], density[:, None])
        return {
            "density": density.copy(),
            "g": g @ self._showing if self.N < 500 else self._at(g, self.coordinates["r"]),
        }

    @cached_property
    def _showing(self) -> Floats:
        return self._at(np.eye(self.N + 1), self.coordinates["r"])

    @property
    def observed_size(self) -> int:
        return self.species**2 * len(self.coordinates["r"])

    def _pairs_at(self, state: Floats, first: Integers, second: Integers) -> Floats:
        distance = self.spacing * np.linalg.norm(second - first, axis=0)
        pairs = self.split(state)[1]
        return self._at(pairs, distance.ravel()).reshape(*pairs.shape[:2], *distance.shape)
