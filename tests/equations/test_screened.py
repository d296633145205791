"""The screened closure against the hierarchy, and against values computed elsewhere."""

import numpy as np
import pytest

import smdfk
from smdfk import Gaussian, Grid, Habitat, TopHat
from smdfk._equations.fk import tuning

from oracles import worlds
from rates import assert_close, assert_matches_hierarchy, layout_of, random_state, rate
from samples import logistic, random_model, reference, reference_model, slow


def clustered(X):
    """g is about 3 and K from a fifth to over 1, so that the least g is now above 1 / K and now below."""
    return [1, 3, 16][len(X) - 1]


def assert_matches(model, grid, samples):
    world = (worlds.Habitat if model.habitat else worlds.Homogeneous)(model, grid, 0, clustered)
    branches = assert_matches_hierarchy(model, grid, "sfk", world, samples).branches
    assert min(branches[name] for name in ("unscreened", "partly", "fully")) > 0


@pytest.mark.oracle
@pytest.mark.parametrize("boundary", ["ksa", *slow("mf")])
@pytest.mark.parametrize(
    ("species", "N", "reach"),
    [(1, 14, 1.1), (2, 11, 0.6), (3, 5, 0.9), pytest.param(1, 150, 0.06, marks=pytest.mark.slow)],
)
def test_on_a_line(species, N, reach, boundary):
    assert_matches(random_model(N, species, reach=reach), Grid(1, N, boundary=boundary), 40)


@pytest.mark.oracle
@pytest.mark.parametrize(
    ("dim", "N", "species", "reach"),
    [pytest.param(2, 3, 2, 0.7, marks=pytest.mark.slow), (2, 9, 1, 0.2), (3, 2, 2, 0.6)],
)
def test_on_a_lattice(dim, N, species, reach):
    assert_matches(random_model(dim + N, species, reach=reach, dim=dim), Grid(1, N), 20 if dim == 2 else 6)


@pytest.mark.oracle
@pytest.mark.parametrize("edge", ["periodic", "absorbing"])
@pytest.mark.parametrize(("N", "species", "reach"), [(5, 2, 1.2), (43, 1, 0.2)])
def test_in_a_habitat(N, species, reach, edge):
    assert_matches(random_model(N, species, reach=reach, habitat=Habitat(1, edge)), Grid(1, N), 30)


@pytest.mark.oracle
@pytest.mark.parametrize(("N", "space"), [(70, {}), (9, {"dim": 2}), (40, {"habitat": Habitat(1)})], ids=str)
def test_threads_and_the_budget_for_tables_change_nothing(eager_threads, monkeypatch, N, space):
    layout = layout_of(random_model(5, 2, reach=0.3, **space), Grid(1, N), "sfk")
    state = random_state(layout, 1)
    whole = rate(layout.equations(1), state)
    np.testing.assert_array_equal(rate(layout.equations(3), state), whole)
    monkeypatch.setattr(tuning, "table_budget", lambda *_: 1)
    assert_close(rate(layout.equations(1), state), whole)


@pytest.mark.parametrize("name", ["Ib", "Ic", "Id", "plane", "rivals"])
@pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")
@pytest.mark.slow
def test_reference_values(name):
    expected = reference(name)["sfk"]
    grid, within = Grid(expected["L"], expected["N"]), max(2e-5, expected["uncertainty"])
    result = smdfk.solve(reference_model(name), times=reference(name)["t"], closure="sfk", grid=grid, dt=0.1)
    np.testing.assert_allclose(result.density, expected["density"], rtol=within)
    np.testing.assert_allclose(result.g[..., 0], expected["g0"], rtol=within)


@pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")
def test_a_front_into_empty_space_stays_finite():
    start = smdfk.StepProfile(peak=16, start=-0.5, stop=0.5)
    model = logistic(TopHat(0.2), Gaussian(0.12), density=start, habitat=Habitat(6, "absorbing"))
    fk, sfk = (smdfk.solve(model, times=[6], closure=name, grid=Grid(N=48), dt=0.2) for name in ("fk", "sfk"))
    assert sfk.density.min() >= 0
    assert 16 < sfk.population.item() < fk.population.item()


def test_its_steady_state_is_where_a_run_ends():
    options = {"closure": "sfk", "grid": Grid(2.4, 24)}
    steady = smdfk.steady_state(smdfk.Model.preset("cells"), **options)
    np.testing.assert_allclose(steady.g, smdfk.solve(steady.model, times=[100], **options).g, rtol=1e-4)
