"""Whether neighbours would often push a rate below zero, which the moment equations cannot clip."""

import numpy as np

from smdfk import _heuristics
from smdfk._geometry.base import Geometry
from smdfk._integrate.history import History
from smdfk._model.reactions import Reaction, reactions


def clipping_warnings(geometry: Geometry, history: History) -> list[str]:
    shares = {item: _clipped(geometry, history, item) for item in reactions(geometry.model) if item.inhibited}
    return [
        f"neighbours would often push the rate of {item.name} of {geometry.model.names[item.species]!r} below zero. "
        f"The moment equations cannot clip it, and so miss about {share:.1%} of those events: use `simulate`"
        for item, share in shares.items()
        if share > _heuristics.CLIPPED
    ]


def _clipped(geometry: Geometry, history: History, reaction: Reaction) -> float:
    """At the worst time. What inhibits is taken as gamma distributed, with the rate's mean and variance."""
    from scipy.special import gammaincc

    density, dim = np.maximum(history.stacked("density"), 0), geometry.model.dim
    zero = np.zeros_like(density[:, 0])
    raised, lowered, variance = zero + geometry.own_rate(history, reaction), zero + 1e-100, zero + 1e-200
    for item in reaction.influences:
        kernel, pair = item.kernel, (reaction.species, item.source)
        mean = abs(item.strength) * density[:, item.source] * geometry.mean_g(history, pair, kernel, 1)
        raised, lowered = (raised + mean, lowered) if item.strength > 0 else (raised, lowered + np.abs(mean))
        singly = (
            item.strength**2
            * kernel._overlap(dim)
            * density[:, item.source]
            * geometry.mean_g(history, pair, kernel, 2)
        )
        together = mean**2 * (geometry.mean_g(history, (item.source,) * 2, kernel, 1) - 1)
        variance = variance + np.maximum(singly + together, singly / 4)
    shape, level = lowered**2 / variance, np.maximum(raised, 0) * lowered / variance
    missed = lowered * gammaincc(shape + 1, level) - raised * gammaincc(shape, level)
    weights = density[:, reaction.species].reshape(len(density), -1)
    lost, whole = (
        (weights * rate.reshape(weights.shape)).sum(axis=1) for rate in (missed, raised - lowered + missed)
    )
    return float(np.minimum(lost / np.maximum(whole, 1e-100), 1).max(initial=0))
