"""Ripley's K from every pair."""

import numpy as np


def ripley(first, second, sides, r, periodic=False):
    """Give one array twice for the pairs within a species."""
    total, volume = 0.0, np.prod(sides)
    for i, point in enumerate(first):
        for j, other in enumerate(second):
            gap = np.abs(point - other)
            gap = np.minimum(gap, sides - gap) if periodic else gap
            if (first is not second or i != j) and np.sqrt(np.sum(gap**2)) <= r:
                total += 1 if periodic else volume / np.prod(sides - gap)
    return total * volume / (len(first) * (len(second) - (first is second)))
