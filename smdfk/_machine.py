"""The cores and memory that this process may use."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import psutil

from smdfk import _checks
from smdfk._errors import ModelError
from smdfk._native import lanes

MAX_THREADS = 1024
CGROUPS, MEMBERSHIPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_forked = False


def _note_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)

# With OMP_PROC_BIND, loading OpenMP pins this thread to one core, and all threads and workers would inherit that.
if hasattr(os, "sched_setaffinity") and lanes.bound_cores():
    with suppress(OSError):
        os.sched_setaffinity(0, lanes.bound_cores())


def cores() -> int:
    """OMP_NUM_THREADS if set, or else the cores left by the affinity mask and any container quota."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked == "1" and "distributed.nanny" in sys.modules and "MALLOC_TRIM_THRESHOLD_" in os.environ:
        # Dask sets both for its workers, in the process that starts them.
        asked = psutil.Process().environ().get("OMP_NUM_THREADS", "")
    asked = asked.split(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return min(int(asked), MAX_THREADS)
    from loky import cpu_count

    return int(cpu_count())


def checked_threads(threads: int | None) -> int:
    return cores() if threads is None else _checks.integer("threads", threads, 1, MAX_THREADS)


def openmp_threads(threads: int | None) -> int:
    """How many threads a compiled loop may start."""
    count = checked_threads(threads)
    # A forked child inherits OpenMP's record of a thread pool but none of its threads, and would
    # wait for them for ever.
    return count if lanes.OPENMP and not _forked else 1


def variant() -> str:
    """The vector kernels to use: the fastest that this processor runs, unless SMDFK_SIMD names one."""
    return _checks.choice("SMDFK_SIMD", os.environ.get("SMDFK_SIMD") or lanes.VARIANTS[0], lanes.VARIANTS)


@lru_cache(maxsize=1)
def _controller(modules: int) -> Any:
    """Finding the libraries takes milliseconds, so that is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _BlasLimit:
    """The limit is the whole process's, so the first user sets it and the last restores it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limits = _controller(len(sys.modules)).limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limits.restore_original_limits()


one_blas_thread = _BlasLimit()


def memory() -> int:
    """Bytes that are left, within any limit set by a container, a batch scheduler or `ulimit`."""
    return max(0, min([int(psutil.virtual_memory().available), *_left_in_cgroups(), *_left_in_process()]))


def _left_in_process() -> Iterator[int]:
    process = psutil.Process()
    for limit, used in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")) if sys.platform == "linux" else ():
        if (most := process.rlimit(getattr(psutil, limit))[0]) != psutil.RLIM_INFINITY:
            yield most - getattr(process.memory_info(), used)


def _left_in_cgroups() -> Iterator[int]:
    try:
        memberships = MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        names = ("limit_in_bytes", "usage_in_bytes") if controllers else ("max", "current")
        for level in (Path(group), *Path(group).parents) if controllers in ("", "memory") else ():
            folder = Path(f"{CGROUPS}/{controllers}{level}")
            limit, usage = (_content(folder / f"memory.{name}") for name in names)
            if limit.isdecimal():
                yield int(limit) - max(int(usage or 0) - _cached(folder, "total_" * bool(controllers)), 0)


def _content(path: Path) -> str:
    with suppress(OSError):
        return path.read_text().strip()
    return ""


def _cached(folder: Path, prefix: str) -> int:
    """The part of a cgroup's usage that holds files, and gives way to a program."""
    rows = dict(line.split() for line in _content(folder / "memory.stat").splitlines())
    return sum(int(rows.get(prefix + name, 0)) for name in ("inactive_file", "active_file"))


def require_memory(needed: float, what: str, remedy: str) -> None:
    available = memory()
    if needed > available:
        raise ModelError(
            f"{what} needs {bytes_text(needed)} of memory, and {bytes_text(available)} is free: {remedy}"
        )


def bytes_text(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if count < 999.5 or unit == "PB":
            break
        count /= 1000
    return f"{count:.3g} {unit}"
