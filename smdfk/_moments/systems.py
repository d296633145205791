"""The layout and equations that suit a model."""

from smdfk._model.model import Model
from smdfk._moments.closures import Closure
from smdfk._moments.equations import Equations
from smdfk._moments.grid import Grid
from smdfk._moments.homogeneous import HomogeneousEquations
from smdfk._moments.inhomogeneous import HabitatEquations
from smdfk._moments.layout import Layout
from smdfk._moments.separations import Homogeneous, Linear, Spatial
from smdfk._moments.sites import Sites


def make_layout(model: Model, closure: Closure, grid: Grid) -> Layout:
    """This allocates nothing, so it can be asked about grids that would not fit."""
    return (Sites if model.habitat else Linear if model.dim == 1 else Spatial)(model, closure, grid)


def make_equations(layout: Layout, threads: int) -> Equations:
    if isinstance(layout, Sites):
        return HabitatEquations(layout, threads)
    assert isinstance(layout, Homogeneous)
    return HomogeneousEquations(layout, threads)
