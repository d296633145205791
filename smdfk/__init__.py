from smdfk._errors import *
from smdfk._model.kernels import *
from smdfk._model.model import *
from smdfk._moments.grid import Grid
