"""The rules that keep the closures of a sparse population finite."""

import numpy as np
import pytest

from smdfk import Gaussian, Grid, Habitat
from smdfk._equations.fk import tuning

from oracles import worlds
from oracles.sparse import Sparse
from rates import assert_close, assert_matches_hierarchy, equations, rate
from samples import random_model

pytestmark = pytest.mark.oracle


def crowded_model(species, reach, **space):
    return random_model(
        species, species, kernel=lambda rng, _: Gaussian(reach * rng.uniform(0.3, 0.5), Q=2), **space
    )


def families(X):
    """Few individuals, in large families."""
    return [1e-5, 1e-7, 4e-5][len(X) - 1]


def front(X):
    """The same, with no one at all at the first two sites."""
    return families(X) * all(x > 1 for _, (x,) in X)


@pytest.mark.parametrize(
    ("dim", "N", "closure", "rules"),
    [(1, 7, "ksa", {"crowding"}), (1, 7, "fk", {"crowding", "edge"}), (2, 3, "fk", {"crowding"})],
)
@pytest.mark.parametrize("species", [1, 2])
def test_families_are_limited_as_by_the_oracle(species, dim, N, closure, rules):
    model, grid = crowded_model(species, 0.6, dim=dim), Grid(1, N)
    world = worlds.Homogeneous(
        model, grid, 0, families if closure == "fk" else lambda X: 1e-5 ** (1 / len(X))
    )
    assert set(+assert_matches_hierarchy(model, grid, closure, world, 30, Sparse).used) == rules


@pytest.mark.parametrize("closure", ["ksa", "fk"])
@pytest.mark.parametrize("edge", ["periodic", "absorbing"])
@pytest.mark.parametrize("species", [1, 2])
def test_a_front_is_limited_as_by_the_oracle(species, edge, closure):
    model, grid = crowded_model(species, 0.3, habitat=Habitat(1, edge)), Grid(1, 12)
    world = worlds.Habitat(
        model, grid, 0, front if closure == "fk" else lambda X: front(X) ** (1 / len(X) ** 2)
    )
    used = assert_matches_hierarchy(model, grid, closure, world, 40, Sparse).used
    assert set(+used) == {"negligible", "crowding"} | ({"ceiling"} if closure == "fk" else set())


@pytest.mark.parametrize("habitat", [None, Habitat(1), Habitat(1, "absorbing")], ids=str)
@pytest.mark.parametrize("species", [1, 2])
def test_the_limits_do_not_depend_on_the_budget_for_tables(monkeypatch, species, habitat):
    model, grid = crowded_model(species, 0.3, habitat=habitat), Grid(1, 70)
    whole = equations(model, grid)
    state = np.random.default_rng(0).uniform(0.8, 1.25, whole.layout.size)
    for order, moment in enumerate(whole.layout.split(state), start=1):
        moment *= families(range(order))
    expected = whole.layout.split(rate(whole, state))[2]
    assert whole.limited
    monkeypatch.setattr(tuning, "table_budget", lambda *_: 1)
    assert_close(whole.layout.split(rate(equations(model, grid), state))[2], expected)
