"""What all compiled modules share: checked buffers, vector kernels and facts about the build."""

from importlib.util import find_spec

if find_spec("smdfk._native.lanes") is None:
    raise ImportError(
        f"{__path__[0]} has not been compiled. If this is a source checkout that hides an installed smdfk, "
        "start Python in another folder; to use the checkout itself, run `pip install -e .` in it"
    )
