"""A simulation streams to its folder, and resumes."""

import os
import signal

import numpy as np
import pytest

import smdfk
from smdfk import Model, ModelError
from smdfk._model import text
from smdfk._simulator.ensemble import Ensemble
from smdfk._workers import replicates

OPTIONS = {
    "times": [1, 2],
    "box": 1,
    "replicates": 230,
    "seed": 5,
    "keep": 7,
    "triplets": True,
    "average": (1, 2),
}
MODEL = Model.preset("rivals")


@pytest.fixture
def eager(monkeypatch):
    """Hand in each replicate alone, and store it at once."""
    monkeypatch.setattr(replicates, "CHUNK_SECONDS", 0)
    monkeypatch.setattr(replicates, "WRITING_SHARE", 1e9)


def stop_after(patch, count, stop):
    add = Ensemble.add
    patch.setattr(
        Ensemble, "add", lambda self, *more: stop() if self.replicates == count else add(self, *more)
    )


@pytest.mark.parametrize("count", [1, 130])
@pytest.mark.slow
def test_an_interrupted_simulation_loads_and_ends_as_an_unbroken_one(tmp_path, monkeypatch, count):
    with monkeypatch.context() as patch:
        patch.setattr(replicates, "CHUNK_SECONDS", 0)
        stop_after(patch, count, lambda: signal.default_int_handler(signal.SIGINT, None))
        with pytest.raises(KeyboardInterrupt, match=f"Saved {count} replicate.*smdfk resume"):
            smdfk.simulate(MODEL, out=tmp_path, **OPTIONS)
    with pytest.warns(UserWarning, match=f"it has {count} of 230 replicates"):
        assert "(unfinished)" in repr(smdfk.load(tmp_path))
    with pytest.raises(ModelError, match="cannot go on to other times"):
        smdfk.resume(tmp_path, 3)
    unbroken = smdfk.simulate(MODEL, **OPTIONS).to_xarray()
    for opened in (smdfk.resume, smdfk.load, smdfk.resume):
        assert opened(tmp_path).to_xarray().equals(unbroken)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["moments.nc", "run.toml"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("count", [0, 3])
@pytest.mark.slow
def test_a_killed_simulation_resumes(tmp_path, monkeypatch, eager, count):
    if (child := os.fork()) == 0:
        stop_after(monkeypatch, count, lambda: os.kill(os.getpid(), signal.SIGKILL))
        try:
            smdfk.simulate(MODEL, out=tmp_path, **OPTIONS)
        finally:
            os._exit(0)
    assert os.WIFSIGNALED(os.waitpid(child, 0)[1])
    monkeypatch.undo()
    if count:
        settings = (tmp_path / "run.toml").read_text()
        (tmp_path / "run.toml").write_text(settings.replace("seed = 5", "seed = 6"))
        with pytest.raises(ModelError, match="undo the edit"):
            smdfk.resume(tmp_path)
        (tmp_path / "run.toml").write_text(settings)
    assert smdfk.resume(tmp_path).to_xarray().equals(smdfk.simulate(MODEL, **OPTIONS).to_xarray())


def test_whatever_smdfk_wrote_opens_at_any_size(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 300)
    start = np.random.default_rng(0).random(300)
    smdfk.simulate(MODEL, 0, box=1, start={"A": start}, replicates=1, out=tmp_path)
    assert smdfk.load(tmp_path).density.values.tolist() == [[300, 0]]
    MODEL.to_toml(tmp_path / "model.toml")
    assert Model.from_toml(tmp_path / "model.toml") == MODEL
