"""NetCDF and text files that appear whole or not at all."""

import errno
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from smdfk import _signals
from smdfk._errors import ModelError, SmdfkError, WriteError
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._version import __version__

PathLike = str | os.PathLike[str]
PARTIAL = ".partial"
# A large file goes to the disk in pieces, as Ctrl-C cannot break into the wait for it.
SYNC_BYTES = 2**28


class SoundFileError(ModelError):
    """A file that cannot be used, as when a later smdfk wrote it, but must not be treated as damaged."""


class _PatientFile(io.FileIO):
    """Keeps its first write error for later, because HDF5 cannot close a file after seeing one."""

    failure: OSError | None = None
    _unsynced = 0

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
            self._unsynced += size
            if self._unsynced > SYNC_BYTES:
                self._unsynced = 0
                os.fsync(self.fileno())
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def replacing(path: Path) -> Iterator[_PatientFile]:
    """A file that takes the place of `path` once it is complete and on the disk."""
    partial = path.with_name(f".{path.name}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _PatientFile(partial, "w+") as file:
            try:
                yield file
            except Exception:
                if not file.failure:
                    raise
            if file.failure:
                raise file.failure
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space" if full else "Check the folder and its permissions"
        raise WriteError(
            f"cannot write {path}: {error.strerror or error}. {remedy}; earlier files are kept"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def require_free(paths: Iterable[Path], overwrite: bool) -> None:
    for path in paths:
        if path.exists() and not overwrite:
            raise ModelError(f"{path} exists: choose another folder, or replace it with --overwrite")


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def header(kind: str, model: Model) -> dict[str, Any]:
    """The attributes that every NetCDF file of ours begins with."""
    return {
        "format_version": document.FORMAT_VERSION,
        "smdfk_version": __version__,
        "kind": kind,
        "model": model.to_toml(),
    }


def plain_attributes(attributes: Any) -> dict[str, Any]:
    """Python's own types, after a check that the format is one that we read."""
    plain = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in attributes.items()
    }
    if "format_version" not in plain or "smdfk_version" not in plain:
        raise ModelError("smdfk did not write it")
    try:
        document.check_version(plain["format_version"])
    except ModelError as error:
        raise SoundFileError(str(error)) from None
    return plain


@contextmanager
def reading(path: Path) -> Iterator[io.BufferedReader]:
    """The open file, with every way in which it can be unsound turned into a ModelError."""
    try:
        with open(path, "rb") as file:
            yield file
    except SmdfkError as error:
        raise type(error)(f"{path}: {error}") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None
    except MemoryError:
        raise
    except Exception as error:  # HDF5 reports damage through nearly every type of exception
        raise ModelError(f"{path} is cut short, damaged or not NetCDF-4 ({error})") from None


def write_dataset(path: Path, dataset: xr.Dataset) -> None:
    encoding = {
        name: {"fletcher32": True}
        for name, data in dataset.data_vars.items()
        if data.size and data.ndim and data.dtype.kind == "f"
    }
    with _signals.held(), replacing(path) as file:
        dataset.to_netcdf(file, engine="h5netcdf", encoding=encoding)


def read_dataset(path: Path) -> xr.Dataset:
    with _signals.held(), reading(path) as file:
        with xr.open_dataset(file, engine="h5netcdf", decode_times=False, phony_dims="access") as stored:
            attributes = plain_attributes(stored.attrs)
            dataset = stored.load().drop_encoding()
        dataset.attrs = attributes
        return dataset
