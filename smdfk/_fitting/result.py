"""What a fit gives back."""

import html
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from smdfk._arrays import Floats
from smdfk._fitting.data import Data
from smdfk._fitting.unknowns import Unknowns
from smdfk._fitting.verdict import Evidence, sentences
from smdfk._io import summary
from smdfk._model.model import Model
from smdfk._model.text import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ENVELOPE = 0.95


class Fit:
    """The outcome of `fit`. Printed, it is a table of the parameters and the verdict.

    Examples:
        >>> forest = smdfk.Model.preset("forest")
        >>> stand = smdfk.simulate(forest, t_end=80, box=1.5, replicates=1, seed=1).pattern()
        >>> found = smdfk.fit(forest, stand, free=["competition"], replicates=50)
        >>> low, high = found.intervals["competition"]
        >>> text, figure = found.model.to_toml("fitted.toml"), found.plot()
    """

    def __init__(
        self,
        data: Data,
        unknowns: Unknowns,
        x: Floats,
        intervals: dict[str, tuple[float, float]],
        level: float,
        evidence: Evidence,
    ) -> None:
        self._data, self._intervals, self._level, self._evidence = data, intervals, level, evidence
        self._model = unknowns.model(x)
        self._parameters = dict(zip(unknowns.names, unknowns.values(x).tolist(), strict=True))
        self._sentences = sentences(data, unknowns, intervals, evidence)

    @property
    def model(self) -> Model:
        """The model with the fitted parameters."""
        return self._model

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each free parameter."""
        return dict(self._parameters)

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The low and the high end for each free parameter. An end that the data do not set is 0 or infinite."""
        return dict(self._intervals)

    @property
    def p_value(self) -> float:
        """The chance that a pattern of the fitted model would fit as badly as the data do."""
        return self._evidence.chance

    @property
    def verdict(self) -> str:
        """Whether the model describes the data, what the data cannot tell, and how far the closure is off."""
        return " ".join(self._sentences)

    @property
    def envelope(self) -> xr.Dataset:
        """`count` and `g` of the data and the closure, and the low end, mean and high end of 95% of simulations."""
        data, evidence, variables = self._data, self._evidence, {}
        axes = {"count": ("t", "species"), "g": ("t", "species", "neighbour", "r")}
        for index, (name, dims) in enumerate(axes.items()):
            simulated = evidence.simulated[index]
            low, high = np.quantile(simulated, [(1 - ENVELOPE) / 2, (1 + ENVELOPE) / 2], axis=0)
            solved = evidence.solved[index] if evidence.solved else low * np.nan
            variables[name] = (
                ("source", *dims),
                [data.measured[index], solved, low, simulated.mean(axis=0), high],
            )
        coords = {
            "source": ["data", "closure", "low", "mean", "high"],
            "t": data.times,
            "species": data.names,
        }
        coords |= {
            "neighbour": data.names,
            "r": data.bins.centres.tolist(),
            "edges": data.bins.edges.tolist(),
        }
        return xr.Dataset(variables, coords, {"share": ENVELOPE, "closure": evidence.closure})

    def plot(self) -> "Figure":
        """The data's g and numbers inside the envelope of the fitted model's simulations, with the closure's."""
        from smdfk._plots.patterns import fit_figure

        return fit_figure(self.envelope)

    def _heading(self) -> str:
        data = self._data
        kind = "a steady state" if data.steady else "one plot" if data.same_plot else "separate plots"
        times = "" if data.steady else f" at t = {', '.join(f'{time:g}' for time in data.times)}"
        start = (
            "" if data.steady else " from a random start" if data.start is None else " from its map at t = 0"
        )
        points = summary.count(sum(map(len, data.patterns)), "point")
        return f"fit to {points} of {kind}{times}{start}, with g out to r = {data.bins.reach:g}"

    def _table(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [name, summary.number(value, 4), "{:.3g} to {:.3g}".format(*self._intervals[name])]
            for name, value in self._parameters.items()
        ]
        return ["parameter", "value", f"{100 * self._level:g}% interval"], rows

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading())}</p>{html_table(*self._table())}<p>{html.escape(self.verdict)}</p>"

    def __repr__(self) -> str:
        return "\n".join([self._heading(), "", summary.table(*self._table()), "", *self._sentences])
