"""The free parameters, as logarithms of their sizes."""

import math

import numpy as np

from smdfk import _checks
from smdfk._arrays import Floats
from smdfk._errors import ModelError
from smdfk._fitting.data import Data
from smdfk._model import parameters
from smdfk._model.model import Model
from smdfk._model.species import EVENTS

MOST = 30
_RATES = (*EVENTS, "immigration", "rate", "strength")
SHORTEST = 1e-3  # a range, beside the spacing of the points; the longest is the window's side
SPAN = math.log(1e12)  # how far any other may go from its start


class Unknowns:
    """If a steady state has all its rates free, the first is `held`, as nothing sets the unit of time."""

    def __init__(self, model: Model, free: object, data: Data) -> None:
        self.names = [free] if isinstance(free, str) else _checks.sequence("free", free, MOST)
        if not self.names:
            raise ModelError(f"free is empty: name one or more of {', '.join(parameters.routes(model))}")
        self._model, self._routes = model, parameters.distinct_routes(model, list(map(str, self.names)))
        values = np.array([parameters.value_at(model, way) for way in self._routes], dtype=float)
        for name in np.array(self.names)[values == 0].tolist():
            raise _checks.refuse(
                name, 0, "a free parameter keeps its sign; start it from a guess that is not zero"
            )
        rates = {
            way
            for way in parameters.routes(model).values()
            if way[-1] in _RATES and parameters.value_at(model, way)
        }
        self.timeless = np.array(
            [data.steady and rates <= set(self._routes) and way in rates for way in self._routes]
        )
        self.held = self.timeless & (np.cumsum(self.timeless) == 1)
        if self.held.all():
            raise _checks.refuse(
                "free", self.names, "this only sets the unit of time, which one map cannot give"
            )
        self._values = values
        self.is_range = np.array([way[-1] == "range" for way in self._routes])[~self.held]
        own = np.log(np.abs(values[~self.held]))
        self.low = np.where(self.is_range, math.log(SHORTEST * data.spacing), own - SPAN)
        self.high = np.where(self.is_range, math.log(data.side), own + SPAN)
        self.first: Floats = np.clip(own, self.low + 0.1, self.high - 0.1)

    def values(self, x: Floats) -> Floats:
        found = self._values.copy()
        found[~self.held] = np.sign(found[~self.held]) * np.exp(x)
        return found

    def model(self, x: Floats) -> Model:
        changed = self._model
        for way, value in zip(self._routes, self.values(x).tolist(), strict=True):
            changed = parameters.replaced(changed, way, value)
        return changed

    def intervals(self, low: Floats, high: Floats) -> dict[str, tuple[float, float]]:
        ends = np.sort([self.values(low), self.values(high)], axis=0).T + 0.0
        ends[self.timeless] = np.where(self._values[self.timeless, None] > 0, (0, np.inf), (-np.inf, 0))
        return {name: (first, last) for name, (first, last) in zip(self.names, ends.tolist(), strict=True)}
