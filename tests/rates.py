"""Right-hand sides, and their comparison with an oracle."""

import numpy as np
import pytest

from smdfk._equations.closures import checked_closure
from smdfk._geometry import geometry_of
from smdfk._native import lanes

from oracles.hierarchy import Hierarchy


def layout_of(model, grid, closure="fk"):
    return geometry_of(model).layout(checked_closure(closure), grid)


def equations(model, grid, threads=1):
    return layout_of(model, grid).equations(threads)


def rate(system, state):
    out = np.zeros_like(state)
    system.add_rate(state, out)
    return out


def rates_by_variant(layout, state):
    rates = []
    for variant in lanes.VARIANTS:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SMDFK_SIMD", variant)
            rates.append(rate(layout.equations(1), state))
    return rates


def random_state(layout, seed):
    state = layout.start() * np.random.default_rng(seed).uniform(0.6, 1.6, layout.size)
    copies, originals = layout.repeats()
    triplets = layout.split(state)[2].ravel()
    triplets[copies] = triplets[originals]
    return state


def assert_close(actual, expected):
    assert np.max(np.abs(actual - expected)) <= 1e-12 * np.max(np.abs(expected))


def assert_matches_hierarchy(model, grid, closure, world, samples=100, hierarchy=Hierarchy):
    layout = layout_of(model, grid, closure)
    configurations = world.configurations(layout.closure.order)
    state = np.array([world.stored(X) for X in configurations])
    assert len(state) == layout.size
    rates, oracle = rates_by_variant(layout, state), hierarchy(model, closure, world)
    rng = np.random.default_rng(0)
    for start, stop in zip(layout.offsets, layout.offsets[1:], strict=False):
        chosen = start + rng.permutation(stop - start)[:samples]
        expected = np.array(
            [
                0 if any(x is None for _, x in configurations[i]) else oracle.rate(configurations[i])
                for i in chosen
            ]
        )
        for ours in rates:
            assert_close(ours[chosen], expected)
    return oracle
