"""Ctrl-C and SIGTERM, as exceptions at moments that are safe."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is how a batch scheduler says that time is up."""


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def terminable() -> Iterator[None]:
    """Raise `Terminated` on SIGTERM, unless the program has its own plan for that signal."""

    def terminate(number: int, frame: FrameType | None) -> None:
        raise Terminated

    ours = _in_main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    try:
        if ours:
            signal.signal(signal.SIGTERM, terminate)
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def held() -> Iterator[Callable[[], None]]:
    """Hold signals back until the given function is called or the block ends.

    HDF5 calls back into Python as it writes, and does not survive an exception raised there.
    """
    numbers = (signal.SIGINT, signal.SIGTERM) if _in_main_thread() else ()
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    waiting: list[int] = []

    def deliver() -> None:
        while waiting:
            number = signal.Signals(waiting.pop())
            handlers[number](number, None)

    try:
        for number in handlers:
            signal.signal(number, lambda number, frame: waiting.append(number))
        yield deliver
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        deliver()
