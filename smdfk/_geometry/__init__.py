"""The kinds of space that a model can live in: one folder each, behind the interface in base.py."""

from smdfk._geometry.base import Geometry
from smdfk._geometry.habitat.geometry import HabitatGeometry
from smdfk._geometry.landscape.geometry import LandscapeGeometry, VolumeGeometry
from smdfk._geometry.lattice.geometry import LatticeGeometry
from smdfk._geometry.line.geometry import LineGeometry
from smdfk._model.model import Model


def geometry_of(model: Model) -> Geometry:
    if model.habitat:
        return (HabitatGeometry, LandscapeGeometry, VolumeGeometry)[model.dim - 1](model)
    return (LineGeometry if model.dim == 1 else LatticeGeometry)(model)
