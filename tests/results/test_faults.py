"""Signals, full disks and damaged files lose nothing."""

import errno
import itertools
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager

import h5netcdf
import numpy as np
import pytest

import smdfk
from smdfk import Grid, Model, ModelError, SolverError
from smdfk._control import driver, error_estimate
from smdfk._equations.equations import Equations
from smdfk._integrate import steppers
from smdfk._io import files
from smdfk._io.directory import RunDirectory

MODEL = Model.preset("Ib")
OPTIONS = {"grid": Grid(1.2, 12), "snapshot_every": 1}


def same(first, second):
    return (
        first.g.equals(second.g)
        and first.density.equals(second.density)
        and first.triplet().equals(second.triplet())
    )


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return smdfk.solve(MODEL, 3, out=folder, **OPTIONS), folder


@pytest.fixture
def stored(unbroken, tmp_path):
    return shutil.copytree(unbroken[1], tmp_path / "run")


def in_a_child(work):
    """A forked child starts at once, so that many can be killed in a second. It gives its wait status."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        pid = os.fork()
    if pid == 0:
        try:
            work()
        finally:
            os._exit(0)
    return os.waitpid(pid, 0)[1]


def killed_at(count, targets, work):
    """SIGKILL just before the `count`th call of any of the targets."""
    calls = iter(range(10**9))

    def mined(original):
        def call(*arguments, **keywords):
            if next(calls) == count:
                os.kill(os.getpid(), signal.SIGKILL)
            return original(*arguments, **keywords)

        return call

    def child():
        for owner, name in targets:
            setattr(owner, name, mined(getattr(owner, name)))
        work()

    return os.WIFSIGNALED(in_a_child(child))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*is unfinished")
@pytest.mark.parametrize(
    "options",
    [{"dt": 0.25, "method": "lsrk4", "grid": Grid(1.2, 12)}, {"tol": 1e-3}],
    ids=["fixed", "adaptive"],
)
@pytest.mark.parametrize(
    ("targets", "counts"),
    [
        ([(os, "replace")], range(1, 7)),
        ([(files._PatientFile, "write")], range(3, 120, 23)),
        ([(Equations, "add_rate")], [1, 27, 38, *range(60, 400, 130)]),
    ],
    ids=["between files", "inside a write", "inside a step"],
)
def test_sigkill_at_many_moments(tmp_path, targets, counts, options):
    options = {"t_end": 2, "snapshot_every": 1} | options
    expected, kills = smdfk.solve(MODEL, out=tmp_path / "whole", **options), 0
    for count in counts:
        folder = tmp_path / str(count)
        kills += killed_at(count, targets, lambda folder=folder: smdfk.solve(MODEL, out=folder, **options))
        for snapshot in RunDirectory(folder).snapshots():
            with h5netcdf.File(snapshot) as file:
                time_stored = file.attrs["time"]
            assert smdfk.load(folder).triplet(time_stored).equals(expected.triplet(time_stored))
        assert same(smdfk.resume(folder), expected)
        assert not list(folder.rglob("*.partial"))
    assert kills >= 3


def refined_twice(monkeypatch):
    """Options whose first trial misses the tolerance, and the grids of the trials."""
    tried, estimate = [], driver.estimate_error
    monkeypatch.setattr(
        driver, "estimate_error", lambda *given: tried.append(given[1].grid) or estimate(*given)
    )
    return {"times": [4, 8], "closure": "apw", "tol": 1e-6, "snapshot_every": 4}, tried


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*is unfinished")
def test_sigkill_while_the_grid_is_refined(tmp_path, monkeypatch):
    options, tried = refined_twice(monkeypatch)
    expected = smdfk.solve(MODEL, out=tmp_path / "whole", **options)
    assert len(set(tried)) > 1
    assert same(expected, smdfk.solve(MODEL, **options | {"snapshot_every": None}))
    assert [smdfk.load(tmp_path / "whole").triplet(t).shape for t in (4, 8)] == [expected.triplet().shape] * 2
    for count in itertools.count(1, 2):
        folder = tmp_path / str(count)
        targets = [(os, "replace"), (RunDirectory, "clear_results"), (error_estimate, "_step_gap")]
        if not killed_at(count + 2, targets, lambda folder=folder: smdfk.solve(MODEL, out=folder, **options)):
            break
        resumed = smdfk.resume(folder)
        assert same(resumed, expected)
        assert resumed.stats["error_estimate"] == expected.stats["error_estimate"]
        assert (folder / "run.toml").read_text() == (tmp_path / "whole" / "run.toml").read_text()
    assert count > 12


def test_an_interrupt_in_a_trial_saves_the_step_and_repeats_no_trial(tmp_path, monkeypatch):
    (options, tried), step = refined_twice(monkeypatch), steppers.Stepper.step

    def interrupted(stepper, stop):
        if tried and stepper.equations.layout.grid.L > tried[0].L + 0.2 and stepper.current.time > 5:
            raise KeyboardInterrupt
        step(stepper, stop)

    with monkeypatch.context() as patch:
        patch.setattr(steppers.Stepper, "step", interrupted)
        with pytest.raises(KeyboardInterrupt, match=r"Saved at t = 5.*smdfk resume"):
            smdfk.solve(MODEL, out=tmp_path, **options)
    with pytest.warns(UserWarning, match="finer grid may replace it"):
        smdfk.load(tmp_path)
    resumed = smdfk.resume(tmp_path)
    assert len(tried) == len(set(tried))
    assert same(resumed, smdfk.solve(MODEL, **options | {"snapshot_every": None}))


def test_a_failed_write_in_a_later_trial_is_not_taken_for_a_bad_grid(tmp_path, monkeypatch):
    (options, tried), replace = refined_twice(monkeypatch), os.replace

    def full(*paths):
        if tried:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        with pytest.raises(SolverError, match="Free some space"):
            smdfk.solve(MODEL, out=tmp_path, **options)
    assert same(smdfk.resume(tmp_path), smdfk.solve(MODEL, **options | {"snapshot_every": None}))


@contextmanager
def started(folder, *words):
    """A shell's background job passes on that it ignores SIGINT, unless it has a handler."""
    command = [sys.executable, "-m", "smdfk", *words, "--out", str(folder)]
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=folder.parent) as process:
        signal.signal(signal.SIGINT, previous)
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_saves_the_last_step_and_a_live_run_can_be_read(tmp_path, number, status):
    folder = tmp_path / "run"
    with started(
        folder, "run", "Ib", "--t-end=1e5", "--L=1.2", "--N=12", "--dt=0.01", "--snapshot-every=20"
    ) as run:
        try:
            wait_for(lambda: RunDirectory(folder).snapshots())
            with pytest.warns(UserWarning, match="unfinished"):
                assert smdfk.load(folder).density["t"][-1] >= 20
            with pytest.raises(ModelError, match="another run is writing"):
                smdfk.resume(folder)
        finally:
            run.send_signal(number)
        message = run.communicate(timeout=30)[1]
    assert run.returncode == status
    assert f"smdfk resume {folder}" in message
    end = 1 + round(float(message.split("Saved at t = ")[1].split(". ")[0]))
    assert same(smdfk.resume(folder, end), smdfk.solve(MODEL, end, grid=Grid(1.2, 12), dt=0.01))


def test_an_interrupt_inside_an_in_place_step_leaves_the_last_snapshot(tmp_path, monkeypatch):
    options, real = OPTIONS | {"method": "lsrk4", "dt": 0.25}, Equations.add_rate

    def interrupted(equations, state, out):
        if equations.evaluations == 27:
            raise KeyboardInterrupt
        real(equations, state, out)

    with monkeypatch.context() as patch:
        patch.setattr(Equations, "add_rate", interrupted)
        with pytest.raises(KeyboardInterrupt, match="last snapshot stands"):
            smdfk.solve(MODEL, 3, out=tmp_path / "a", **options)
    assert [path.name for path in RunDirectory(tmp_path / "a").snapshots()] == ["000000004.nc"]
    assert same(smdfk.resume(tmp_path / "a"), smdfk.solve(MODEL, 3, out=tmp_path / "b", **options))


@pytest.mark.parametrize(
    "call",
    [
        lambda: smdfk.solve(Model.preset("Id"), 100, grid=Grid(2, 3000), dt=0.05),
        lambda: smdfk.simulate(MODEL, times=[1e7], replicates=2),
    ],
    ids=["triplets", "simulation"],
)
def test_compiled_loops_answer_signals(call):
    """Either would run for hours; the test's own time limit catches one that does not answer."""
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 1.0)
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def test_a_full_disk_loses_nothing(tmp_path):
    """A limit on file size fails a write in the same way."""
    options, limits = (
        {"grid": Grid(12, 200), "times": [0.2], "dt": 0.1},
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    smdfk.solve(MODEL, out=tmp_path, **options)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(SolverError, match=r"cannot write .*000000004.nc.*Free some space"):
            smdfk.resume(tmp_path, 0.4)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.name for path in (tmp_path / "snapshots").iterdir()] == ["000000002.nc"]
    assert same(smdfk.resume(tmp_path), smdfk.solve(MODEL, **options | {"times": [0.2, 0.4]}))


def test_an_unwritable_folder_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    for verb in (smdfk.solve, smdfk.simulate):
        with pytest.raises(ModelError, match="cannot write in"):
            verb(MODEL, 1e5, out=tmp_path / "file" / "run")


def flip_a_value(path):
    with h5netcdf.File(path) as file:
        value = np.float64(file["F3"][0, 0, 0, 5]).tobytes()
    path.write_bytes(path.read_bytes().replace(value, np.float64(1.5).tobytes()))


def from_another_run(path):
    smdfk.solve(Model.preset("Ia"), 0, grid=Grid(1.2, 96), out=path.parents[2] / "other")
    shutil.copy(next((path.parents[2] / "other" / "snapshots").iterdir()), path)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[:5000]),
        lambda path: path.write_bytes(b""),
        lambda path: h5netcdf.File(path, "w").close(),
        flip_a_value,
        from_another_run,
    ],
    ids=["truncated", "empty", "foreign", "corrupt", "another run's"],
)
def test_resume_falls_back_from_a_bad_snapshot(unbroken, stored, damage):
    last = RunDirectory(stored).snapshots()[-1]
    damage(last)
    damaged = last.read_bytes()
    with pytest.warns(UserWarning, match=rf"{last.name}.*Falling back to the snapshot at t = 2"):
        assert same(smdfk.resume(stored), unbroken[0])
    assert last.with_name(f"{last.name}.unused").read_bytes() == damaged


def test_a_lost_history_is_rebuilt(unbroken, stored):
    (stored / "moments.nc").write_bytes(b"junk")
    with pytest.raises(ModelError, match="damaged"):
        smdfk.load(stored)
    with pytest.warns(UserWarning, match="Starting again"):
        assert same(smdfk.resume(stored), unbroken[0])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("which", ["run.toml", "moments.nc", "snapshot"])
def test_a_newer_format_is_refused_untouched(stored, which):
    if which == "run.toml":
        (stored / which).write_text((stored / which).read_text().replace("version = 2", "version = 3"))
    else:
        with h5netcdf.File(
            RunDirectory(stored).snapshots()[-1] if which == "snapshot" else stored / which, "a"
        ) as file:
            file.attrs["format_version"] = 3
    before = contents(stored)
    with pytest.raises(ModelError, match=r"format version 3.*upgrade"):
        smdfk.resume(stored, 5)
    assert contents(stored) == before


@pytest.mark.parametrize(("old", "new"), [("birth = 0.6", "birth = 0.7"), ("N = 12", "N = 14")])
def test_an_edited_record_is_refused(stored, old, new):
    (stored / "run.toml").write_text((stored / "run.toml").read_text().replace(old, new))
    with pytest.raises(ModelError, match="undo the edit"):
        smdfk.resume(stored, 5)


def test_a_run_is_overwritten_only_when_asked(stored):
    (stored / "notes.txt").write_text("mine")
    before = contents(stored)
    for verb in (smdfk.solve, smdfk.simulate):
        with pytest.raises(ModelError, match="already holds a run"):
            verb(MODEL, 1, out=stored)
        with pytest.raises(ModelError, match="t_end = -1"):
            verb(MODEL, -1, out=stored, overwrite=True)
    assert contents(stored) == before
    smdfk.solve(MODEL, 1, out=stored, overwrite=True, **OPTIONS)
    assert len(RunDirectory(stored).snapshots()) == 1
    assert (stored / "notes.txt").read_text() == "mine"


def test_a_limit_on_snapshots_keeps_the_newest(tmp_path):
    smdfk.solve(MODEL, 4, out=tmp_path, keep_snapshots=2, dt=0.25, **OPTIONS)
    smdfk.resume(tmp_path, 5)
    assert [path.name for path in RunDirectory(tmp_path).snapshots()] == ["000000016.nc", "000000020.nc"]
