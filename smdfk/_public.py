"""All the public names."""

from smdfk._api.compare import compare
from smdfk._api.converge import converge
from smdfk._api.load import load
from smdfk._api.resume import resume
from smdfk._api.simulate import simulate
from smdfk._api.solve import solve, steady_state
from smdfk._api.sweep import plot_sweep, sweep
from smdfk._equations.grid import Grid
from smdfk._errors import AccuracyWarning, ModelError, SmdfkError, SolverError
from smdfk._fitting.fit import fit
from smdfk._fitting.result import Fit
from smdfk._model.fat_tails import Bessel, ExponentialPower, LogNormal, StudentT
from smdfk._model.habitat import Habitat
from smdfk._model.kernels import Exponential, Gaussian, Kernel, Mixture, Tabulated, TopHat
from smdfk._model.maps import MapProfile
from smdfk._model.model import Model
from smdfk._model.profiles import GaussianProfile, Profile, StepProfile, TabulatedProfile
from smdfk._model.species import Event, Interaction, Species
from smdfk._patterns.pattern import Pattern
from smdfk._results.comparison import Comparison
from smdfk._results.convergence import Convergence
from smdfk._results.result import Result
from smdfk._results.simulation import Simulation
from smdfk._version import __version__

__all__ = [
    "AccuracyWarning",
    "Bessel",
    "Comparison",
    "Convergence",
    "Event",
    "Exponential",
    "ExponentialPower",
    "Fit",
    "Gaussian",
    "GaussianProfile",
    "Grid",
    "Habitat",
    "Interaction",
    "Kernel",
    "LogNormal",
    "MapProfile",
    "Mixture",
    "Model",
    "ModelError",
    "Pattern",
    "Profile",
    "Result",
    "Simulation",
    "SmdfkError",
    "SolverError",
    "Species",
    "StepProfile",
    "StudentT",
    "Tabulated",
    "TabulatedProfile",
    "TopHat",
    "__version__",
    "compare",
    "converge",
    "fit",
    "load",
    "plot_sweep",
    "resume",
    "simulate",
    "solve",
    "steady_state",
    "sweep",
]
