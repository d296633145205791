"""A short simulation to set beside a closure's result, sized by a count of events."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from smdfk._arrays import Floats
from smdfk._errors import SolverError
from smdfk._geometry import geometry_of
from smdfk._integrate.schedule import time_scale
from smdfk._io import datasets
from smdfk._model.model import Model
from smdfk._model.reactions import reactions
from smdfk._progress import Progress
from smdfk._simulator.ensemble import Batch, Ensemble, Experiment
from smdfk._simulator.options import simulate_options
from smdfk._workers.replicates import complete

# About two seconds on two cores, by dimension.
EVENTS = {1: 12_000_000, 2: 6_000_000, 3: 4_000_000}
TRIES_PER_EVENT = 8  # proposals that come to nothing cost as much as an event, this many at a time
FEWEST, USUAL, MOST = 8, 32, 20_000  # replicates
TIMES = 5
SETTLING = 120  # time scales for which a steady state is simulated; the later half counts
DRIFT = 4.0  # standard errors


class Sample(NamedTuple):
    """Its times are among those of the result. `doubt` says why it cannot settle the matter, if so."""

    dataset: xr.Dataset
    doubt: str | None


def sample(model: Model, solved: xr.Dataset, events: int, seed: int, threads: int, bar: Progress) -> Sample:
    geometry, steady = geometry_of(model), np.isinf(solved["t"].values[-1])
    times = solved["t"].values
    if steady:
        species = [
            dataclasses.replace(member, density=geometry.start_like(solved, index))
            for index, member in enumerate(model.species)
        ]
        model = dataclasses.replace(model, species=species)
        times = SETTLING * time_scale(model) * np.array([0.5, 0.625, 0.875, 1])
    work = _events_per_volume(model, solved, times)
    least = geometry.checking_box(solved, math.inf)[1]
    affordable = int(np.sum(FEWEST * least * work <= events)) if not steady else len(times)
    last = affordable - 1 if affordable and times[affordable - 1] > 0 else int(np.argmax(times > 0))
    box = geometry.checking_box(
        solved, max(events / USUAL / work[last], min(least, events / FEWEST / work[last]))
    )[0]
    volume = box["box"] ** model.dim if "box" in box else least
    chosen = times[
        np.unique(np.abs(times[:, None] - np.linspace(0, times[last], TIMES + 1)[1:]).argmin(axis=0))
    ]
    keywords: dict[str, Any] = (
        {"times": times, "average": (times[0], times[-1])} if steady else {"times": chosen}
    )
    keywords |= box | {"seed": seed, "keep": 0}
    keywords["max_population"] = int(
        min(1000 + 30 * volume * float(solved["density"].sum("species").max()), 1e8)
    )
    doubt = None
    if volume < 0.8 * least or FEWEST * volume * work[last] > 2 * events:
        doubt = f"a box that suits the correlations would take {FEWEST * least * work[last]:.0e} events"
    if volume < least / 30 or FEWEST * volume * work[last] > 2 * events or not solved["density"].any():
        return _nothing(model, solved, keywords, bar, doubt or "there is no one to simulate")
    try:
        dataset = _simulated(model, keywords, events, threads, bar)
    except SolverError:
        return _nothing(model, solved, keywords, bar, "the simulated population grew far past the closure's")
    if dataset is None:
        return _nothing(model, solved, keywords, bar, "this model is slow to simulate")
    return _averaged(dataset, doubt) if steady else Sample(dataset, doubt)


def _events_per_volume(model: Model, solved: xr.Dataset, times: Floats) -> Floats:
    """Up to each time, as mean field would count them from the result's densities; and at least the start."""
    density = np.abs(solved["density"].values).reshape(solved.sizes["t"], len(model.species), -1)
    rates = np.zeros(len(density))
    for reaction in reactions(model):
        felt = sum(abs(item.strength) * density[:, item.source] for item in reaction.influences)
        rates += ((reaction.rate + felt) * density[:, reaction.species]).mean(axis=-1)
    counted = TIMES * density.sum(axis=1).mean(axis=-1).max()
    return np.asarray(np.cumsum(np.diff(times, prepend=0) * rates) + counted + 1e-300)


def _simulated(
    model: Model, keywords: dict[str, Any], events: int, threads: int, bar: Progress
) -> xr.Dataset | None:
    """A few trial replicates show what one really costs, and so how many the events allow."""
    experiment = Experiment(model, simulate_options(model, keywords))
    trial = experiment.run(Batch(0, 0, 1), math.inf)
    if trial.events < events / 2000:
        trial = experiment.run(Batch(0, 0, USUAL), math.inf)
    cost = (max(trial.events, trial.tries / TRIES_PER_EVENT) + trial.singles[0].sum()) / trial.replicates
    if FEWEST * cost > 3 * events:
        return None
    replicates = int(min(max(events / (cost + 1), FEWEST), MOST))
    experiment.options = dataclasses.replace(experiment.options, replicates=replicates)
    return complete(experiment, Ensemble(experiment.batches()), threads, None, None, bar)


def _nothing(model: Model, solved: xr.Dataset, keywords: dict[str, Any], bar: Progress, doubt: str) -> Sample:
    """A simulation with no times."""
    empty = dataclasses.replace(
        model, species=[dataclasses.replace(item, density=0) for item in model.species]
    )
    plain = {"times": [0], "replicates": 2, "seed": keywords["seed"], "keep": 0}
    experiment = Experiment(empty, simulate_options(empty, plain))
    return Sample(complete(experiment, Ensemble(experiment.batches()), 1, None, None, bar).isel(t=[]), doubt)


def _averaged(dataset: xr.Dataset, doubt: str | None) -> Sample:
    """The window's average, as the one time of a steady state."""
    name = datasets.abundance_name(dataset)
    values, errors = dataset[name].values, dataset[f"{name}_error"].values
    drift = np.abs(values[2:].mean(axis=0) - values[:2].mean(axis=0))
    if np.any(drift > np.maximum(DRIFT * errors.mean(axis=0), 0.01 * values.mean(axis=0))):
        doubt = doubt or "the simulation had not settled when it ended"
    final = dataset.isel(t=[-1]).assign_coords(t=[np.inf])
    for average in [str(name) for name in dataset if str(name).startswith(datasets.AVERAGE)]:
        final[average.removeprefix(datasets.AVERAGE)].values[0] = dataset[average].values
    return Sample(
        final.drop_vars([name for name in dataset if str(name).startswith(datasets.AVERAGE)]), doubt
    )
