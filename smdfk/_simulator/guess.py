"""A guess at the densities that a simulation will have. It only sizes the cells, and changes no statistics."""

import numpy as np

from smdfk._arrays import Floats
from smdfk._model.model import Model
from smdfk._model.profiles import greatest
from smdfk._model.reactions import Influence, peak_rates, reactions

STEPS, STEP = 150, 0.4  # of the model's time scale
MOST_GROWTH = 30  # times the start, where nothing holds a population back


def usual_densities(model: Model) -> Floats:
    """What the average individual sees in a rough mean field, whose implicit losses keep it positive."""
    found, count = reactions(model), len(model.species)
    density = np.array([greatest(member.density) for member in model.species])
    arrivals = np.array([greatest(member.immigration) for member in model.species])
    own, felt = np.array([item.rate for item in found]), np.zeros((len(found), count))
    gains, losses, subjects = (
        np.zeros((count, len(found))),
        np.zeros((count, len(found))),
        [item.species for item in found],
    )
    for index, item in enumerate(found):
        for influence in item.influences:
            felt[index, influence.source] += influence.strength * (
                _share_felt(influence, model.dim, own.max()) if item.removes else 1
            )
        losses[item.species, index] = item.removes
        gains[item.product or 0, index] = item.product is not None
    step, sums = STEP / (peak_rates(model).single or 1.0), np.zeros((2, count))
    held = (losses @ felt > 0).any(axis=1) | (gains @ felt < 0).any(axis=1)
    most = np.where(held, 1e30, MOST_GROWTH * max(density.max(), arrivals.max() * step))
    for _ in range(STEPS):
        rates = np.maximum(own + felt @ density, 0)
        density = (density + step * (arrivals + gains @ (rates * density[subjects]))) / (
            1 + step * losses @ rates
        )
        density = np.minimum(density, most)
        sums += density, density**2
    return np.asarray(
        np.maximum(sums[1] / (sums[0] + 1e-300), [greatest(member.density) / 2 for member in model.species])
    )


def _share_felt(influence: Influence, dim: int, renewal: float) -> float:
    """Pairs that end each other faster than they form are rare, so a fierce kernel thins less than its strength."""
    kernel = influence.kernel
    edges = kernel._extent(1e-4) * np.linspace(0, 1, 33)
    rates = max(influence.strength, 0) * kernel(edges[1:], dim)
    return float(1 - kernel._masses(edges, dim) @ (rates / (rates + renewal))) if renewal else 1.0
