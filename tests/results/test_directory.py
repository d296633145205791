"""Storing, loading and resuming."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import smdfk
from smdfk import Grid, Model, ModelError, SolverError

MODEL, GRID = Model.preset("Ib"), Grid(1.2, 12)


def assert_same(first, second):
    assert first.density.equals(second.density)
    assert first.g.equals(second.g)
    assert first.triplet().equals(second.triplet())


def test_layout_and_load(tmp_path):
    result = smdfk.solve(MODEL, 3, grid=GRID, dt=0.1, out=tmp_path, snapshot_every=1)
    assert_same(smdfk.load(tmp_path), result)
    assert smdfk.load(tmp_path).stats == result.stats
    assert Model.from_toml(tmp_path / "run.toml") == MODEL
    snapshots = sorted((tmp_path / "snapshots").iterdir())
    assert [path.name for path in snapshots] == ["000000010.nc", "000000020.nc", "000000030.nc"]
    with xr.open_dataset(snapshots[0]) as snapshot, xr.open_dataset(tmp_path / "moments.nc") as moments:
        assert (snapshot.format_version, moments.format_version, snapshot.attrs["time"]) == (2, 2, 1.0)
        assert snapshot["F3"].shape == (1, 1, 1, 13 * 14 // 2)
        assert snapshot["F1"].sel(species="A").item() == moments["density"].sel(t=1).item()
    earlier = smdfk.solve(MODEL, 2, grid=GRID, dt=0.1)
    assert smdfk.load(tmp_path).triplet(t=2).equals(earlier.triplet())


@pytest.mark.parametrize("method", ["rk4", "rk2", "lsrk4", "adaptive"])
@pytest.mark.parametrize("closure", ["fk", "apw", "mf"])
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, closure, method):
    options = {"grid": GRID, "dt": 0.1, "method": method, "closure": closure}
    smdfk.solve(MODEL, 2, out=tmp_path, **options)
    unbroken = smdfk.solve(MODEL, 4, **options)
    assert_same(smdfk.resume(tmp_path, t_end=4), unbroken)
    assert_same(smdfk.load(tmp_path), unbroken)


def test_resume_keeps_named_times_and_adds_to_them(tmp_path):
    smdfk.solve(MODEL, times=[0.5, 1], grid=GRID, out=tmp_path)
    assert smdfk.resume(tmp_path, 2).density["t"].values.tolist() == [0.5, 1, 2]
    assert_same(
        smdfk.resume(tmp_path, times=[2.5, 3]), smdfk.solve(MODEL, times=[0.5, 1, 2, 2.5, 3], grid=GRID)
    )
    with pytest.raises(ModelError, match="has reached t = 3"):
        smdfk.resume(tmp_path, 1)
    assert smdfk.load(tmp_path).finished


def test_resuming_a_finished_run_changes_nothing(tmp_path):
    result = smdfk.solve(MODEL, 1, tol=1e-4, out=tmp_path)
    again = smdfk.resume(tmp_path)
    assert_same(again, result)
    assert again.stats["error_estimate"] == result.stats["error_estimate"]


@pytest.mark.filterwarnings("ignore:dt = .* is too long")
def test_a_failed_run_keeps_what_it_had(tmp_path):
    with pytest.raises(SolverError, match="t = "):
        smdfk.solve(Model.preset("IIa"), 20, grid=Grid(6, 60), dt=0.25, out=tmp_path, snapshot_every=0.25)
    with pytest.warns(UserWarning, match="unfinished"):
        kept = smdfk.load(tmp_path)
    assert not kept.finished
    assert kept.density.sizes["t"] >= 1
    assert np.isfinite(kept.g).all()


@pytest.mark.slow
def test_memory_does_not_grow_with_snapshots(tmp_path):
    def peak(every):
        tracemalloc.start()
        smdfk.solve(
            MODEL,
            times=[0.1],
            grid=Grid(30, 400),
            dt=0.01,
            out=tmp_path,
            snapshot_every=every,
            overwrite=True,
        )
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(0.1)  # imports
    assert peak(0.01) < peak(0.05) + 2 * 8 * 400**2 / 2
