"""A progress bar on standard error, on a terminal only."""

import sys
import time
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich import progress

_QUIET_SECONDS = 0.25


class Progress:
    """The bar appears once work has gone on for a moment, and leaves no trace."""

    def __init__(self, wanted: bool) -> None:
        self._wanted = wanted and sys.stderr is not None and sys.stderr.isatty()
        self._bar: progress.Progress | None = None
        self._label = ""
        self._began = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if self._bar:
            self._bar.stop()

    def begin(self, label: str, *, slow: bool = False) -> None:
        """Start a new stage. One that is known to be `slow` shows at once."""
        self._label = label
        if self._bar:
            self._bar.reset(self._bar.task_ids[0], description=label)
        elif slow:
            self._began -= _QUIET_SECONDS
        self.update(0.0)

    def update(self, fraction: float) -> None:
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=fraction)
        elif self._wanted and time.monotonic() - self._began >= _QUIET_SECONDS:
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
            self._bar.add_task(self._label, total=1.0)
            self._bar.start()
