"""A map of individuals."""

import html
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from smdfk import _checks
from smdfk._arrays import Floats, Integers
from smdfk._errors import ModelError, warn
from smdfk._io import summary
from smdfk._io.files import PathLike
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._model.species import checked_name
from smdfk._model.text import html_table
from smdfk._patterns.reading import read_points
from smdfk._patterns.window import Window, checked_limits, guessed_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

USUAL_BINS, MOST_ENTRIES = 20, 10**7


class Pattern:
    """Points in a rectangular window, in one to three dimensions, each of a species.

    It warns of points outside the window, which it leaves out; of repeated locations, which it keeps; and of a
    window that it had to guess.

    Args:
        points: A row of coordinates for each individual.
        window: The least and the greatest of each coordinate in the plot that was searched.
        species: Each individual's species, or one name for all; by default "A".
        periodic: Whether opposite edges are joined, as in a simulation.

    Examples:
        >>> trees = smdfk.Pattern([(1, 1), (2, 1), (8, 3)], window=[(0, 10), (0, 5)], species="oak")
        >>> trees.density.sel(species="oak").item()
        0.06
    """

    def __init__(
        self,
        points: ArrayLike,
        window: ArrayLike | None = None,
        species: str | Iterable[object] | None = None,
        *,
        periodic: bool = False,
    ) -> None:
        limits, given = None if window is None else checked_limits(window), _checked_points(points, window)
        self._names, labels = _coded(species, len(given))
        self._window = Window(
            limits or guessed_limits(given), _checks.instance("periodic", periodic, bool, "True or False")
        )
        if given.shape[1] != self.dim:
            raise _checks.refuse(
                "window", window, f"give a pair of limits for each of {given.shape[1]} coordinates"
            )
        inside = self._window.holds(given)
        if len(given) and not inside.any():
            spans = Window(tuple(zip(given.min(axis=0), given.max(axis=0), strict=True)))
            raise _checks.refuse("window", window, f"no point is in it; they run from {spans}")
        self._points, self._labels, self._notes = given[inside], labels[inside], list[str]()
        self._points.flags.writeable = False
        if limits is None:
            self._note(
                f"the window was guessed from the points, as {self._window}: give the plot's own as `window`"
            )
        if outside := len(given) - len(self):
            self._note(f"left out {summary.count(outside, 'point')} outside the window")
        if repeated := _repeats(self._points):
            self._note(
                f"{summary.count(repeated, 'point')} at a repeated location, which raises g at short distances"
            )

    def _note(self, message: str) -> None:
        self._notes.append(message)
        warn(message, UserWarning)

    @classmethod
    def _of(cls, groups: Mapping[str, Floats], window: Window) -> Self:
        """Of points that need no checks. A species may have none."""
        pattern = cls.__new__(cls)
        pattern._names, pattern._window, pattern._notes = tuple(groups), window, []
        pattern._points = np.concatenate(list(groups.values()))
        pattern._labels = np.repeat(np.arange(len(groups)), [len(points) for points in groups.values()])
        return pattern

    @classmethod
    def from_csv(
        cls,
        path: PathLike,
        window: ArrayLike | None = None,
        *,
        columns: Sequence[str | int] | None = None,
        marks: str | int | bool | None = None,
        species: str | Iterable[str] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> Self:
        """Read a table with a row for each individual. It warns of rows that it skips.

        Args:
            path: A text file, with commas, semicolons, tabs or spaces between its cells.
            window: As for `Pattern`.
            columns: The titles of the coordinates, or their numbers from 1. Usual ones are found without it,
                such as x and y, gx and gy, "Centroid X µm", or easting and northing.
            marks: The column of the species, likewise; or False to take all rows as one species.
            species: Keep only these.
            where: Keep only rows that have these values, by column. Each is a value, a list of values,
                a comparison such as ">= 10", or a function of the cell.

        Returns:
            The pattern.

        Examples:
            >>> _ = open("plot.csv", "w").write("gx,gy,sp,status\\n1,2,oak,A\\n3,1,ash,A\\n4,4,oak,D\\n")
            >>> smdfk.Pattern.from_csv("plot.csv", [(0, 5), (0, 5)], where={"status": "A"}).names
            ('ash', 'oak')
        """
        file = Path(
            path if isinstance(path, os.PathLike) else _checks.instance("path", path, str, "a file's name")
        )
        dim = None if window is None else len(checked_limits(window))
        points, labels, notes = read_points(file, dim, columns, marks, where)
        with document.located(file):
            names, codes = _coded(labels, len(points))
            if species is not None:
                wanted = (
                    [species] if isinstance(species, str) else _checks.sequence("species", species, 10**4)
                )
                chosen = [names.index(_checks.choice("species", str(name), names)) for name in wanted]
                points, codes = points[np.isin(codes, chosen)], codes[np.isin(codes, chosen)]
            pattern = cls(points, window, np.array(names, dtype=object)[codes])
        for note in notes:
            pattern._note(note)
        return pattern

    def __len__(self) -> int:
        return len(self._points)

    @property
    def points(self) -> Floats:
        """A row of coordinates for each individual."""
        return self._points

    @property
    def species(self) -> NDArray[np.str_]:
        """The species of each individual."""
        return np.array(self._names)[self._labels]

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the species."""
        return self._names

    @property
    def window(self) -> tuple[tuple[float, float], ...]:
        """The least and the greatest of each coordinate."""
        return self._window.limits

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.window)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was skipped, left out, repeated or guessed."""
        return tuple(self._notes)

    @property
    def _counts(self) -> Integers:
        return np.bincount(self._labels, minlength=len(self._names))

    @property
    def density(self) -> xr.DataArray:
        """Individuals per unit volume, over (species)."""
        return xr.DataArray(
            self._counts / self._window.volume, {"species": list(self._names)}, name="density"
        )

    def _groups(self) -> dict[str, Floats]:
        return {name: self._points[self._labels == a] for a, name in enumerate(self._names)}

    def _for(self, model: Model) -> "Pattern":
        """With the model's species, in its order. Where both have only one, its name does not matter."""
        if self.dim != model.dim:
            raise _checks.refuse(
                "dim", model.dim, f"the pattern has {self.dim} coordinates; give the model as many"
            )
        names = model.names if len(self._names) == len(model.names) == 1 else self._names
        if strangers := [name for name in names if name not in model.names]:
            raise _checks.refuse(
                "species",
                strangers,
                f"the pattern has these, but the model has {', '.join(model.names)}. Use the same names, "
                "or read the pattern with `species` to choose some, or with marks=False to pool them",
            )
        groups = dict(zip(names, self._groups().values(), strict=True))
        return self._of({name: groups.get(name, self._points[:0]) for name in model.names}, self._window)

    def _measure(self, edges: Floats) -> Floats:
        if len(self._names) ** 2 * len(edges) > MOST_ENTRIES:
            raise ModelError(
                f"{len(self._names):,} species at {len(edges):,} distances are too many pairs: choose fewer of either"
            )
        offsets = np.ascontiguousarray(self._points - self._window.origin)
        return self._window.pair_measure(offsets, self._labels, len(self._names), edges)

    def _over_distances(self, name: str, values: Floats, r: Floats) -> xr.DataArray:
        coords = {"species": list(self._names), "neighbour": list(self._names), "r": r}
        return xr.DataArray(values, coords, tuple(coords), name=name)

    def K(self, r: ArrayLike) -> xr.DataArray:
        """Ripley's K: the mean number of neighbours within a distance, over their density.

        Edges are corrected by translation, as in spatstat. A periodic window has none to correct.

        Args:
            r: One distance, or several.

        Returns:
            An array over (species, neighbour, r). It is NaN where there is no such pair.

        Examples:
            >>> smdfk.Pattern([1, 2, 7], window=[(0, 10)]).K([0.5, 1.5]).values.round(2)
            array([[[0. , 3.7]]])
        """
        distances = np.array(_checks.distances("r", r))
        self._window.checked_reach("r", distances.max(initial=0))
        edges, places = np.unique(np.append(distances, 0), return_inverse=True)
        return self._over_distances("K", self._measure(edges).cumsum(axis=-1)[..., places[:-1]], distances)

    def g(self, r_max: float | None = None, bins: int = USUAL_BINS) -> xr.DataArray:
        """The pair correlation: the density of neighbours at a distance, over their mean density.

        Args:
            r_max: The largest distance. By default a quarter of the shortest side, or less where that would
                hold over 300 neighbours.
            bins: The number of equal bins.

        Returns:
            An array over (species, neighbour, r), where r is the middle of each bin.

        Examples:
            >>> smdfk.Pattern([1, 2, 7], window=[(0, 10)]).g(r_max=3, bins=2).values.round(2)
            array([[[1.23, 0.  ]]])
        """
        reach = self._window.usual_reach(len(self)) if r_max is None else _checks.positive("r_max", r_max)
        count = _checks.integer("bins", bins, 1, 10**5)
        edges = np.linspace(0, self._window.checked_reach("r_max", reach), count + 1)
        g = self._measure(edges[1:]) / np.diff(self._window.balls(edges))
        return self._over_distances("g", g, (edges[:-1] + edges[1:]) / 2)

    def plot(
        self,
        panel: str | None = None,
        *,
        ax: "Axes | None" = None,
        r_max: float | None = None,
        bins: int = USUAL_BINS,
    ) -> "Figure":
        """A map of the individuals beside their correlations.

        Args:
            panel: "map", "g" or "cross", to draw only that.
            ax: Matplotlib axes to draw that panel on.
            r_max: As for `g`.
            bins: As for `g`.

        Returns:
            The matplotlib figure.

        Examples:
            >>> runs = smdfk.simulate(smdfk.Model.preset("forest"), t_end=20, replicates=1, seed=1)
            >>> figure = runs.pattern().plot()
        """
        from smdfk._plots.patterns import Mapped, pattern_figure

        return pattern_figure(Mapped(self._groups(), np.array(self.window), self.g(r_max, bins)), panel, ax)

    def _heading(self) -> str:
        kind = "a periodic" if self._window.periodic else "the"
        return f"{summary.count(len(self), 'point')} in {kind} window {self._window}"

    def _table(self) -> tuple[list[str], list[list[str]]]:
        rows = zip(self._names, self._counts.tolist(), self.density.values, strict=True)
        return ["species", "count", "density"], [
            [name, f"{n:,}", summary.number(level, 5)] for name, n, level in rows
        ]

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading())}</p>{html_table(*self._table())}"

    def __repr__(self) -> str:
        return f"{self._heading()}\n\n{summary.table(*self._table())}"


def _checked_points(points: ArrayLike, window: ArrayLike | None) -> Floats:
    remedy = "give a row of one to three finite coordinates for each individual"
    try:
        found = np.array(points, dtype=float)
    except (TypeError, ValueError):
        raise _checks.refuse("points", points, remedy) from None
    if found.ndim == 1:
        found = found.reshape(len(found), 1 if len(found) or window is None else len(checked_limits(window)))
    if found.ndim != 2 or not 0 < found.shape[1] <= 3:
        raise ModelError(f"points has the shape {found.shape}: {remedy}")
    if len(faulty := np.flatnonzero(~(np.abs(found) < _checks.LARGEST).all(axis=1))):
        raise _checks.refuse(f"points[{faulty[0]}]", found[faulty[0]].tolist(), remedy)
    return found


def _coded(species: Any, count: int) -> tuple[tuple[str, ...], Integers]:
    """The names in order, and each individual's place among them."""
    if species is None or isinstance(species, str):
        return (checked_name("species", "A" if species is None else species),), np.zeros(
            count, dtype=np.int64
        )
    labels = _checks.sequence("species", species, 10**9)
    if len(labels) != count or not count:
        raise ModelError(
            f"species has {len(labels):,} entries for {count:,} points: give one for each, or one name"
        )
    try:
        distinct = set(labels)
    except TypeError:
        raise _checks.refuse("species", labels, "give a name for each individual") from None
    if missing := [label for label in distinct if label is None or str(label) in ("nan", "<NA>")]:
        raise _checks.refuse("species", missing[0], "give every individual a species, or leave it out")
    spelled = {label: checked_name("species", str(label)) for label in distinct}
    names = sorted(set(spelled.values()))
    places = {label: names.index(name) for label, name in spelled.items()}
    return tuple(names), np.fromiter(map(places.__getitem__, labels), np.int64, count)


def _repeats(points: Floats) -> int:
    first = np.sort(points[:, 0])
    shared = first[1:][first[1:] == first[:-1]]
    suspects = points[np.isin(points[:, 0], shared)] if len(shared) else points[:0]
    return len(suspects) - len(np.unique(suspects, axis=0))
