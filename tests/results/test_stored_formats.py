"""Runs that earlier releases wrote keep opening, whole. Never regenerate their folders: add one."""

import shutil

import numpy as np
import pytest
import xarray as xr

import smdfk
from smdfk import Model
from smdfk._api.load import load_sweep
from smdfk._equations import stencils

from samples import DATA

FORMAT_1, FORMAT_2 = DATA / "format1", DATA / "format2"
pytestmark = pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")


@pytest.fixture
def kernels_cut_at_L(monkeypatch):
    """As they were when format 1 was written, in these runs at three or four ranges."""
    monkeypatch.setattr(stencils, "tail_share", lambda *_: 0.0)


@pytest.mark.parametrize("name", ["line", "pairs", "plane", "space", "habitat"])
def test_a_run_of_format_1_opens_and_goes_on(name, tmp_path, kernels_cut_at_L):
    assert_opens_and_goes_on(FORMAT_1 / name, tmp_path)


@pytest.mark.parametrize("name", ["line", "habitat", "transect", "landscape"])
def test_a_run_of_format_2_opens_and_goes_on(name, tmp_path):
    assert_opens_and_goes_on(FORMAT_2 / name, tmp_path)


@pytest.mark.parametrize("name", ["radial", "matched", "harvested"])
@pytest.mark.slow
def test_a_run_of_format_2_on_chosen_grids_opens_and_goes_on(name, tmp_path):
    stored = smdfk.load(FORMAT_2 / name)
    start = {"start": smdfk.load(FORMAT_2 / "radial")} if name == "harvested" else {}
    fresh = smdfk.solve(stored.model, times=[0.5, 1], closure=stored.settings["closure"], tol=1e-3, **start)
    resumed = smdfk.resume(shutil.copytree(FORMAT_2 / name, tmp_path / "run"), 1)
    assert resumed.g.sel(t=0.5).equals(stored.g.sel(t=0.5))
    assert np.isfinite(stored.triplet()).all()
    np.testing.assert_allclose(resumed.density, fresh.density, rtol=1e-4)
    np.testing.assert_allclose(resumed.g_at([0, 0.1]), fresh.g_at([0, 0.1]), rtol=1e-3)


def assert_opens_and_goes_on(folder, tmp_path):
    stored = smdfk.load(folder)
    options = {"grid": stored.grid} | {key: stored.settings[key] for key in ("closure", "method", "dt")}
    fresh = smdfk.solve(stored.model, times=[0.5], **options)
    np.testing.assert_allclose(stored.density, fresh.density, rtol=1e-9)
    np.testing.assert_allclose(stored.g, fresh.g, rtol=1e-9)
    if not (stored.model.habitat and stored.model.dim > 1):
        np.testing.assert_allclose(stored.triplet(), fresh.triplet(), rtol=1e-9)
    resumed = smdfk.resume(shutil.copytree(folder, tmp_path / "run"), 1)
    np.testing.assert_allclose(resumed.g, smdfk.solve(stored.model, times=[0.5, 1], **options).g, rtol=1e-9)


def test_a_run_that_had_dropped_part_of_a_kernel_says_so_as_it_goes_on(tmp_path):
    with pytest.warns(smdfk.AccuracyWarning, match="dropped the .* of a kernel that lies past L"):
        resumed = smdfk.resume(shutil.copytree(FORMAT_1 / "pairs", tmp_path / "run"), 1)
    assert resumed.g.sel(t=0.5).equals(smdfk.load(FORMAT_1 / "pairs").g.sel(t=0.5))


def test_a_run_that_was_stopped_while_refining_opens_and_goes_on(tmp_path):
    with pytest.warns(UserWarning, match="unfinished"):
        stored = smdfk.load(FORMAT_1 / "refining")
    assert stored.density["t"].values.tolist() == [4]
    resumed = smdfk.resume(shutil.copytree(FORMAT_1 / "refining", tmp_path / "run"))
    assert resumed.stats["error_estimate"] <= 1e-6
    np.testing.assert_allclose(
        resumed.density, smdfk.solve(stored.model, times=[4, 8], closure="apw").density, rtol=2e-6
    )


def test_a_steady_state_opens(kernels_cut_at_L):
    stored = smdfk.load(FORMAT_1 / "steady")
    np.testing.assert_allclose(
        stored.triplet(), smdfk.steady_state(stored.model, grid=stored.grid).triplet(), rtol=1e-7
    )


def test_a_simulation_opens():
    stored = smdfk.load(FORMAT_1 / "simulation")
    assert (stored.model, stored.seed) == (Model.preset("Ib"), 1)
    # The counts that the file holds, as any NetCDF reader shows: 24 survivors, and 8.5 a unit length before.
    assert (stored.positions(1)["A"].shape, stored.trajectories[1].item()) == ((24, 1), 8.5)
    assert stored.average["g"].shape == stored.g.shape[1:]
    assert stored.triplet().shape == (1, 1, 1, 8, 8)


def test_a_sweep_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "sweep", tmp_path / "sweep")
    stored, before = load_sweep(folder), {path: path.read_bytes() for path in folder.glob("points/*")}
    xr.testing.assert_equal(
        smdfk.sweep(Model.preset("Ib"), {"birth": [0.4, 0.6]}, closure="mf", out=folder), stored
    )
    assert {path: path.read_bytes() for path in folder.glob("points/*")} == before


def test_an_unfinished_simulation_opens_and_goes_on(tmp_path):
    with pytest.warns(UserWarning, match="3 of 6 replicates"):
        stored = smdfk.load(FORMAT_2 / "simulation")
    resumed = smdfk.resume(shutil.copytree(FORMAT_2 / "simulation", tmp_path / "run"))
    assert (resumed.finished, resumed.settings["replicates"]) == (True, 6)
    assert resumed.trajectories[:1].equals(stored.trajectories)


def test_a_sweep_with_a_slash_in_a_name_opens():
    density = load_sweep(FORMAT_2 / "sweep")["density"].sel({"a/b.death": 0.1, "species": "a/b"})
    assert density.item() == pytest.approx(5 / np.e**0.1)
