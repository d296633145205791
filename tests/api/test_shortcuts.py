"""Radial meshes, matched lattices and extrapolation give what one fine lattice does, and can do all that it can."""

import dataclasses
import tomllib

import numpy as np
import pytest

import smdfk
from smdfk import Exponential, Gaussian, Grid, Model, ModelError, TopHat
from smdfk._control.dry_run import dry_run
from smdfk._integrate.steppers import Stepper

from samples import FIELD, eventful_model, logistic, slow

# The densities at the end by ksa and apw, from a separate radial solver.
RADIAL = {
    "spaced": (263.9678, 265.9735),
    "discs": (168.588, 143.532),
    "laplace": (19.79505, 19.61166),
    "long-distance": (0.0458538, 0.0441223),
    "fat-tail": (0.02136558, 0.02166358),
}
PLANE = logistic(Gaussian(0.1), Gaussian(0.12), dim=2, density=20, competition=0.005)
# A model and keywords for each path, and the setting that shows it was taken.
PATHS = {
    "radial": (PLANE, {"closure": "ksa", "tol": 1e-4}, "quadrature"),
    "matched": (PLANE, {"tol": 1e-2}, "mesh_N"),
    "kinks": (logistic(Exponential(0.1), Exponential(0.1)), {"tol": 1e-3}, "orders"),
    "screened": (logistic(), {"closure": "sfk"}, "orders"),
}


def field(name):
    path = FIELD / f"{name}.toml"
    return Model.from_toml(path), tomllib.loads(path.read_text())["solve"]["t_end"]


@pytest.mark.parametrize("closure", ["ksa", *slow("apw")])
@pytest.mark.parametrize("name", RADIAL)
def test_pair_closures_on_the_models_of_the_field(name, closure):
    result = smdfk.solve(*field(name), closure=closure)
    assert result.density[-1].item() == pytest.approx(RADIAL[name][closure == "apw"], rel=1e-4)


@pytest.mark.filterwarnings("ignore:neighbours would often")
@pytest.mark.parametrize(("dim", "closure"), [(1, "ksa"), (2, "apw"), (2, "ksa"), (3, "spw")])
def test_a_radial_mesh_agrees_with_a_lattice(dim, closure):
    model = eventful_model(dim, 2, kernel=lambda rng, reach: Gaussian(rng.uniform(0.4, 0.5)), dim=dim)
    radial, lattice = (
        smdfk.solve(model, times=[0.5], closure=closure, grid=grid, dt=0.125)
        for grid in (Grid(100, 200, quadrature="radial"), Grid(3.6, 12))
    )
    np.testing.assert_allclose(radial.density, lattice.density, rtol=1e-6)
    np.testing.assert_allclose(radial.g[..., 0], lattice.g[..., 0], rtol=1e-5)


def test_ranges_a_million_apart_act_as_mean_field():
    wide = logistic(Gaussian(1e4), Gaussian(0.01), dim=2, density=20)
    found, plain = (smdfk.solve(wide, times=[3], closure=closure).density for closure in ("ksa", "mf"))
    np.testing.assert_allclose(found, plain, rtol=1e-4)


def test_a_matched_lattice_agrees_with_a_fine_one():
    matched, fine = (
        smdfk.solve(PLANE, times=[2], tol=2e-3),
        smdfk.solve(PLANE, times=[2], grid=Grid(0.96, 12)),
    )
    assert "mesh_N" in matched.settings
    assert abs(matched.density / fine.density - 1).item() <= matched.stats["density_error_estimate"]
    assert abs(matched.g[..., 0] / fine.g[..., 0] - 1).item() <= matched.stats["g_error_estimate"]
    assert matched.triplet(window=0).item() == pytest.approx(fine.triplet(window=0).item(), rel=5e-3)


@pytest.mark.slow
def test_top_hats_are_extrapolated_in_the_density():
    result = smdfk.solve(Model.preset("IIb"), times=[40])
    assert result.stats["density_error_estimate"] < 1e-5 < result.stats["g_error_estimate"]
    # The limit of a polynomial in h through even grids of L = 4 and N = 160, 200, 240, 280, 360 and 440.
    assert result.density.item() == pytest.approx(2.0927492, rel=1e-6)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.slow
def test_every_path_is_stored_resumed_and_drawn(path, tmp_path):
    model, keywords, mark = PATHS[path]
    whole = smdfk.solve(model, times=[0.5, 1], out=tmp_path, snapshot_every=0.5, **keywords)
    assert whole.settings[mark] != "trapezoid"
    assert dry_run(model, times=[0.5, 1], **keywords)[mark]
    np.testing.assert_array_equal(smdfk.load(tmp_path).triplet(window=0.2), whole.triplet(window=0.2))
    assert 1 < whole.triplet(0.5, window=0).item() < whole.triplet(window=0).item()
    max((tmp_path / "snapshots").iterdir()).unlink()
    assert smdfk.resume(tmp_path).g.equals(whole.g)
    assert len(whole.plot().axes) == 3


@pytest.mark.slow
@pytest.mark.parametrize("path", PATHS)
def test_every_path_finds_the_state_that_time_leads_to(path):
    model, keywords, _ = PATHS[path]
    steady, late = smdfk.steady_state(model, **keywords), smdfk.solve(model, times=[60], **keywords)
    assert steady.density.item() == pytest.approx(late.density.item(), rel=keywords.get("tol", 1e-3))


def test_a_sweep_over_radial_meshes_keeps_the_shape_of_g():
    swept = smdfk.sweep(PLANE, {"dispersal.range": [0.02, 0.12]}, 2, closure="ksa", threads=1)
    alone = smdfk.solve(PLANE, times=[2], closure="ksa").g.squeeze()
    np.testing.assert_allclose(
        swept["g"][1].squeeze().interp(r=[0, 0.1]), alone.interp(r=[0, 0.1]), rtol=1e-3
    )


def test_chebyshev_steps_save_work_near_rest():
    quick, plain = (
        smdfk.solve(Model.preset("Ib"), times=[2000], closure="ksa", grid=grid, tol=1e-4)
        for grid in (Grid(), Grid(2, 24))
    )
    assert quick.stats["rhs_evaluations"] < plain.stats["rhs_evaluations"] / 2
    assert quick.density.item() == pytest.approx(plain.density.item(), rel=1e-4)


@pytest.mark.slow
def test_chebyshev_steps_take_over_though_no_stop_calms_the_fast_modes():
    """Contact holds other steps below 0.07, which would take 1,800 right-hand sides."""
    result = smdfk.solve(field("far-apart")[0], times=[20], closure="ksa")
    assert result.stats["rhs_evaluations"] < 1200


@pytest.mark.parametrize("path", ["radial", "matched"])
def test_default_times_are_interpolated_within_the_estimate(path):
    model, keywords, _ = PATHS[path]
    quick = smdfk.solve(model, 30, **keywords)
    stepped = smdfk.solve(model, times=quick.density["t"].values, **keywords)
    assert quick.stats["steps"] < quick.density["t"].size - 1 <= stepped.stats["steps"]
    np.testing.assert_allclose(quick.density, stepped.density, rtol=quick.stats["density_error_estimate"])
    np.testing.assert_allclose(
        quick.g_at([0, 0.1]), stepped.g_at([0, 0.1]), rtol=quick.stats["g_error_estimate"]
    )


@pytest.mark.parametrize("path", ["radial", *slow("matched")])
def test_an_interrupt_just_after_a_step_loses_no_interpolated_time(path, tmp_path, monkeypatch):
    (model, keywords, _), step = PATHS[path], Stepper.step

    def interrupted(stepper, stop):
        step(stepper, stop)
        if 22 < stepper.current.time < stop and (tmp_path / "moments.nc").exists():
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Stepper, "step", interrupted)
        with pytest.raises(KeyboardInterrupt, match=r"Saved at t = [12]"):
            smdfk.solve(model, 30, out=tmp_path, **keywords)
    assert smdfk.resume(tmp_path).g.equals(smdfk.solve(model, 30, **keywords).g)


def test_what_cannot_be_afforded_is_refused_at_once():
    with pytest.raises(ModelError, match=r'even on the crudest grid: use closure="ksa".*cost_limit=\d'):
        smdfk.solve(*field("far-apart"))


def test_a_square_kernel_keeps_its_lattice():
    square = dataclasses.replace(PLANE.interactions[0], kernel=TopHat(0.2, "square"))
    model = dataclasses.replace(PLANE, interactions=[square])
    assert smdfk.solve(model, times=[1], closure="ksa", tol=0.05).grid.quadrature == "trapezoid"
    with pytest.raises(ModelError, match="round kernels"):
        smdfk.solve(model, times=[1], closure="ksa", grid=Grid(quadrature="radial"))


@pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")
def test_the_noise_of_a_mesh_does_not_stall_a_dying_population():
    model = Model.preset("woodland").with_parameters({"birth": 0.2, "death": 2})
    mesh, lattice = (
        smdfk.solve(model, times=[40], closure="ksa", grid=grid)
        for grid in (Grid(435, 80, quadrature="radial"), Grid(48, 12))
    )
    assert mesh.stats["steps"] < 400
    np.testing.assert_allclose(mesh.density, lattice.density, rtol=0.02)
