"""One result from the runs of a scheme's parts, as a product of their powers."""

from collections.abc import Sequence

import numpy as np

from smdfk._arrays import Floats, Integers
from smdfk._geometry.interpolation import local_weights, resampled
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.time_loop import Run
from smdfk._model.model import Model
from smdfk._model.profiles import greatest
from smdfk._model.reactions import has_jumps, is_smooth, reactions


class Blender:
    """`nodes` are the distances of each part. The result is at those of the mesh, or else of the first."""

    def __init__(self, model: Model, scheme: Scheme, nodes: Sequence[Floats]) -> None:
        self._powers, self._shown = np.array([power for power, _ in scheme.parts()]), -1 if scheme.mesh else 0
        self.r, self._closed = nodes[self._shown], _closed_groups(model)
        # No polynomial follows g across a jump, so that is not extrapolated.
        self._g_powers = np.eye(len(nodes))[0] if scheme.orders and has_jumps(model) else self._powers
        self._spreading = [None if own is self.r else self._matrix(model, scheme, own) for own in nodes]

    def _matrix(self, model: Model, scheme: Scheme, own: Floats) -> Floats:
        """From a part's nodes to those of the result. Past its end it fades out, alike for parts of one L."""
        share, outer = (
            self.r / own[-1],
            scheme.levels > 1
            and len(own) - 1 in (scheme.outer_steps, 2 * scheme.outer_steps)
            and own[1] > 1.01 * scheme.rungs()[-1].h,
        )
        width, even = 2 if has_jumps(model) else 4 if outer else 8, is_smooth(model) or bool(scheme.mesh)
        places = np.minimum(share, 1) * (len(own) - 1)
        weights = local_weights(len(own), places, width, even=even)
        # On an outer level, all that is narrower than a cell is lumped at the centre, and must not spread from
        # there. Where the long and the short grid overlap, they are read alike, so that only their difference counts.
        for start, count in (
            ((0, scheme.outer_steps + 1), (1, scheme.outer_steps + 1), (scheme.outer_steps, len(own)))
            if outer
            else ()
        ):
            chosen, first = places > start - 1e-9 * (start < 2), min(start, 1)
            weights[:, chosen] = 0
            weights[first:count, chosen] = local_weights(
                count - first, places[chosen] - first, width, even=not first
            )
        return np.asarray(weights * np.exp(-np.square(5 * np.maximum(share - 1, 0))))

    def __call__(self, records: list[dict[str, Floats]]) -> dict[str, Floats]:
        """Where a part has lost a species, the first stands alone."""
        with np.errstate(all="ignore"):
            logs = np.log([record["density"] for record in records])
            density = np.where(
                np.isfinite(logs).all(axis=0), np.exp(self._powers @ logs), records[0]["density"]
            )
            curves = [np.log(np.maximum(record["g"], 1e-300)) for record in records]
            curves = [
                curve if spread is None else curve @ spread
                for curve, spread in zip(curves, self._spreading, strict=True)
            ]
            total = np.tensordot(self._g_powers, curves, 1)
            g = np.exp(np.where(np.isfinite(total), total, curves[0]))
        for group in self._closed:
            density[group] *= records[0]["density"][group].sum() / (density[group].sum() or 1.0)
        return {"density": density, "g": g}

    def triplets(self, run: Run, *points: Integers) -> Floats:
        """G of the first part, with its pairs replaced by the blended ones."""
        records = [part.layout.observe(part.current.state) for part in run.parts]
        g, layout = self(records)["g"], run.layout
        found = layout.triplet_correlation(run.current.state, *points)
        for one, other, absent in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
            distance = layout.spacing * np.linalg.norm(points[one] - points[other], axis=0)
            blended = resampled(self.r, g, np.minimum(distance, self.r[-1]).ravel(), False).reshape(
                *g.shape[:2], *distance.shape
            )
            found = found * np.expand_dims(
                blended / layout.pair_correlation(run.current.state, points[one], points[other]), absent
            )
        return found


def _closed_groups(model: Model) -> list[Integers]:
    """Sets of species that only turn into each other, and so keep their total."""
    labels, leaking = (
        np.arange(len(model.species)),
        [greatest(member.immigration) > 0 for member in model.species],
    )
    for item in reactions(model):
        if item.removes and item.product is not None:
            labels[labels == labels[item.product]] = labels[item.species]
        else:
            leaking[item.species if item.product is None else item.product] = True
    return [np.flatnonzero(labels == label) for label in set(labels.tolist()) - set(labels[leaking].tolist())]
