import os

import matplotlib
import pytest
from matplotlib import pyplot

from smdfk._equations.fk import tuning
from smdfk._native import lanes
from smdfk._workers import sampling

matplotlib.use("Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(params=lanes.VARIANTS)
def variant(request, monkeypatch):
    """Each set of vector kernels that this processor can run."""
    monkeypatch.setenv("SMDFK_SIMD", request.param)
    return request.param


@pytest.fixture
def eager_threads(monkeypatch):
    """Use threads even on grids too small to gain from them."""
    monkeypatch.setattr(tuning, "WORK_PER_THREAD", 1.0)
    monkeypatch.setattr(tuning.ThreadTuner, "choose", lambda tuner: tuner.most)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(autouse=True)
def brief_checks(monkeypatch):
    """Of the command line, which checks every run."""
    for dim in sampling.EVENTS:
        monkeypatch.setitem(sampling.EVENTS, dim, 100_000)
