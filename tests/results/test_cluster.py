"""Network file systems, job limits, pinned threads, and workers that leave nothing behind."""

import errno
import fcntl
import io
import os
import resource
import socket
import stat
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import smdfk
from smdfk import Grid, Model, ModelError, SolverError, _machine
from smdfk._io import files
from smdfk._io.directory import RunDirectory

MODEL = Model.preset("Ib")
OPTIONS = {"grid": Grid(1.2, 12), "snapshot_every": 1}


def python(script, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "OMP_NUM_THREADS"}
    command = [sys.executable, "-P", "-c", script]
    return subprocess.run(
        command, env=inherited | environment, check=True, text=True, capture_output=True
    ).stdout


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["moments", "snapshots"])
@pytest.mark.parametrize("reads", [0, 3, 20])
def test_a_passing_read_error_touches_nothing(tmp_path, monkeypatch, name, reads):
    class Stale(io.FileIO):
        left = reads

        def readinto(self, buffer):
            self.left -= 1
            if self.left < 0 and name in str(self.name):
                raise OSError(errno.ESTALE, "Stale file handle")
            return super().readinto(buffer)

    smdfk.solve(MODEL, 2, out=tmp_path, **OPTIONS)
    before = contents(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(files, "open", lambda path, mode: Stale(path), raising=False)
        with pytest.raises(ModelError, match=r"Stale file handle.*Nothing was changed"):
            smdfk.resume(tmp_path, 3)
    assert contents(tmp_path) == before


def without_locks(monkeypatch, number):
    def flock(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, 524])
def test_a_file_system_without_locks_has_one_writer(tmp_path, monkeypatch, number):
    without_locks(monkeypatch, number)
    smdfk.solve(MODEL, 1, out=tmp_path, **OPTIONS)
    with RunDirectory(tmp_path).writing(), pytest.raises(ModelError, match="another run is writing"):
        smdfk.resume(tmp_path, 2)
    assert smdfk.resume(tmp_path, 2).finished
    assert not list(tmp_path.glob(".*"))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_dead_writer_is_noticed_or_named(tmp_path, monkeypatch, number, elsewhere):
    without_locks(monkeypatch, number)
    smdfk.solve(MODEL, 1, out=tmp_path, **OPTIONS)
    if (child := os.fork()) == 0:
        if elsewhere:
            socket.gethostname = lambda: "another-host"
        with RunDirectory(tmp_path).writing():
            os._exit(0)
    os.waitpid(child, 0)
    if elsewhere:
        with pytest.raises(ModelError, match="If that run is dead, remove ") as caught:
            smdfk.resume(tmp_path, 2)
        os.unlink(str(caught.value).split("remove ")[1])
    assert smdfk.resume(tmp_path, 2).finished


def test_a_new_snapshot_is_on_the_disk_before_the_old_one_goes(tmp_path, monkeypatch):
    calls, sync, unlink = [], os.fsync, os.unlink
    monkeypatch.setattr(
        os, "fsync", lambda file: calls.append(stat.S_ISDIR(os.fstat(file).st_mode)) or sync(file)
    )
    monkeypatch.setattr(os, "unlink", lambda path, **more: calls.append(str(path)) or unlink(path, **more))
    smdfk.solve(MODEL, 2, out=tmp_path, keep_snapshots=1, **OPTIONS)
    calls = [call for call in calls if isinstance(call, bool) or call.endswith(".nc")]
    assert [calls[index - 1] for index, call in enumerate(calls) if isinstance(call, str)][:1] == [True]


@pytest.mark.parametrize(
    ("membership", "folder", "names", "cache"),
    [
        ("0::/job/step", "job", ("max", "current"), "inactive_file"),
        ("3:memory:/job/step", "memory/job", ("limit_in_bytes", "usage_in_bytes"), "total_inactive_file"),
    ],
)
def test_a_jobs_memory_is_what_is_left_of_it(tmp_path, monkeypatch, membership, folder, names, cache):
    (tmp_path / folder).mkdir(parents=True)
    for name, text in zip((*names, "stat"), ("400000000", "370000000", f"{cache} 20000000"), strict=True):
        (tmp_path / folder / f"memory.{name}").write_text(text + "\n")
    (tmp_path / "self").write_text(membership)
    monkeypatch.setattr(_machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(_machine, "MEMBERSHIPS", tmp_path / "self")
    assert _machine.memory() == 50_000_000


def test_a_limit_on_address_space_counts():
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 300_000_000, before[1]))
    try:
        assert 2e8 < _machine.memory() <= 3e8
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.slow
def test_all_cores_serve_when_threads_are_bound_or_dask_has_set_its_own():
    count = "from smdfk import _machine; print(_machine.cores())"
    workers = """
import os
from smdfk._workers.pool import Pool
with Pool(None, 2).run(lambda *_: len(os.sched_getaffinity(0)), range(2), 100, 0) as outcomes:
    print(min(cores for _, cores in outcomes))
"""
    dask = """
import distributed
with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None): pass
"""
    assert python(count, OMP_PROC_BIND="true") == python(dask + count) == python(count)
    assert int(python(workers, OMP_PROC_BIND="true")) == len(os.sched_getaffinity(0))
    assert python(dask + count, OMP_NUM_THREADS="1") == "1\n"


def test_the_summary_shows_the_threads():
    assert " on 1 thread" in repr(smdfk.solve(MODEL, 1, grid=Grid(1.2, 12), threads=1))
    assert " on 3 threads" in repr(smdfk.simulate(MODEL, 0, threads=3))


class FailingFirst:
    def __init__(self, error):
        self.error, self.futures = error, []

    def submit(self, *task):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.futures[0].set_exception(self.error)
        return self.futures[-1]


@pytest.mark.parametrize(
    ("study", "error"),
    [
        (lambda executor: smdfk.simulate(MODEL, 1, executor=executor), SolverError("lost")),
        (lambda executor: smdfk.compare(MODEL, 1, executor=executor), SolverError("lost")),
        (lambda executor: smdfk.converge(MODEL, 1, executor=executor), SolverError("lost")),
        (lambda executor: smdfk.sweep(MODEL, {"birth": [1, 2, 3]}, executor=executor), KeyboardInterrupt()),
    ],
)
def test_a_study_that_fails_cancels_its_queue(study, error):
    executor = FailingFirst(error)
    with pytest.raises(type(error)):
        study(executor)
    assert {future.cancelled() for future in executor.futures[1:]} == {True}


@pytest.mark.slow
def test_workers_leave_with_a_parent_that_is_killed():
    script = """
import time
from smdfk._workers.pool import Pool
with Pool(None, 2).run(lambda *_: print(flush=True) or time.sleep(100), range(2), 100, 0) as outcomes:
    list(outcomes)
"""
    with subprocess.Popen([sys.executable, "-P", "-c", script], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.read(2) == b"\n\n"
        children = psutil.Process(parent.pid).children()
        parent.terminate()
    deadline = time.monotonic() + 30
    while any(child.is_running() and child.status() != "zombie" for child in children):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
def test_a_sweep_runs_inside_a_worker_that_may_have_no_children():
    script = """
import multiprocessing, smdfk
from smdfk._workers import pool
pool.STARTUP_SECONDS = 0
def sweep():
    return smdfk.sweep(smdfk.Model.preset("Ib"), {"birth": [0.4, 0.6]}, closure="mf", threads=2)["density"].sum().item()
with multiprocessing.get_context("fork").Pool(1) as workers:
    print(round(workers.apply(sweep)))
"""
    assert python(script) == "80\n"


def test_overlapping_searches_leave_blas_as_it_was():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with _machine.one_blas_thread():
            first_in.set()
            second_in.wait()
        first_out.set()

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as executor:
        before = threadpool_info()
        executor.submit(first)
        first_in.wait()
        with _machine.one_blas_thread():
            second_in.set()
            first_out.wait()
        assert threadpool_info() == before
