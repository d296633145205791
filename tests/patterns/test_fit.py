"""Fits to simulated patterns, whose truth is known."""

import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot

import smdfk
from smdfk import Gaussian, Habitat, Interaction, Model, ModelError, Pattern, SolverError, Species
from smdfk._fitting import noise
from smdfk._fitting.data import Data
from smdfk._fitting.search import Problem

FOREST = Model.preset("forest")
CLUSTERED = FOREST.with_parameters({"dispersal.range": 0.03, "competition.range": 0.06})
RANDOM = Pattern(np.random.default_rng(0).random((200, 2)), [(0, 1)] * 2)


def stand(model, time=150, box=2.5, seed=1):
    return smdfk.simulate(model, times=[time], box=box, replicates=1, seed=seed).pattern()


def holds(found, truth):
    return all(found.intervals[name][0] < value < found.intervals[name][1] for name, value in truth.items())


@pytest.mark.slow
def test_a_clustered_stand_from_guesses_in_other_units():
    truth = {"competition": 0.001 * 1e4, "dispersal.range": 3, "competition.range": 6}
    wide = 100 * stand(CLUSTERED, box=4).points
    found = smdfk.fit(
        FOREST, Pattern(wide[(wide < 280).all(axis=1)], [(0, 280)] * 2), list(truth), level=0.99
    )
    assert holds(found, truth)
    assert found.parameters["dispersal.range"] == pytest.approx(3, rel=0.15)
    assert found.intervals["dispersal.range"][1] < 4
    assert found.verdict.startswith("The model describes the data")
    assert "cannot tell" not in found.verdict
    assert found.model == FOREST.with_parameters(found.parameters)
    assert len(found.plot().axes) == 2
    pyplot.close("all")


@pytest.mark.slow
def test_one_map_does_not_give_the_unit_of_time():
    found = smdfk.fit(
        CLUSTERED, stand(CLUSTERED), ["birth", "death", "competition", "dispersal.range"], replicates=50
    )
    assert "never gives the unit of time" in found.verdict
    assert found.intervals["birth"] == found.intervals["competition"] == (0, math.inf)
    assert found.intervals["dispersal.range"][1] < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("plots", ["one", "one from its first map", "separate"])
def test_several_times_do_give_it(plots):
    young, times = CLUSTERED.with_parameters({"density": 20}), (0, 5, 15) if "first" in plots else (3, 9, 25)
    maps = {time: stand(young, time, 3, 6 + time * (plots == "separate")) for time in times}
    truth = {"birth": 0.4, "death": 0.2, "competition": 0.001}
    if plots != "one":  # three rates take these far longer
        del truth["death"]
    start = young.with_parameters({name: 2 * value for name, value in truth.items()})
    found = smdfk.fit(start, maps, list(truth), level=0.99, replicates=60)
    assert holds(found, truth)
    assert found.intervals["birth"][1] < 4 * found.intervals["birth"][0]
    assert ("separate plots" in str(found), "from its map" in str(found)) == (
        plots == "separate",
        "first" in plots,
    )


@pytest.mark.slow
def test_a_wrong_model_is_rejected_and_an_idle_parameter_is_named():
    found = smdfk.fit(
        FOREST.with_parameters({"dispersal.range": 0.2}), stand(CLUSTERED), ["competition", "density"]
    )
    assert found.verdict.startswith("The model does not describe the data")
    assert found.p_value < 0.01
    assert found.intervals["density"] == (0, math.inf)
    assert "cannot tell density" in found.verdict


@pytest.mark.slow
def test_two_species_on_a_line_with_one_unmapped():
    species = [Species(name, 30, birth=0.4, death=0.2, dispersal=Gaussian(0.1)) for name in "ab"]
    links = [
        Interaction(
            event="death", target=a, source=b, strength=0.003 if a == b else 0.001, kernel=Gaussian(0.1)
        )
        for a, b in ("aa", "ab", "bb")
    ]
    truth = Model(species, links)
    both, start = stand(truth, box=20), truth.with_parameters({"interactions.0.strength": 0.006})
    for pattern in (both, Pattern(both.points[both.species == "a"], both.window, "a")):
        found = smdfk.fit(start, pattern, ["interactions.0.strength"], level=0.99, replicates=60)
        assert holds(found, {"interactions.0.strength": 0.003})
        assert found.envelope["species"].values.tolist() == list(pattern.names)


@pytest.mark.slow
def test_a_fit_repeats_exactly_on_any_threads():
    first, second = (
        smdfk.fit(FOREST, RANDOM, "competition", replicates=50, threads=count) for count in (1, 2)
    )
    assert first.intervals == second.intervals
    assert first.parameters["competition"] == pytest.approx(0.2 / 200, rel=0.25)


def test_plots_are_told_apart():
    young = CLUSTERED.with_parameters({"density": 20})
    assert Data(young, {time: stand(young, time, 4, 5) for time in (0, 8)}, None, None).same_plot
    assert Data(FOREST, {time: stand(CLUSTERED, time) for time in (20, 25)}, None, None).same_plot
    assert not Data(
        FOREST, {time: stand(CLUSTERED, time, seed=time) for time in (20, 25)}, None, None
    ).same_plot


def test_a_linear_problem_has_the_textbook_intervals():
    design = np.random.default_rng(1).normal(size=(8, 3)) * [5, 9, 0]
    bounds = SimpleNamespace(low=np.full(3, -20.0), high=np.full(3, 20.0))
    problem = Problem(bounds, design @ [1, -2, 0], lambda x: design @ x, np.eye(8), np.zeros(3))
    x = problem.best(np.zeros(3), enough=1e-6)
    np.testing.assert_allclose(x, [1, -2, 0], atol=1e-3)
    errors = np.diag(np.linalg.inv(design[:, :2].T @ design[:, :2])) ** 0.5
    np.testing.assert_allclose([problem.end(x, i, 1, 4) for i in range(2)], x[:2] + 2 * errors, atol=1e-3)
    assert problem.end(x, 2, -1, 4) == -math.inf


def test_refits_allow_for_weights_from_few_simulations():
    random = np.random.default_rng(2)
    jacobian, floor = 20 * random.normal(size=(30, 2)), np.ones(30)
    few, many = (noise.refits(random.normal(size=(count, 30)), floor, jacobian) for count in (60, 3000))
    np.testing.assert_allclose(many.variance, 1, atol=0.1)
    assert many.misfits.mean() == pytest.approx(28, rel=0.05)
    assert few.variance.mean() > 1.3


@pytest.mark.parametrize(
    ("model", "pattern", "keywords", "message"),
    [
        (FOREST, RANDOM, {"free": ["compettion"]}, "did you mean 'competition'"),
        (FOREST, RANDOM, {"free": []}, "free is empty"),
        (FOREST, RANDOM, {"free": ["immigration"]}, "not zero"),
        (FOREST, RANDOM, {"r_max": 2}, "stay under 1"),
        (FOREST, RANDOM, {"replicates": 5}, "from 50"),
        (FOREST, RANDOM.points, {}, "give a Pattern"),
        (FOREST, {0: RANDOM}, {}, "only pattern is at time 0"),
        (FOREST, {1982: RANDOM, 1990: RANDOM}, {}, "count times from"),
        (FOREST, Pattern([(1, 1)], [(0, 2)] * 2), {}, "at least 10"),
        (FOREST, Pattern(RANDOM.points, RANDOM.window, ["oak", "ash"] * 100), {}, "choose some"),
        (Model.preset("Ia"), RANDOM, {}, "dim = 1"),
        (dataclasses.replace(FOREST, habitat=Habitat(1)), RANDOM, {}, "no habitat"),
    ],
)
def test_bad_input_is_refused(model, pattern, keywords, message):
    with pytest.raises(ModelError, match=message):
        smdfk.fit(model, pattern, **{"free": ["competition"]} | keywords)


def test_a_model_that_dies_out_says_so():
    with pytest.raises(SolverError, match="dies out"):
        smdfk.fit(FOREST.with_parameters({"death": 0.5}), RANDOM, ["competition"])
