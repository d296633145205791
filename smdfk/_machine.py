"""The cores and memory that this process may use."""

import os
from pathlib import Path

import psutil

from smdfk import _checks
from smdfk._errors import ModelError
from smdfk._native import lanes

MAX_THREADS = 1024
_forked = False


def _note_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def cores() -> int:
    """OMP_NUM_THREADS if set, or else the cores left by the affinity mask and any container quota."""
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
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


def memory() -> int:
    """Bytes available, within any limit set by a container or a batch scheduler."""
    return min([int(psutil.virtual_memory().available), *_cgroup_limits()])


def _cgroup_limits() -> list[int]:
    limits = []
    try:
        memberships = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        if controllers in ("", "memory"):
            for folder in (Path(group), *Path(group).parents):
                try:
                    limits.append(int(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text()))
                except (OSError, ValueError):  # no such file, or "max"
                    continue
    return limits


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
