"""The errors and the warning that smdfk raises."""

import os
import sys
import warnings
from types import FrameType


class SmdfkError(Exception):
    """Base of every error that smdfk raises on purpose."""


class ModelError(SmdfkError, ValueError):
    """Bad input: a model, a setting or a file that cannot be used as given."""


class SolverError(SmdfkError):
    """A run that cannot go on."""


class WriteError(SolverError):
    """A file could not be written, which no other grid or step would mend."""


class AccuracyWarning(UserWarning):
    """An answer is less accurate than was asked."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
