"""The tolerance is met, and the estimate of the error can be trusted."""

import numpy as np
import pytest

import smdfk
from smdfk import AccuracyWarning, Exponential, Gaussian, Grid, Model, _machine
from smdfk._control.dry_run import dry_run

from samples import logistic, random_model, reference, reference_model


@pytest.mark.parametrize("tol", [1e-4, 1e-6])
@pytest.mark.parametrize("name", ["Ia", "Ib", "Ic", "Id", "IIa", "mobile", "rivals"])
@pytest.mark.slow
def test_reference_models(name, tol):
    expected = reference(name)
    result = smdfk.solve(reference_model(name), times=expected["t"], tol=tol)
    error = max(
        np.abs(result.density.values / expected["fk"]["density"] - 1).max(),
        np.abs(result.g.values[..., 0] / expected["fk"]["g0"] - 1).max(),
    )
    known_to = expected["fk"]["uncertainty"]
    assert result.stats["error_estimate"] <= tol
    assert error <= max(tol, known_to)
    assert error <= 2 * result.stats["error_estimate"] + known_to


def true_error(result, **options):
    """Against half the spacing, a longer domain and much finer steps."""
    grid = result.grid
    count = round(1.4 * grid.N)
    finer = Grid(count * grid.h, 2 * count)
    exact = smdfk.solve(result.model, times=result.g["t"], grid=finer, method="rk4", dt=0.02, **options)
    g = exact.g.values[..., : 2 * grid.N + 1 : 2]
    return max(
        abs(result.density / exact.density - 1).max(), (abs(result.g.values - g) / np.maximum(g, 1)).max()
    )


@pytest.mark.slow
@pytest.mark.parametrize("tol", [1e-4, 1e-6])
@pytest.mark.parametrize(
    ("seed", "closure"), [(0, "fk"), (1, "fk"), (2, "ksa"), (3, "apw"), (4, "fk"), (5, "ksa")]
)
def test_random_models(seed, closure, tol):
    model = random_model(seed, 1 + seed % 2, kernel=lambda rng, reach: Gaussian(rng.uniform(0.08, 0.16)))
    result = smdfk.solve(model, times=[1, 3], tol=tol, closure=closure)
    error = true_error(result, closure=closure)
    assert error <= tol
    assert error <= 2 * result.stats["error_estimate"]


def test_a_finite_start_on_a_chosen_grid():
    options = {"times": [3], "finite_size": 64}
    result = smdfk.solve(Model.preset("Ib"), tol=1e-5, **options)
    exact = smdfk.solve(result.model, grid=Grid(4, 80), dt=0.02, **options)
    assert abs(result.density / exact.density - 1).item() <= result.stats["error_estimate"] <= 1e-5


def test_a_kink_converges_slowly_but_honestly():
    model, options = (
        logistic(Exponential(0.1), Exponential(0.1)),
        {"times": [2], "tol": 2e-3, "closure": "ksa"},
    )
    result = smdfk.solve(model, grid=Grid(L=1.5), **options)
    assert true_error(result, closure="ksa") <= result.stats["error_estimate"] <= 2e-3


@pytest.mark.slow
def test_top_hats_stop_at_the_cost_limit_with_the_accuracy_reached():
    with pytest.warns(AccuracyWarning, match=r"estimated error is \d.*spacing.*cost_limit") as caught:
        result = smdfk.solve(Model.preset("IIb"), times=[40], cost_limit=1)
    assert f"{result.stats['density_error_estimate']:.1e}" in str(caught[0].message)
    coarse, fine = reference("IIb")["density"]
    limit = (4 * fine - coarse) / 3  # they converge as h²
    assert abs(result.density.item() / limit - 1) < result.stats["error_estimate"] < 0.2


@pytest.mark.slow
def test_a_tolerance_out_of_reach_still_gives_the_best_affordable_answer():
    with pytest.warns(AccuracyWarning, match="cost_limit"):
        result = smdfk.solve(Model.preset("Ia"), times=[20], tol=1e-12, cost_limit=1.5)
    assert result.stats["error_estimate"] < 1e-6
    assert result.density.values[0] == pytest.approx(reference("Ia")["fk"]["density"][-1], rel=1e-6)


def test_spreading_correlations_stop_at_the_cost_limit():
    with pytest.warns(AccuracyWarning, match="correlations reach further"):
        smdfk.solve(logistic(competition=0, death=0.6), times=[300], tol=1e-6, cost_limit=0.3)


@pytest.mark.parametrize("fixed", [{"L": 2.5}, {"N": 30}, {"quadrature": "simpson"}])
def test_what_the_user_fixes_is_respected(fixed):
    result = smdfk.solve(logistic(), times=[4], grid=Grid(**fixed), tol=1e-5)
    assert {key: result.settings[key] for key in fixed} == fixed
    assert result.stats["error_estimate"] <= 1e-5


@pytest.mark.parametrize("method", ["rk2", "rk4", "lsrk4"])
def test_a_fixed_step_left_open_is_refined(method):
    result = smdfk.solve(logistic(), times=[2], method=method, tol=1e-5)
    assert result.settings["method"] == method
    assert true_error(result) <= 1e-5


def test_a_fixed_choice_that_misses_a_given_tolerance_warns():
    with pytest.warns(AccuracyWarning, match="Lower dt"):
        result = smdfk.solve(logistic(), times=[4], dt=0.25, method="rk2", tol=1e-6)
    assert result.settings["dt"] == 0.25
    with pytest.warns(AccuracyWarning, match="Raise L"):
        smdfk.solve(logistic(), times=[4], grid=Grid(0.8, 16), tol=1e-6)


def test_scarce_memory_picks_the_two_register_method(monkeypatch):
    options = {"t_end": 1, "grid": Grid(32, 8000)}
    for free, method in ((4e9, "adaptive"), (1e9, "lsrk4")):
        monkeypatch.setattr(_machine, "memory", lambda free=free: free)
        assert dry_run(Model.preset("Ic"), **options)["method"] == method
