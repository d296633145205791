"""K and g of mapped points."""

import dataclasses

import numpy as np
import pytest
from matplotlib import pyplot

import smdfk
from smdfk import Habitat, Model, ModelError, Pattern

from oracles.pairs import ripley

FOREST = Model.preset("forest")


@pytest.mark.oracle
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_k_is_that_of_every_pair(seed, dim, periodic):
    random = np.random.default_rng(seed)
    sides, origin = random.uniform(1, 4, dim), random.uniform(-9, 9, dim)
    groups = {
        name: sides * random.random((count, dim)) ** (1 + seed) for name, count in (("a", 30), ("b", 17))
    }
    pattern = Pattern(
        np.vstack(list(groups.values())) + origin,
        np.transpose([origin, origin + sides]),
        ["a"] * 30 + ["b"] * 17,
        periodic=periodic,
    )
    r = sides.min() * np.array([0.3, 0.02, 0.5 if periodic else 0.9]) * 0.999
    for a, b in ("aa", "ab", "ba", "bb"):
        expected = [ripley(groups[a], groups[b], sides, distance, periodic) for distance in r]
        np.testing.assert_allclose(pattern.K(r).sel(species=a, neighbour=b), expected, rtol=1e-11)


def test_k_counts_pairs_at_exactly_that_distance_and_on_the_edge():
    points = np.array([(0, 0), (3, 4), (3, 4), (10, 10), (10, 5)], dtype=float)
    with pytest.warns(UserWarning, match="1 point at a repeated location"):
        pattern = Pattern(points, [(0, 10)] * 2)
    expected = [ripley(points, points, np.array([10, 10]), r) for r in (0, 5)]
    np.testing.assert_allclose(pattern.K([0, 5]).values.ravel(), expected)
    assert pattern.K(0).item() == expected[0] > 0


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_random_points_have_no_correlation(dim):
    pattern = Pattern(np.random.default_rng(1).random((6000, dim)) + 4e6, [(4e6, 4e6 + 1)] * dim)
    np.testing.assert_allclose(pattern.g(bins=4), 1, atol=0.03)
    assert pattern.density.item() == 6000


@pytest.mark.parametrize("box", [1.5, [2, 1]])
def test_a_simulations_pattern_has_its_density_and_g(box):
    runs = smdfk.simulate(FOREST, times=[10], box=box, replicates=1, seed=3, r_max=0.2, bins=8)
    pattern = runs.pattern()
    assert pattern.names == ("tree",)
    assert pattern.density.item() == pytest.approx(runs.density.item())
    np.testing.assert_allclose(pattern.g(0.2, 8) * (1 - 1 / len(pattern)), runs.g[0])


def test_a_habitats_pattern_has_its_limits_and_restarts_it():
    model = dataclasses.replace(FOREST, habitat=Habitat([2, 1], "absorbing"))
    pattern = smdfk.simulate(model, t_end=1, replicates=1, seed=1).pattern()
    assert pattern.window == ((-1, 1), (-0.5, 0.5))
    assert smdfk.simulate(model, times=[0], start=pattern, replicates=2).population.item() == len(pattern)
    with pytest.raises(ModelError, match="give it to `simulate`"):
        smdfk.solve(model, t_end=1, start=pattern)


def test_a_forecast_from_a_pattern_agrees_with_simulations_from_it():
    stand = smdfk.simulate(
        FOREST.with_parameters({"dispersal.range": 0.025}), t_end=30, box=12, replicates=1, seed=2
    )
    stand = Pattern(stand.pattern().points + 7, [(7, 19)] * 2)
    solved = smdfk.solve(FOREST, times=[0, 2], closure="apw", start=stand)
    runs = smdfk.simulate(FOREST, times=[0, 2], start=stand, replicates=60, seed=1)
    np.testing.assert_allclose(solved.density, runs.density, rtol=0.01)
    np.testing.assert_allclose(solved.g_at(runs.g["r"][4:]), runs.g[..., 4:], rtol=0.08)
    assert solved.g_at(0)[0].item() > 1.8


def test_what_is_guessed_or_left_out_is_announced():
    with pytest.warns(UserWarning, match="window was guessed from the points, as -2 to 6"):
        Pattern([0, 1, 4])
    with pytest.warns(UserWarning, match="left out 2 points outside"):
        pattern = Pattern([0, 1, 4, 9], (0, 2), ["a", "b", "a", "c"])
    assert pattern.species.tolist() == ["a", "b"]
    assert np.isnan(pattern.K(1).sel(species="a", neighbour="a")).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Pattern([(0, 1), (np.nan, 2)], [(0, 3)] * 2), r"points\[1\]"),
        (lambda: Pattern(np.ones((2, 9)), [(0, 3)] * 2), r"shape \(2, 9\)"),
        (lambda: Pattern([(1, 2)], [(0, 3)]), "each of 2 coordinates"),
        (lambda: Pattern([(1, 2)], [(3, 0), (0, 3)]), "least and the greatest"),
        (lambda: Pattern([(5e5, 2)], [(0, 3)] * 2), "no point is in it; they run from 500000"),
        (lambda: Pattern([(1, 2), (1, 3)]), "window is missing"),
        (lambda: Pattern([1, 2], (0, 3), ["a"]), "1 entries for 2 points"),
        (lambda: Pattern([1, 2], (0, 3), ["a", None]), "every individual a species"),
        (lambda: Pattern([1, 2], (0, 3)).K(3), "stay under 3"),
        (lambda: Pattern([1, 2], (0, 3), periodic=True).g(2), "r_max = 2.0: stay under 1.5"),
        (lambda: Pattern([1, 2], (0, 3)).K(-1), "negative"),
        (lambda: smdfk.simulate(FOREST, 1, start=Pattern([1, 2], (0, 3))), "the pattern has 1 coordinates"),
        (lambda: smdfk.simulate(FOREST, 1, box=2, start=Pattern([(1, 2)], [(0, 3)] * 2)), "leave it out"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ModelError, match=message):
        call()


@pytest.mark.parametrize(("dim", "species", "panels"), [(1, 1, 2), (2, 12, 3), (3, 2, 3)])
def test_figures(dim, species, panels):
    pattern = Pattern(np.random.default_rng(0).random((240, dim)), [(0, 1)] * dim, np.arange(240) % species)
    assert len(pattern.plot().axes) == panels
    axes = pyplot.subplots()[1]
    assert pattern.plot("g", ax=axes) is axes.figure
    pyplot.close("all")
