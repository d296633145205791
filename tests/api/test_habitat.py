import dataclasses
import math

import numpy as np
import pytest

import smdfk
from smdfk import Gaussian, GaussianProfile, Grid, Habitat, Model, ModelError, StepProfile, TabulatedProfile

from samples import logistic, random_model, reference, reference_model

sparse = pytest.mark.filterwarnings("ignore:a density became so low")
PATCH = logistic(density=StepProfile(peak=16, start=-0.5, stop=0.5), habitat=Habitat(6, "absorbing"))
FOUNDERS = dataclasses.replace(Model.preset("invasion"), habitat=Habitat(9.6, "absorbing"))


@pytest.mark.parametrize("closure", ["mf", "ksa", "fk"])
def test_matches_the_reference(closure):
    expected = reference("habitat")
    result = smdfk.solve(reference_model("habitat"), times=expected["t"], closure=closure)
    assert result.density.dims == ("t", "species", "x")
    np.testing.assert_allclose(
        result.density.sel(x=expected["x"])[:, 0], expected[closure]["density"], rtol=1e-6
    )
    np.testing.assert_allclose(result.population[:, 0], expected[closure]["population"], rtol=1e-6)


@pytest.mark.parametrize("closure", ["mf", "apw", "ksa", "fk"])
def test_a_uniform_habitat_gives_the_homogeneous_answer(closure):
    model = random_model(0, 2, kernel=lambda rng, reach: Gaussian(rng.uniform(0.1, 0.12)))
    options = {"times": [0.5], "closure": closure, "dt": 0.1}
    plain = smdfk.solve(model, grid=Grid(2, 20), **options)
    uniform = smdfk.solve(dataclasses.replace(model, habitat=Habitat(4)), grid=Grid(N=40), **options)
    np.testing.assert_allclose(uniform.density.isel(x=7), plain.density, rtol=1e-9)
    np.testing.assert_allclose(uniform.g.values[..., 7, 7:18], plain.g.values[..., :11], rtol=1e-8)
    np.testing.assert_allclose(uniform.triplet(window=0.4, x=-2), plain.triplet(window=0.4), rtol=1e-8)


@sparse
@pytest.mark.parametrize("method", ["adaptive", "rk4", "lsrk4"])
@pytest.mark.parametrize("closure", ["mf", "spw", "apw", "ksa", "fk"])
@pytest.mark.slow
def test_exact_zeros_fill_without_nan_or_negative_density(closure, method):
    result = smdfk.solve(PATCH, 6, closure=closure, grid=Grid(N=48), method=method, dt=0.05)
    assert (result.density.sel(t=0, x=2) == 0).all()
    assert (result.density >= 0).all()
    assert (result.density.sel(t=6) > 0).all()


@sparse
@pytest.mark.parametrize(
    ("model", "counts", "bound"), [(FOUNDERS, (64, 72, 88), 1e-4), (PATCH, (42, 54, 78), 5e-3)]
)
@pytest.mark.slow
def test_fronts_converge_and_lie_near_the_simulation(model, counts, bound):
    coarse, middle, fine = (smdfk.solve(model, times=[4], grid=Grid(N=N)).population.item() for N in counts)
    assert abs(middle - fine) < min(abs(coarse - fine), bound * fine)
    assert fine == pytest.approx(
        smdfk.simulate(model, times=[4], replicates=4000, seed=0).population.item(), rel=0.03
    )


def test_an_absorbing_edge_converges_fast():
    model = logistic(habitat=Habitat(1, "absorbing"))
    study = smdfk.converge(model, 3, N=[24, 32, 48], closure="ksa")
    assert study.orders["spacing"] > 5


@pytest.mark.parametrize("edge", ["periodic", "absorbing"])
def test_the_simulator_takes_every_profile(edge):
    """With no interaction, every closure is exact."""
    species = smdfk.Species(
        "A",
        GaussianProfile(base=2, peak=20, centre=0.2, width=0.25),
        birth=StepProfile(base=0.2, peak=0.8, start=0),
        death=TabulatedProfile([-1, 1], [0.1, 0.5]),
        movement=lambda x: 1 + math.sin(3 * x),
        dispersal=Gaussian(0.2),
        jump=Gaussian(0.3),
    )
    model = Model([species], habitat=Habitat(2, edge))
    found = smdfk.compare(
        model,
        times=[0, 1],
        closures=["ksa"],
        grid=Grid(N=200),
        replicates=20_000,
        bins=10,
        seed=1,
        within=0.02,
    )
    assert found.trusted == ("ksa",)
    assert found.table["density_error"] < 4 * found.table["density_noise"]
    assert found.table["g_error"] < 2 * found.table["g_noise"]
    assert np.abs(found.simulation.positions()["A"]).max() <= 1


def test_a_function_is_not_needed_to_resume(tmp_path):
    model, options = (
        logistic(birth=lambda x: 0.6 + 0.2 * np.cos(np.pi * x), habitat=Habitat(2)),
        {"grid": Grid(N=16)},
    )
    assert model.species[0].birth.smooth
    smdfk.solve(model, 1, out=tmp_path, **options)
    resumed = smdfk.resume(tmp_path, 2)
    assert resumed.model == model
    assert resumed.g.equals(smdfk.solve(model, 2, **options).g)


def test_the_steady_state_is_where_time_stepping_ends():
    model, grid = reference_model("habitat"), Grid(N=24)
    np.testing.assert_allclose(
        smdfk.steady_state(model, grid=grid).density,
        smdfk.solve(model, times=[150], grid=grid).density,
        rtol=1e-5,
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: logistic(habitat=Habitat([2, 1])), "one number for each axis"),
        (lambda: logistic(birth=GaussianProfile(peak=1, width=1)), "give the model a habitat"),
        (
            lambda: logistic(birth=lambda x: x, habitat=Habitat(2)),
            r"birth\(-1\) = -1.0: it cannot be negative",
        ),
        (lambda: logistic(birth=lambda x: 1 / 0, habitat=Habitat(2)), "ZeroDivisionError"),
        (lambda: GaussianProfile(base=1, peak=-2, width=1), "cannot be negative"),
        (lambda: StepProfile(peak=1), "give start, stop"),
        (lambda: Habitat(2, "absorb"), "did you mean 'absorbing'"),
        (lambda: smdfk.solve(PATCH, 1, grid=Grid(30, 30)), "give only N"),
        (lambda: smdfk.simulate(PATCH, 1, box=3), "the habitat is the box"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ModelError, match=message):
        make()
