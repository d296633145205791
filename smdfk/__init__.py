"""Spatial moment dynamics with the Fisher-Kopeliovich closure.

The public names are imported on first use, which keeps the command line quick.
"""

import importlib
from typing import TYPE_CHECKING

from smdfk._version import __version__ as __version__

if TYPE_CHECKING:
    from smdfk._public import *  # noqa: F403
else:

    def __dir__() -> list[str]:
        return __getattr__("__all__")

    def __getattr__(name: str) -> object:
        public = (
            None if name.startswith("_") and name != "__all__" else importlib.import_module("smdfk._public")
        )
        if public is None or name not in ("__all__", *public.__all__):
            raise AttributeError(f"module 'smdfk' has no attribute {name!r}")
        return globals().setdefault(name, getattr(public, name))
