import matplotlib
import pytest

from smdfk._moments import tuning
from smdfk._native import lanes

matplotlib.use("Agg")


@pytest.fixture(params=lanes.VARIANTS)
def variant(request, monkeypatch):
    """Each set of vector kernels that this processor can run."""
    monkeypatch.setenv("SMDFK_SIMD", request.param)
    return request.param


@pytest.fixture
def eager_threads(monkeypatch):
    """Use threads even on grids too small to gain from them."""
    monkeypatch.setattr(tuning, "WORK_PER_THREAD", 1.0)
    monkeypatch.setattr(tuning.Governor, "choose", lambda governor: governor.most)
