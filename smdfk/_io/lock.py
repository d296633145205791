"""One writer to a folder, also on network file systems."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from smdfk._errors import ModelError

# What NFS, Lustre and the like answer when they have no locks. 524 is the kernel's own ENOTSUPP.
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL, 524)


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = _acquired(folder)
    except OSError as error:
        raise ModelError(f"cannot write in {folder}: {error.strerror}. Choose another folder") from None
    try:
        yield
    finally:
        with suppress(OSError):
            os.unlink(folder / ".lock")
        lock.release()


def _acquired(folder: Path) -> Any:
    """Without locks a marker file serves. A dead writer's is noticed only on the host that it ran on."""
    from filelock import FileLock, SoftFileLock, Timeout

    lock: Any = FileLock(folder / ".lock")
    try:
        try:
            lock.acquire(timeout=0.1)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            lock = SoftFileLock(folder / ".writer")
            lock.acquire(timeout=0.1)
    except Timeout:
        raise ModelError(
            f"another run is writing to {folder}: wait for it, or choose another folder. "
            f"If that run is dead, remove {lock.lock_file}"
        ) from None
    return lock
