"""The run directory: `run.toml`, `moments.nc` and `snapshots/*.nc`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import tomli_w

from smdfk import _signals
from smdfk._errors import ModelError, warn
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.time_loop import Run
from smdfk._io import files, snapshots
from smdfk._io.lock import sole_writer
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._model.text import OPENING


class RunDirectory:
    def __init__(self, path: object, field: str = "out") -> None:
        self.path = files.checked_folder(field, path)
        self.settings_file = self.path / "run.toml"
        self.moments_file = self.path / "moments.nc"
        self.snapshot_folder = self.path / "snapshots"
        self.sweep_file = self.path / "sweep.nc"
        self.sums_file = self.path / "sums.nc"
        self.start_file = self.path / "start.nc"
        self.point_folder = self.path / "points"

    def snapshots(self) -> list[Path]:
        """Oldest first. A snapshot is named by its count of steps."""
        found = [path for path in files.listing(self.snapshot_folder) if re.fullmatch(r"\d+\.nc", path.name)]
        return sorted(found, key=lambda path: int(path.stem))

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only writer, and turn SIGTERM into an exception so that the run can be saved."""
        with sole_writer(self.path), _signals.terminable():
            for folder in (self.path, self.snapshot_folder, self.point_folder):
                for leftover in folder.glob(f".*{files.PARTIAL}"):
                    leftover.unlink()
            yield

    @contextmanager
    def creating(self, overwrite: bool) -> Iterator[None]:
        """As `writing`, for a new run."""
        with self.writing():
            self.clear(overwrite)
            yield

    @contextmanager
    def resumable(self) -> Iterator[None]:
        """For work that leaves the directory fit to go on from, whatever an interrupt breaks into."""
        try:
            yield
        except KeyboardInterrupt as error:
            saved = getattr(error, "__notes__", [])
            error.__notes__ = [" ".join([*saved, f"Continue with: smdfk resume {self.path}"])]
            raise

    def _results(self) -> list[Path]:
        """Snapshots come before the history that they need, so that removing can stop at any point."""
        points = self.point_folder.glob("?" * 20 + ".nc")
        own = (self.sums_file, self.sweep_file, self.moments_file)
        return [*self.snapshots(), *points, *(path for path in own if self.has(path))]

    def has(self, path: Path) -> bool:
        return path in files.listing(self.path)

    def clear_results(self) -> None:
        for path in self._results():
            path.unlink()

    def clear(self, overwrite: bool) -> None:
        """Remove an earlier run's files and no others, if that was asked for."""
        if (self._results() or self.settings_file.exists()) and not overwrite:
            raise ModelError(
                f"{self.path} already holds a run: resume it, choose another folder, "
                "or replace it with overwrite=True (--overwrite)"
            )
        self.clear_results()
        if self.has(self.settings_file) and b"\n[origin]" in self.settings_file.read_bytes():
            self.start_file.unlink(missing_ok=True)
        self.settings_file.unlink(missing_ok=True)

    def write_settings(self, model: Model, **tables: document.Table) -> None:
        opening = f"{OPENING}format_version = {document.FORMAT_VERSION}\n"
        files.write_text(self.settings_file, f"{opening}{model.to_toml()}\n{tomli_w.dumps(tables)}")

    def holds(self, model: Model, tables: dict[str, document.Table]) -> bool:
        """Whether `run.toml` has just this model and these tables."""
        if not self.settings_file.exists():
            return False
        stored, content = self.read_settings()
        expected = document.parse_document(tomli_w.dumps(tables))
        return stored == model and all(content.get(name) == table for name, table in expected.items())

    def read_settings(self) -> tuple[Model, document.Table]:
        if not self.has(self.settings_file):
            raise ModelError(
                f"{self.path} holds no run, as it has no run.toml: give a folder that was a run's `out`"
            )
        content = document.read_document(self.settings_file)
        return Model._from_document(content, self.settings_file), content

    def write_snapshot(self, run: Run, keep: int | None) -> None:
        """Older snapshots go only after the new one is safe."""
        path = self.snapshot_folder / f"{run.current.steps:09d}.nc"
        snapshots.write_snapshot(path, run)
        for old in self.snapshots()[: -keep if keep else 0]:
            old.unlink()

    def last_good_snapshot(self, model: Model, scheme: Scheme) -> tuple[Run | None, list[Path]]:
        """The newest sound snapshot, and the later files that had to be passed over."""
        run, passed_over = None, {}
        for path in reversed(self.snapshots()):
            try:
                run = snapshots.read_snapshot(path, model, scheme)
                break
            except files.SoundFileError:
                raise
            except ModelError as error:
                passed_over[path] = str(error)
        for reason in passed_over.values():
            start = f"the snapshot at t = {run.current.time:g}" if run else "t = 0, as no snapshot is usable"
            warn(f"{reason}. Falling back to {start}", UserWarning)
        return run, list(passed_over)

    def set_aside(self, paths: list[Path]) -> None:
        """Rename files that a run is about to write anew, so that nothing is lost."""
        for path in paths:
            target = path.with_name(f"{path.name}.unused")
            while target.exists():
                target = target.with_name(f"{target.name}~")
            path.rename(target)
