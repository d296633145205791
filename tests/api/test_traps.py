"""Models and settings that could lead to a wrong answer under a small error estimate."""

import dataclasses
import warnings

import numpy as np
import pytest
from scipy.integrate import quad

import smdfk
from smdfk import (
    AccuracyWarning,
    Gaussian,
    GaussianProfile,
    Grid,
    Habitat,
    Model,
    Species,
    StepProfile,
    Tabulated,
    TabulatedProfile,
)

from samples import logistic

ignoring = pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")


def near_and_far(near, far, share, dim):
    r = np.union1d(np.linspace(0, 6 * near, 61), np.linspace(0, 6 * far, 61))
    r = r[np.r_[True, np.diff(r) > 1e-9]]
    return Tabulated(r, (1 - share) * Gaussian(near)(r, dim) + share * Gaussian(far)(r, dim))


@ignoring
@pytest.mark.parametrize(("closure", "dim"), [("ksa", 1), ("apw", 1), ("fk", 1), ("ksa", 2), ("fk", 2)])
@pytest.mark.parametrize("role", ["dispersal", "competition_kernel"])
def test_what_lies_past_L_counts_as_mean_field(role, closure, dim):
    """A third of this kernel is so wide that it is mean field, wherever L cuts it."""
    kernels = {
        "dispersal": Gaussian(0.1),
        "competition_kernel": Gaussian(0.1),
        role: near_and_far(0.1, 30, 0.3, dim),
    }
    model = logistic(**kernels, dim=dim, density=30, competition=0.02 / dim**2)
    short = smdfk.solve(model, times=[3], closure=closure, grid=Grid(0.8, 8), dt=0.25)
    runs = smdfk.simulate(
        model, times=[3], box=[200, 14][dim - 1], replicates=[40, 25][dim - 1], seed=1, bins=1, r_max=0.01
    )
    assert short.density.item() == pytest.approx(runs.density.item(), rel=0.012)


@ignoring
@pytest.mark.parametrize("closure", ["mf", "ksa", "fk"])
def test_a_kernel_wider_than_its_habitat_keeps_its_mass(closure):
    def population(edge):
        model = logistic(competition=0, dispersal=Gaussian(30), habitat=Habitat(1, edge))
        return smdfk.solve(model, times=[1], closure=closure, grid=Grid(N=10), dt=0.1).population.item()

    assert population("periodic") == pytest.approx(6 * np.exp(0.5), rel=1e-6)
    assert population("absorbing") == pytest.approx(6 * np.exp(0.6 * Gaussian(30)(0) - 0.1), rel=1e-5)


@ignoring
@pytest.mark.parametrize("options", [{}, {"dt": 0.5}])
def test_output_times_that_set_the_steps_do_not_fool_the_check(options):
    times = np.arange(0, 10.01, 0.25)
    result = smdfk.solve(Model.preset("Ib"), times=times, method="rk2", closure="mf", tol=1e-6, **options)
    exact = 50 / (1 + (50 / result.density.values[0] - 1) * np.exp(-0.5 * times))
    error = np.abs(result.density.values[:, 0] / exact - 1).max()
    assert error <= result.stats["error_estimate"] <= (1e-3 if options else 1e-6)


@pytest.mark.parametrize("field", ["death", "density"])
def test_a_feature_between_the_nodes_is_found(field):
    def profile(x):
        return 0.3 + 0.2 * np.cos(np.pi * x / 2) + 0.05 * np.exp(-0.5 * ((x - 0.31) / 0.01) ** 2)

    model = Model([Species("A", **{"density": 1, "death": 0.1, field: profile})], habitat=Habitat(4))
    result = smdfk.solve(model, times=[5], closure="mf", tol=1e-5)
    left = (lambda x: np.exp(-5 * profile(x))) if field == "death" else lambda x: profile(x) * np.exp(-0.5)
    assert result.population.item() == pytest.approx(
        quad(left, -2, 2, points=[0.28, 0.31, 0.34])[0], rel=1e-5
    )


@ignoring
def test_a_spike_in_a_kernel_between_the_nodes_is_counted_as_error():
    spiked = Tabulated([0, 0.2, 0.2001, 0.2002, 0.4], [1, 0.5, 300, 0.5, 0])
    result = smdfk.solve(logistic(spiked), times=[3], closure="ksa", grid=Grid(1.5, 64), tol=1e-3)
    assert result.stats["error_estimate"] > 1e-3


@ignoring
@pytest.mark.parametrize("N", [2, 3, 11, 23])
def test_a_habitat_is_checked_on_a_grid_of_any_size(N):
    model = logistic(
        Gaussian(0.3), Gaussian(0.3), density=GaussianProfile(base=1, peak=9, width=0.1), habitat=Habitat(2)
    )
    coarse, fine = (
        smdfk.solve(model, times=[1], closure="mf", grid=Grid(N=n), tol=1e-3) for n in (N, 8 * N * 4)
    )
    error = np.abs(coarse.density.values / fine.density.values[..., ::32] - 1).max()
    assert error <= 2 * coarse.stats["error_estimate"] or coarse.stats["error_estimate"] >= 1


@ignoring
def test_the_cut_of_a_gaussian_is_counted_as_error():
    model = logistic(Gaussian(0.12, Q=5), Gaussian(0.12, Q=5))
    result = smdfk.solve(model, times=[5], closure="ksa", tol=1e-8, cost_limit=0.2)
    exact = smdfk.solve(model, times=[5], closure="ksa", grid=Grid(400 * result.grid.h, 3200), dt=0.02)
    assert (
        np.abs(result.g / exact.g.values[..., : 8 * result.grid.N + 1 : 8] - 1).max()
        <= 2 * result.stats["error_estimate"]
    )


@pytest.mark.parametrize(
    ("profile", "part"),
    [
        (TabulatedProfile([0, 5, 10], [0.2, 0.6, 1]), "rows from 0 to 10"),
        (StepProfile(peak=1, start=4, stop=7), "a step at 7"),
        (GaussianProfile(peak=1, centre=6, width=2), "its centre at 6"),
    ],
)
def test_a_profile_that_leaves_the_habitat_is_pointed_out(profile, part):
    model = logistic(birth=profile, habitat=Habitat(10, "absorbing"))
    for run in (
        lambda: smdfk.solve(model, 0, closure="mf", grid=Grid(N=200)),
        lambda: smdfk.simulate(model, 0),
    ):
        with pytest.warns(AccuracyWarning, match=f"birth of 'A' has {part}.*from -5 to 5.*habitat's middle"):
            run()
    with warnings.catch_warnings(action="error"):
        smdfk.simulate(dataclasses.replace(model, habitat=Habitat(20)), 0)


def test_a_run_goes_on_to_its_end_past_its_times():
    for verb in (smdfk.solve, smdfk.simulate):
        assert verb(logistic(), 3, times=[1, 2]).density["t"].values.tolist() == [1, 2, 3]


def test_mean_field_in_a_habitat_keeps_no_table_of_pairs(tmp_path):
    model = logistic(birth=StepProfile(base=0.3, peak=0.5, start=0), habitat=Habitat(40))
    result = smdfk.solve(model, times=[0, 0.1], closure="mf", grid=Grid(N=40_000), dt=0.1, out=tmp_path)
    assert (tmp_path / "moments.nc").stat().st_size < 2e6
    assert result.g.shape == (2, 1, 1, 40_000, 40_000)
    assert (smdfk.load(tmp_path).g[-1, 0, 0, 7] == 1).all()


def test_the_largest_table_is_of_use():
    r = np.linspace(0, 0.72, 100_000)
    table = Tabulated(r, Gaussian(0.12)(r))
    assert table(0.1) == pytest.approx(Gaussian(0.12)(0.1), rel=1e-8)
    options = {"times": [1], "closure": "ksa", "grid": Grid(1.5, 50)}
    np.testing.assert_allclose(
        smdfk.solve(logistic(table), **options).g, smdfk.solve(logistic(), **options).g, 1e-7
    )
