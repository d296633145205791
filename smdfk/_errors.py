"""The errors and the warning that smdfk raises."""

import os
import sys
import warnings
from types import FrameType


class SmdfkError(Exception):
    """Base of every error that smdfk raises on purpose.

    Examples:
        >>> issubclass(smdfk.ModelError, smdfk.SmdfkError)
        True
    """


class ModelError(SmdfkError, ValueError):
    """Bad input: a model, a setting or a file that cannot be used as given. It is also a `ValueError`.

    Examples:
        >>> smdfk.Gaussian(-1)
        Traceback (most recent call last):
        smdfk._errors.ModelError: range = -1: give a number above zero
    """


class SolverError(SmdfkError):
    """A run that cannot go on.

    Examples:
        >>> try:
        ...     smdfk.steady_state(smdfk.Model.preset("Ib").with_parameters({"competition": 0}), closure="mf")
        ... except smdfk.SolverError:
        ...     print("it grows without bound")
        it grows without bound
    """


class WriteError(SolverError):
    """A file could not be written, which no other grid or step would mend."""


class AccuracyWarning(UserWarning):
    """An answer is less accurate than was asked.

    Examples:
        >>> import warnings
        >>> warnings.simplefilter("error", smdfk.AccuracyWarning)  # stop a script at the first
    """


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
