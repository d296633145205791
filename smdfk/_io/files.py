"""NetCDF and text files that appear whole or not at all."""

import errno
import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from smdfk import _checks, _signals
from smdfk._errors import ModelError, SmdfkError, WriteError, warn
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._version import __version__

PathLike = str | os.PathLike[str]
PARTIAL = ".partial"
# A large file goes to the disk in pieces, as Ctrl-C cannot break into the wait for it.
SYNC_BYTES = 2**28


# NetCDF allows no slash in a name, so this stands for it in a file.
_SLASH = "\N{DIVISION SLASH}"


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
    """A file that takes the place of `path` once it is complete and on the disk.

    A link is followed, and the permissions stay. A pipe or a device is simply written to.
    """
    path = path.expanduser()
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        with _PatientFile(path, "w") as stream:
            yield stream
        if stream.failure:
            raise _write_error(path, stream.failure)
        return
    path = Path(os.path.realpath(path)) if os.path.islink(path) else path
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
        with suppress(OSError):
            shutil.copymode(path, partial)
        os.replace(partial, path)
        _sync_folder(path.parent)
    except OSError as error:
        raise _write_error(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _sync_folder(folder: Path) -> None:
    """Until then a power cut could undo a renaming, and yet keep the removal of the file's forerunner."""
    with suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _write_error(path: Path, error: OSError) -> WriteError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Free some space" if full else "Check the folder and its permissions"
    return WriteError(f"cannot write {path}: {error.strerror or error}. {remedy}; earlier files are kept")


def checked_folder(field: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not str(path):
        raise _checks.refuse(field, path, "give the path of a folder")
    folder = Path(path).expanduser()
    if field != "path" and _checks.looks_like_file(folder):
        warn(f"{field} = {str(path)!r} will be a folder with several files in it, not one file", UserWarning)
    return folder


def listing(folder: Path) -> list[Path]:
    """Its entries, and none if it does not exist. Unlike `glob`, this hides no error."""
    try:
        return [folder / name for name in os.listdir(folder)]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise _unreadable(folder, error) from None


def _unreadable(path: Path, error: OSError) -> SoundFileError:
    return SoundFileError(
        f"cannot read {path}: {error.strerror}. Nothing was changed: check the disk and the permissions, and try again"
    )


def _system_error(error: BaseException | None) -> OSError | None:
    """The fault of the system behind an exception. A damaged file can only cause an invalid seek."""
    while error and not (isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)):
        error = error.__cause__ or error.__context__
    return error if isinstance(error, OSError) else None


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
        key: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        for key, value in attributes.items()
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
    except (FileNotFoundError, IsADirectoryError) as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None
    except MemoryError:
        raise
    except Exception as error:  # HDF5 reports damage through nearly every type of exception
        if fault := _system_error(error):
            raise _unreadable(path, fault) from None
        raise ModelError(f"{path} is cut short, damaged or not NetCDF-4 ({error})") from None


def _renamed(dataset: xr.Dataset, old: str, new: str) -> xr.Dataset:
    return dataset.rename(
        {name: str(name).replace(old, new) for name in dataset.variables if old in str(name)}
    )


def write_dataset(path: Path, dataset: xr.Dataset) -> None:
    dataset = _renamed(dataset, "/", _SLASH)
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
            dataset = _renamed(stored.load().drop_encoding(), _SLASH, "/")
        dataset.attrs = attributes
        return dataset
