"""Exact simulations of a model, mapped in the same windows and measured in the same way as the data."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from smdfk._api.simulate import simulate
from smdfk._arrays import Floats
from smdfk._control.options import solve_options
from smdfk._control.solvers import make_solver
from smdfk._errors import SolverError
from smdfk._fitting.data import Data, Measured
from smdfk._fitting.predictor import Predictor
from smdfk._integrate.schedule import safe_step, time_scale
from smdfk._model.model import Model
from smdfk._model.profiles import greatest
from smdfk._model.reactions import kernels
from smdfk._patterns.pattern import Pattern
from smdfk._progress import Progress

SHORTEST, LONGEST = 10, 640  # time scales for which a steady state is simulated
SETTLED, CAUTION = (
    0.004,
    1.3,
)  # what is left of a halved start, and a factor as the truth is slower than a closure
MARGIN = 0.02  # the box passes the window by the distance beyond which each kernel has this mass, twice over
FEWEST = 400  # individuals in a box, so that it seldom empties by chance
MOST_WORK = 5e5  # individuals times time scales in a replicate, past which the margin and the time are cut
CROWDED = 30  # times what is expected
AT_ONCE = 2e6  # individuals whose positions are kept


class Replicas(NamedTuple):
    measured: Measured  # by replicate
    settled: bool


def replicas(
    model: Model,
    data: Data,
    pairs: Predictor,
    count: int,
    seeds: np.random.Generator,
    threads: int,
    bar: Progress,
) -> Replicas:
    model = data.started(model)
    times, settled = _settling(model, data, pairs) if data.steady else (data.times, True)
    boxes = [
        _box(model, data, pattern, time / time_scale(model))
        for pattern, time in zip(data.patterns, times, strict=True)
    ]
    crowds = [
        len(pattern) * math.prod(box) / pattern._window.volume
        for pattern, box in zip(data.patterns, boxes, strict=True)
    ]
    first = sum(greatest(member.density) for member in model.species) * max(map(math.prod, boxes))
    found: list[Measured] = []
    while len(found) < count:
        size, seed = (
            min(count - len(found), max(int(AT_ONCE / sum(crowds)), threads)),
            int(seeds.integers(2**62)),
        )
        maps = []
        for index, (time, box, pattern) in enumerate(zip(times, boxes, data.patterns, strict=True)):
            began, done = (len(found) + size * np.array([index, index + 1]) / len(times)) / count
            keywords: dict[str, Any] = {
                "times": [time],
                "box": box,
                "replicates": size,
                "keep": size,
                "bins": 1,
            }
            keywords |= {
                "r_max": 1e-6 * min(box),
                "seed": seed + index * (not data.same_plot),
                "threads": threads,
            }
            keywords |= {"start": "poisson" if data.start is None else data.start}
            keywords |= {"max_population": int(min(CROWDED * max(*crowds, first, FEWEST), 2e9))}
            keywords |= {"progress": bar.part("", began, done, stages=1)}
            try:
                runs = simulate(model, **keywords)
            except SolverError:
                raise SolverError(
                    "simulations of the fitted model grow far past what the closure expects: "
                    "free other parameters, or start them elsewhere"
                ) from None
            maps.append([_cropped(runs.positions(replicate), pattern) for replicate in range(size)])
        found += [data.measure(list(patterns)) for patterns in zip(*maps, strict=True)]
    return Replicas(Measured(*map(np.array, zip(*found, strict=True))), settled)


def _settling(model: Model, data: Data, pairs: Predictor) -> tuple[list[float], bool]:
    """How long the pair closure takes to forget a random start at half the density."""
    longest = time_scale(model) * min(max(MOST_WORK / len(data.patterns[0]), LONGEST / 8), LONGEST)
    times = time_scale(model) * np.geomspace(SHORTEST / CAUTION, 2 * LONGEST, 30)
    options = solve_options(data.started(model, 0.5), closure=pairs.closure, times=times)
    scheme = replace(pairs.scheme, dt=safe_step(model, options.closure), step_tol=SETTLED / 10)
    try:
        history = make_solver(options, 1, Progress(False)).trial(scheme).history
    except SolverError:
        return [longest], False
    density, g = (
        history.stacked("density")[:, data.mapped],
        np.nan_to_num(data.of_mapped(history.stacked("g"))),
    )
    left = np.maximum(
        np.abs(density / np.maximum(density[-1], 1e-300) - 1).max(axis=1),
        (np.abs(g - g[-1]) / np.maximum(g[-1], 1)).max(axis=(1, 2, 3)),
    )
    needed = CAUTION * times[np.flatnonzero(left > SETTLED).max(initial=-1) + 1]
    return [min(needed, longest)], needed <= longest


def _box(model: Model, data: Data, pattern: Pattern, lifetimes: float) -> list[float]:
    """A plot is part of a wider stand, unless it is periodic or all that is known of the start."""
    sides = pattern._window.sides
    if not pattern._window.periodic and data.start is None:
        reach = max((kernel._extent(MARGIN) for kernel in kernels(model)), default=0.0)
        spare = max(MOST_WORK / max(lifetimes * len(pattern), 1), 1.5) ** (1 / model.dim) - 1
        sides = sides + np.minimum(2 * reach, min(spare, 1) * sides)
        sides = np.maximum(sides, data.spacing * FEWEST ** (1 / model.dim))
    return [float(side) for side in sides]


def _cropped(groups: dict[str, Floats], like: Pattern) -> Pattern:
    window = like._window
    inside = {
        name: points[(points <= window.sides).all(axis=1)] + window.origin for name, points in groups.items()
    }
    return Pattern._of(inside, window)
