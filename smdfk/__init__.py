"""Spatial moment dynamics with the Fisher-Kopeliovich closure.

These are all the public names. Each is imported on first use, which keeps the command line quick.
"""

import importlib
from typing import TYPE_CHECKING

from smdfk._version import __version__

if TYPE_CHECKING:
    from smdfk._errors import AccuracyWarning, ModelError, SmdfkError, SolverError
    from smdfk._model.habitat import GaussianProfile, Habitat, Profile, StepProfile, TabulatedProfile
    from smdfk._model.kernels import Exponential, Gaussian, Kernel, Tabulated, TopHat
    from smdfk._model.model import Model
    from smdfk._model.species import Interaction, Species
    from smdfk._moments.grid import Grid
    from smdfk._results.comparison import Comparison
    from smdfk._results.convergence import Convergence
    from smdfk._results.result import Result
    from smdfk._results.simulation import Simulation
    from smdfk._results.stored import load
    from smdfk._results.sweeps import plot_sweep
    from smdfk._studies.compare import compare
    from smdfk._studies.converge import converge
    from smdfk._studies.simulate import simulate
    from smdfk._studies.solve import resume, solve
    from smdfk._studies.steady import steady_state
    from smdfk._studies.sweep import sweep

_HOMES = {
    "_errors": ("AccuracyWarning", "ModelError", "SmdfkError", "SolverError"),
    "_model.habitat": ("GaussianProfile", "Habitat", "Profile", "StepProfile", "TabulatedProfile"),
    "_model.kernels": ("Exponential", "Gaussian", "Kernel", "Tabulated", "TopHat"),
    "_model.model": ("Model",),
    "_model.species": ("Interaction", "Species"),
    "_moments.grid": ("Grid",),
    "_results.comparison": ("Comparison",),
    "_results.convergence": ("Convergence",),
    "_results.result": ("Result",),
    "_results.simulation": ("Simulation",),
    "_results.stored": ("load",),
    "_results.sweeps": ("plot_sweep",),
    "_studies.compare": ("compare",),
    "_studies.converge": ("converge",),
    "_studies.simulate": ("simulate",),
    "_studies.solve": ("resume", "solve"),
    "_studies.steady": ("steady_state",),
    "_studies.sweep": ("sweep",),
}

__all__ = [
    "AccuracyWarning",
    "Comparison",
    "Convergence",
    "Exponential",
    "Gaussian",
    "GaussianProfile",
    "Grid",
    "Habitat",
    "Interaction",
    "Kernel",
    "Model",
    "ModelError",
    "Profile",
    "Result",
    "Simulation",
    "SmdfkError",
    "SolverError",
    "Species",
    "StepProfile",
    "Tabulated",
    "TabulatedProfile",
    "TopHat",
    "__version__",
    "compare",
    "converge",
    "load",
    "plot_sweep",
    "resume",
    "simulate",
    "solve",
    "steady_state",
    "sweep",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # so that a type checker still catches a misspelt name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"smdfk.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'smdfk' has no attribute {name!r}")
