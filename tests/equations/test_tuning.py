import os

import pytest

from smdfk import ModelError, _machine
from smdfk._equations.fk import tuning
from smdfk._native import lanes


def test_the_tuner_follows_whichever_is_quicker(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(tuning.time, "perf_counter", lambda: clock[0])
    tuner = tuning.ThreadTuner(4)

    def share_threaded(seconds):
        used = []
        for _ in range(5000):
            used.append(tuner.choose())
            tuner.record(used[-1], seconds[used[-1]])
            clock[0] += seconds[used[-1]]
        return used.count(4) / len(used)

    assert share_threaded({1: 0.004, 4: 0.001}) > 0.98
    assert share_threaded({1: 0.004, 4: 0.05}) < 0.02
    assert share_threaded({1: 0.004, 4: 0.001}) > 0.8


def test_threads_follow_the_environment_and_the_affinity(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3,1")
    assert _machine.openmp_threads(None) == (3 if lanes.OPENMP else 1)
    monkeypatch.delenv("OMP_NUM_THREADS")
    if hasattr(os, "sched_getaffinity"):
        monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0})
        assert _machine.cores() == 1


def test_an_unknown_variant_is_refused(monkeypatch):
    monkeypatch.setenv("SMDFK_SIMD", "mmx")
    with pytest.raises(ModelError, match="portable"):
        _machine.variant()


def test_the_floating_point_mode_is_untouched():
    assert float.fromhex("0x1p-1060") / 2 > 0
