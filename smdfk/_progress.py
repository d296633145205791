"""One progress bar, on a terminal's standard error or in a notebook."""

import html
import math
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

_QUIET_SECONDS, _REFRESH_SECONDS = 0.25, 0.2
# A solve's checks and further trials are not known in advance. A stage takes up to this share of what is left.
_STAGE_SHARE = 0.5


def _in_notebook() -> bool:
    return "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


class _TerminalBar:
    def __init__(self) -> None:
        from rich import console, progress

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
            speed_estimate_period=600,
        )
        self._task, self._fraction = self._bar.add_task("", total=1.0), 0.0

    def show(self, label: str, fraction: float) -> None:
        if fraction < self._fraction:
            self._bar.reset(self._task)
        self._bar.update(self._task, description=label, completed=fraction)
        self._fraction = fraction
        self._bar.start()

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar:
    def __init__(self) -> None:
        from IPython.display import display

        self._handle, self._due = display({"text/plain": ""}, raw=True, display_id=True), 0.0

    def show(self, label: str, fraction: float) -> None:
        if time.monotonic() >= self._due:
            self._due, text = time.monotonic() + _REFRESH_SECONDS, f"{label} {fraction:.0%}"
            markup = f'<progress value="{fraction:.3f}"></progress> {html.escape(text)}'
            self._handle.update({"text/plain": text, "text/html": markup}, raw=True)

    def close(self) -> None:
        self._handle.update({"text/plain": "", "text/html": ""}, raw=True)


class Progress:
    """The bar appears once work has gone on for a moment, and leaves no trace.

    One that is `talkative` says its lines even where no bar can show.
    """

    def __init__(self, wanted: bool, *, talkative: bool = False) -> None:
        self._wanted = wanted and (_in_notebook() or (sys.stderr is not None and sys.stderr.isatty()))
        self._talkative = talkative or self._wanted
        self._bar: _TerminalBar | _NotebookBar | None = None
        self._label, self._began = "", time.monotonic()

    @classmethod
    def of(cls, wanted: Any) -> "Progress":
        """For the `progress` of a verb, which another verb may give its own bar."""
        return wanted if isinstance(wanted, Progress) else cls(wanted)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if self._bar:
            self._bar.close()

    def say(self, line: str) -> None:
        if self._talkative:
            print(line, file=sys.stdout if _in_notebook() else sys.stderr, flush=True)

    def begin(self, label: str, seconds: float = 0.0) -> None:
        """Start a new stage. One that is forecast to take over a second shows at once."""
        self._label, self._began = label, self._began - (seconds > 1) * _QUIET_SECONDS
        self.update(0.0)

    def update(self, fraction: float) -> None:
        if self._wanted and time.monotonic() - self._began >= _QUIET_SECONDS:
            self._bar = self._bar or (_NotebookBar() if _in_notebook() else _TerminalBar())
            self._bar.show(self._label, fraction)

    def part(self, label: str, start: float, stop: float, stages: float = math.inf) -> "Progress":
        """For work that takes the bar from one fraction to another, however many stages it begins."""
        self._label = label
        return _Span(self, start, stop, stages)

    @contextmanager
    def tasks(self, label: str, costs: Sequence[float], stages: float = math.inf) -> Iterator[list["Slot"]]:
        """A bar for each task, which may go to another process. Together they move this one."""
        if not self._wanted:
            yield [Slot(None, 0, stages)] * len(costs)
            return
        self.begin(label, sum(costs))
        with tempfile.NamedTemporaryFile(prefix="smdfk") as file:
            file.truncate(len(costs))
            done = threading.Event()

            def watch() -> None:
                while not done.wait(_REFRESH_SECONDS):
                    shares = zip(os.pread(file.fileno(), len(costs), 0), costs, strict=True)
                    self.update(sum(share * cost for share, cost in shares) / 255 / (sum(costs) or 1))

            (watcher := threading.Thread(target=watch, daemon=True)).start()
            try:
                yield [Slot(file.name, index, stages) for index in range(len(costs))]
            finally:
                done.set()
                watcher.join()


class _Staged(Progress):
    """Its stages follow each other, so that it never goes back."""

    def __init__(self, stages: float) -> None:
        super().__init__(False)
        self._stages, self._done, self._share, self._seconds = stages, 0.0, 0.0, 0.0

    def begin(self, label: str, seconds: float = 0.0) -> None:
        self._done, self._seconds = self._done + self._share, self._seconds + seconds
        weight = seconds / self._seconds if seconds else 1.0
        self._share = (1 - self._done) * (_STAGE_SHARE * weight if self._stages > 1 else 1)
        self._stages -= 1
        self.update(0.0)

    def update(self, fraction: float) -> None:
        self._reach(self._done + self._share * fraction)

    def _reach(self, fraction: float) -> None:
        raise NotImplementedError


class _Span(_Staged):
    def __init__(self, whole: Progress, start: float, stop: float, stages: float) -> None:
        super().__init__(stages)
        self._whole, self._start, self._stop, self._reached = whole, start, stop, 0.0

    def _reach(self, fraction: float) -> None:
        self._reached = max(self._reached, fraction)
        self._whole.update(self._start + (self._stop - self._start) * self._reached)


class Slot(_Staged):
    """One byte of a file. On another machine there is none, and the task counts only once it has finished."""

    def __init__(self, path: str | None, index: int, stages: float) -> None:
        super().__init__(stages)
        self._path, self._index, self._written = path, index, 0

    def _reach(self, fraction: float) -> None:
        if self._path and (level := min(int(255 * fraction), 255)) > self._written:
            self._written = level
            with suppress(OSError), open(self._path, "r+b", buffering=0) as file:
                os.pwrite(file.fileno(), bytes([level]), self._index)

    def finish(self) -> None:
        self._reach(1.0)
