"""Running independent tasks on this machine's cores, on any executor, or on a Dask cluster."""

import itertools
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from smdfk import _checks, _machine
from smdfk._errors import ModelError, SmdfkError, SolverError

T = TypeVar("T")
# An executor, a Dask client, or the address of a Dask scheduler.
ExecutorLike = Any

# Starting worker processes takes about this long, so quicker studies stay in this process.
STARTUP_SECONDS = 2.0
# Tasks handed out but not finished: enough to fill a large cluster.
WINDOW = 4096


class Pool:
    """`threads` is the total on this machine, or else what each task on the executor may use."""

    def __init__(self, executor: ExecutorLike, threads: int | None) -> None:
        usable = isinstance(executor, str) or hasattr(executor, "get_executor") or hasattr(executor, "submit")
        if executor is not None and not usable:
            raise _checks.refuse(
                "executor", executor, "give a concurrent.futures executor, a Dask client or its address"
            )
        self._executor = executor
        self._threads = _machine.checked_threads(threads if executor is None else threads or 1)

    def run(
        self, function: Callable[..., T], tasks: Sequence[Any], seconds: float, task_bytes: float
    ) -> "closing[Generator[tuple[int, T | Exception], None, None]]":
        """Each task's index with `function(task, threads)` or its exception, in the order that they finish.

        `seconds` is the predicted time of all tasks, and `task_bytes` the memory of the largest. Leaving the
        context cancels the tasks that have not started.
        """
        return closing(self._outcomes(function, tasks, seconds, task_bytes))

    def _outcomes(
        self, function: Callable[..., T], tasks: Sequence[Any], seconds: float, task_bytes: float
    ) -> Generator[tuple[int, T | Exception], None, None]:
        if self._executor is not None:
            with _opened(self._executor) as executor:
                yield from _submit(executor, function, tasks, range(len(tasks)), self._threads)
            return
        workers = min(self._threads, len(tasks), int(0.8 * _machine.memory() / (task_bytes + 2e8)))
        # A worker of `multiprocessing.Pool` may have no children.
        if workers > 1 and seconds > STARTUP_SECONDS and not multiprocessing.current_process().daemon:
            yield from self._in_processes(function, tasks, workers)
            return
        for index, task in enumerate(tasks):
            try:
                outcome: T | Exception = function(task, self._threads)
            except Exception as error:
                outcome = error
            yield index, outcome

    def _in_processes(
        self, function: Callable[..., T], tasks: Sequence[Any], workers: int
    ) -> Iterator[tuple[int, T | Exception]]:
        """A worker that dies takes the pool with it, so tasks that were under way are tried again alone."""
        threads = self._threads // workers
        waiting = iter(range(len(tasks)))
        while (first := next(waiting, None)) is not None:
            suspects = []
            with _processes(workers, threads) as pool:
                for index, outcome in _submit(
                    pool, function, tasks, itertools.chain([first], waiting), threads, workers
                ):
                    if isinstance(outcome, futures.BrokenExecutor):
                        suspects.append(index)
                    else:
                        yield index, outcome
            for index in suspects:
                with _processes(1, threads) as pool:
                    yield from _submit(pool, function, tasks, [index], threads)


def value_of(outcome: T | Exception) -> T:
    """For work that needs every task: the task's value, or else its error."""
    if isinstance(outcome, SmdfkError | MemoryError):
        raise outcome
    if isinstance(outcome, Exception):
        raise SolverError(f"a worker failed with {outcome!r}: check the executor") from outcome
    return outcome


def _submit(
    executor: futures.Executor,
    function: Callable[..., T],
    tasks: Sequence[Any],
    indices: Iterable[int],
    threads: int,
    window: int = WINDOW,
) -> Iterator[tuple[int, T | Exception]]:
    """Stops taking indices once the executor is broken."""
    pending: dict[futures.Future[T], int] = {}
    waiting, broken = iter(indices), False
    try:
        while True:
            for index in () if broken else itertools.islice(waiting, window - len(pending)):
                try:
                    pending[executor.submit(function, tasks[index], threads)] = index
                except futures.BrokenExecutor as error:
                    broken = True
                    yield index, error
                    break
            if not pending:
                return
            # Waking now and then lets Python handle a signal that another thread received.
            for future in futures.wait(pending, 0.2, futures.FIRST_COMPLETED).done:
                try:
                    outcome: T | Exception = future.result()
                except Exception as error:
                    outcome, broken = error, broken or isinstance(error, futures.BrokenExecutor)
                yield pending.pop(future), outcome
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def _processes(workers: int, threads: int) -> Iterator[futures.Executor]:
    """Fresh interpreters: they inherit no OpenMP state, and a script needs no `__main__` guard for them."""
    from loky import ProcessPoolExecutor

    limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads))
    limits["OMP_PROC_BIND"] = "false"  # or each would bind itself to the same first core
    pool = ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=limits)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent answers it


@contextmanager
def _opened(executor: ExecutorLike) -> Iterator[futures.Executor]:
    if not isinstance(executor, str):
        yield executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError(
            "a scheduler address needs Dask: install smdfk with its extra, as smdfk[dask]"
        ) from None
    try:
        client = Client(executor, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise _checks.refuse(
            "scheduler", executor, f"{error}. Start it with `dask scheduler`, or check the address"
        ) from None
    with client:
        yield client.get_executor(pure=False)
