import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import smdfk
from smdfk import AccuracyWarning, Gaussian, Grid, Model, ModelError
from smdfk._api import sweep
from smdfk._workers import pool

from samples import logistic

GRID = Grid(1.2, 12)
VALUES = {"birth": [0.4, 0.6, 0.8], "dispersal.range": [0.1, 0.15]}


@pytest.fixture(scope="module")
def expected():
    return smdfk.sweep(logistic(), VALUES, t_end=2, grid=GRID, threads=1)


def test_each_point_is_that_models_solution(expected):
    assert expected["density"].dims == ("birth", "dispersal.range", "t", "species")
    alone = smdfk.solve(logistic(birth=0.8, dispersal=Gaussian(0.15)), times=[2], grid=GRID)
    point = expected.sel({"birth": 0.8, "dispersal.range": 0.15})
    np.testing.assert_array_equal(point["g"], alone.g)
    assert (expected["status"] == "ok").all()
    assert len(smdfk.plot_sweep(expected).axes[0].lines) == 2


def test_general_names_and_differing_grids():
    model = Model.preset("rivals")
    found = smdfk.sweep(model, {"B.death": [0.2], "interactions.0.range": [0.05, 0.1]}, closure="ksa")
    point = found.isel({"B.death": 0, "interactions.0.range": 1})
    changed = (
        Model.from_toml(smdfk._model.document.preset_path("rivals"))
        .to_toml()
        .replace("death = 0.25", "death = 0.2")
    )
    alone = smdfk.steady_state(Model._from_text(changed), closure="ksa")
    np.testing.assert_array_equal(point["density"], alone.density)
    np.testing.assert_allclose(
        point["g"].interp(r=alone.g["r"].values[:8], method="cubic"), alone.g[..., :8], rtol=1e-3
    )


def test_a_failed_point_loses_no_other():
    with pytest.warns(AccuracyWarning, match="1 of 2 points failed"):
        found = smdfk.sweep(logistic(), {"competition": [0, 0.01], "density": [5]}, closure="mf")
    assert found["status"].values.ravel().tolist() == ["failed", "ok"]
    assert "without bound" in found["message"].values[0, 0]
    np.testing.assert_allclose(found["density"].sel(initial_density=5).values.ravel(), [np.nan, 50])


def test_an_interrupted_sweep_continues(expected, tmp_path, monkeypatch):
    real, calls = sweep._solve_point, []

    def interrupted_once(request, threads):
        calls.append(request)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return real(request, threads)

    monkeypatch.setattr(sweep, "_solve_point", interrupted_once)
    options = {"t_end": 2, "grid": GRID, "threads": 1, "out": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        smdfk.sweep(logistic(), VALUES, **options)
    assert smdfk.sweep(logistic(), VALUES, **options).equals(expected)
    assert len(calls) == 7
    assert xr.load_dataset(tmp_path / "sweep.nc").equals(expected)
    with pytest.raises(ModelError, match="already holds a run"):
        smdfk.sweep(logistic(death=0.2), VALUES, **options)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"brith": [1]}, "did you mean 'birth'"),
        ({"birth": [1, -1]}, "birth = -1"),
        ({"birth": []}, "0 points"),
        ({"birth": range(1000), "death": range(1000)}, "limit of 100,000"),
        ({"competition": [1], "interactions.0.strength": [2]}, "same number"),
    ],
)
def test_bad_parameters_are_refused(values, message):
    with pytest.raises(ModelError, match=message):
        smdfk.sweep(logistic(), values)


@pytest.mark.slow
def test_threads_and_processes_give_the_same(expected, monkeypatch):
    with ThreadPoolExecutor(3) as executor:
        assert smdfk.sweep(logistic(), VALUES, t_end=2, grid=GRID, executor=executor).equals(expected)
    monkeypatch.setattr(pool, "STARTUP_SECONDS", 0)
    assert smdfk.sweep(logistic(), VALUES, t_end=2, grid=GRID, threads=2).equals(expected)


def test_a_task_that_kills_its_worker_fails_alone():
    def task(number, threads):
        return os._exit(1) if number == 2 else (number, threads, os.environ["OMP_NUM_THREADS"])

    with pool.Pool(None, 2).run(task, range(6), seconds=100, task_bytes=0) as outcomes:
        found = dict(outcomes)
    assert isinstance(found.pop(2), Exception)
    assert found == {number: (number, 1, "1") for number in (0, 1, 3, 4, 5)}


@pytest.mark.slow
def test_openmp_then_fork_does_not_hang():
    script = """
import multiprocessing, smdfk
from concurrent.futures import ProcessPoolExecutor
options = dict(t_end=0.1, grid=smdfk.Grid(2, 500), dt=0.05, threads=2)
model = smdfk.Model.preset("Ic")
first = smdfk.solve(model, **options)
with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as executor:
    swept = smdfk.sweep(model, {"birth": [0.6, 0.7]}, executor=executor, **options)
assert swept["density"].values[0, -1, 0] == first.density.values[-1, 0]
"""
    assert subprocess.run([sys.executable, "-P", "-c", script], timeout=120).returncode == 0


@pytest.mark.slow
def test_on_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    values, options = {"birth": np.linspace(0.4, 0.8, 16)}, {"t_end": 10, "grid": Grid(3, 60), "dt": 0.05}
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        victim, saved_at_loss = cluster.workers[0].process.pid, []

        def lose_a_worker():
            deadline = time.monotonic() + 120
            while not (saved := list(tmp_path.glob("points/*.nc"))) and time.monotonic() < deadline:
                time.sleep(0.01)
            os.kill(victim, 9)
            saved_at_loss.append(len(saved))

        killer = threading.Thread(target=lose_a_worker)
        killer.start()
        found = smdfk.sweep(logistic(), values, executor=cluster.scheduler_address, out=tmp_path, **options)
        killer.join()
    assert 0 < saved_at_loss[0] < 16
    assert found.equals(smdfk.sweep(logistic(), values, threads=1, **options))
