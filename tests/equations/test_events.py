"""Changes of species, immigration, consumption and inhibition in the moment equations."""

import dataclasses
import itertools

import numpy as np
import pytest

import smdfk
from smdfk import (
    AccuracyWarning,
    Event,
    Gaussian,
    GaussianProfile,
    Grid,
    Habitat,
    Interaction,
    Model,
    Species,
)

from oracles import worlds
from rates import assert_matches_hierarchy
from samples import eventful_model, logistic, reference, reference_model, slow

CLOSURES = ["fk", "sfk", "ksa", (4, 1, 1), "mf"]


@pytest.mark.oracle
@pytest.mark.parametrize("closure", [*CLOSURES[:1], *slow("sfk"), *CLOSURES[2:]], ids=str)
@pytest.mark.parametrize(
    ("dim", "N", "species", "reach"),
    [(1, 9, 1, 1.3), (1, 7, 2, 0.8), (1, 5, 3, 1.2), (2, 2, 2, 1.2), (3, 2, 2, 0.6)],
)
def test_every_kind_of_reaction_equals_the_hierarchy(dim, N, species, reach, closure):
    model, grid = eventful_model(dim + N, species, reach=reach, dim=dim), Grid(1, N)
    assert_matches_hierarchy(
        model, grid, closure, worlds.Homogeneous(model, grid, N), samples=[40, 10, 4][dim - 1]
    )


@pytest.mark.oracle
@pytest.mark.parametrize("closure", CLOSURES, ids=str)
@pytest.mark.parametrize(("edge", "N"), [("periodic", 6), ("absorbing", 11)])
def test_every_kind_of_reaction_in_a_habitat_equals_the_hierarchy(edge, N, closure):
    model, bump = (
        eventful_model(N, 2, reach=0.4, habitat=Habitat(1, edge)),
        GaussianProfile(base=0.1, peak=1, width=0.2),
    )
    model = dataclasses.replace(
        model,
        species=[dataclasses.replace(model.species[0], immigration=bump), model.species[1]],
        events=[*model.events, Event("wilt", species="A", becomes="B", rate=bump)],
    )
    assert_matches_hierarchy(model, Grid(1, N), closure, worlds.Habitat(model, Grid(1, N), 0), samples=30)


@pytest.mark.parametrize("closure", ["mf", "ksa", "fk"])
@pytest.mark.parametrize("name", ["epidemic", "stages", "grazing"])
def test_reference_values(name, closure):
    expected = reference(name)[closure]
    result = smdfk.solve(reference_model(name), times=reference(name)["t"], closure=closure)
    np.testing.assert_allclose(result.density, expected["density"], rtol=1e-6)
    np.testing.assert_allclose(result.g[..., 0], expected["g0"], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
@pytest.mark.parametrize("dim", [1, 2])
def test_immigration_with_death_stays_poisson(dim, closure):
    model = Model([Species("A", 0, immigration=3, death=0.5, movement=1, jump=Gaussian(0.13))], dim=dim)
    result = smdfk.solve(model, times=[1, 4], closure=closure, tol=1e-6, grid=Grid(0.6, 4))
    np.testing.assert_allclose(result.density[:, 0], 6 * -np.expm1(-0.5 * np.array([1, 4])), rtol=1e-6)
    np.testing.assert_allclose(result.g, 1, rtol=1e-6)
    np.testing.assert_allclose(result.triplet(), 1, rtol=1e-5)


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
@pytest.mark.parametrize("options", [{}, {"dt": 0.1}], ids=str)
def test_changes_of_species_conserve_the_total(closure, options):
    result = smdfk.solve(Model.preset("epidemic"), 3, closure=closure, grid=Grid(1.5, 10), **options)
    np.testing.assert_allclose(result.density.sum("species"), 13.5, rtol=1e-13)
    assert result.density[0, 2] == 0 < result.density[1, 2]


@pytest.mark.slow
def test_a_long_chain_of_stages_starts_from_one():
    names = "ABCDEF"
    stages = [Species(name, 5 * (name == "A")) for name in names]
    events = [Event(a + b, species=a, becomes=b, rate=1) for a, b in itertools.pairwise(names)]
    result = smdfk.solve(Model(stages, events=events), times=[0.5, 2])
    np.testing.assert_allclose(
        result.density[:, 4], [5 * t**4 * np.exp(-t) / 24 for t in (0.5, 2)], rtol=1e-6
    )


def test_an_epidemic_ends_in_one_of_many_states():
    with pytest.warns(AccuracyWarning, match="neutrally stable"):
        end = smdfk.steady_state(Model.preset("epidemic"), closure="mf").density.values[0]
    assert end[0] == pytest.approx(12 * np.exp(-0.24 * end[2]), rel=1e-5)
    assert end[1] == 0


@pytest.mark.parametrize("closure", ["mf", "ksa", "fk"])
@pytest.mark.parametrize("name", ["stages", "grazing"])
def test_steady_states_are_where_runs_end(name, closure):
    options = {"closure": closure, "grid": Grid(2.4, 16)}
    late = smdfk.solve(reference_model(name), times=[150], **options)
    np.testing.assert_allclose(smdfk.steady_state(late.model, **options).density, late.density, rtol=1e-5)


@pytest.mark.parametrize("space", [{}, {"habitat": Habitat(2)}], ids=str)
def test_a_rate_that_would_often_be_clipped_is_warned_of(space):
    def model(strength, death):
        inhibition = Interaction(event="birth", strength=strength, kernel=Gaussian(0.12))
        return dataclasses.replace(logistic(death=death, **space), interactions=[inhibition])

    assert not smdfk.solve(model(-0.005, 0.4), 20, closure="ksa", tol=1e-2).warnings
    with pytest.warns(AccuracyWarning, match="rate of birth of 'A' below zero.*miss about"):
        smdfk.solve(model(-0.03, 0.05), 20, closure="ksa", tol=1e-2)
