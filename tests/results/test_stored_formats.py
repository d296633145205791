"""Runs that earlier releases wrote keep opening, whole. Never regenerate tests/data/format1: add a folder."""

import shutil

import numpy as np
import pytest
import xarray as xr

import smdfk
from smdfk import Model
from smdfk._api.load import load_sweep

from samples import DATA

FORMAT_1 = DATA / "format1"
pytestmark = pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")


@pytest.mark.parametrize("name", ["line", "pairs", "plane", "space", "habitat"])
def test_a_run_opens_and_goes_on(name, tmp_path):
    stored = smdfk.load(FORMAT_1 / name)
    options = {"grid": stored.grid} | {key: stored.settings[key] for key in ("closure", "method", "dt")}
    fresh = smdfk.solve(stored.model, times=[0.5], **options)
    np.testing.assert_allclose(stored.g, fresh.g, rtol=1e-9)
    np.testing.assert_allclose(stored.triplet(), fresh.triplet(), rtol=1e-9)
    resumed = smdfk.resume(shutil.copytree(FORMAT_1 / name, tmp_path / name), 1)
    np.testing.assert_allclose(resumed.g, smdfk.solve(stored.model, times=[0.5, 1], **options).g, rtol=1e-9)


def test_a_run_that_was_stopped_while_refining_opens_and_goes_on(tmp_path):
    with pytest.warns(UserWarning, match="unfinished"):
        stored = smdfk.load(FORMAT_1 / "refining")
    assert stored.density["t"].values.tolist() == [4]
    resumed = smdfk.resume(shutil.copytree(FORMAT_1 / "refining", tmp_path / "run"))
    assert resumed.stats["error_estimate"] <= 1e-6
    np.testing.assert_allclose(
        resumed.density, smdfk.solve(stored.model, times=[4, 8], closure="apw").density, rtol=2e-6
    )


def test_a_steady_state_opens():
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
