"""Ensembles of exact simulations."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smdfk import _checks, _machine
from smdfk._control.options import checked_model
from smdfk._errors import warn
from smdfk._geometry import geometry_of
from smdfk._io.directory import RunDirectory
from smdfk._io.files import PathLike
from smdfk._model.model import Model
from smdfk._patterns.pattern import Pattern
from smdfk._progress import Progress
from smdfk._results.simulation import Simulation
from smdfk._simulator.ensemble import Ensemble, Experiment
from smdfk._simulator.options import simulate_options
from smdfk._workers.pool import ExecutorLike, Pool
from smdfk._workers.replicates import complete


def simulate(
    model: Model,
    t_end: float | None = None,
    *,
    times: Iterable[float] | None = None,
    box: float | Iterable[float] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    start: str | ArrayLike | Mapping[str, ArrayLike] | Pattern = "poisson",
    r_max: float | None = None,
    bins: int | None = None,
    triplets: bool = False,
    average: tuple[float, float] | None = None,
    keep: int | None = None,
    max_population: int | None = None,
    threads: int | None = None,
    executor: ExecutorLike = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Simulation:
    """Simulate the individuals exactly, many times, and estimate the moments with standard errors.

    Args:
        model, t_end, times: As for `solve`.
        box: The side of the periodic box, or one for each axis. Every periodic image of a neighbour counts,
            so the box may be smaller than a kernel.
            By default it holds 200 individuals, or several of the widest kernel.
        replicates: How many runs; 200 by default.
        seed: Replicate k depends only on this and k. If left out, one is drawn and recorded.
        start: "poisson" for a Poisson number at random places, "fixed" for exactly density × volume of
            them, or positions: an array with a row for each individual, such arrays by species, or a
            `Pattern`, whose window becomes the box.
        r_max, bins: The range and the number of the bins of g. In a habitat, `bins` divide its length.
        triplets: Also count G, in one dimension: at the last time, or over the `average` window.
        average: The first and last time of a window to average over as well.
        keep: How many replicates to keep the trajectory and last positions of; 3 by default.
        max_population: A replicate that passes this many individuals stops the run; 5,000,000 by default.
        threads: By default, the cores that the process may use. Results do not depend on it.
        executor: Run on this `concurrent.futures` executor, Dask client or Dask address instead.
        out: A run directory that keeps the finished replicates as they come, for `load` and `resume`.
        overwrite, progress: As for `solve`.

    Returns:
        A `Simulation`.

    Examples:
        >>> runs = smdfk.simulate(smdfk.Model.preset("Ib"), times=[20], box=10, replicates=100, seed=1)
        >>> bool(abs(runs.density - 49.4) < 4 * runs.density_error)
        True
    """
    keywords = dict(locals())
    keywords |= _placed(start._for(checked_model(model)), model, box) if isinstance(start, Pattern) else {}
    options = simulate_options(checked_model(model), keywords)
    experiment = Experiment(model, options)
    count, directory = _machine.checked_threads(threads), None if out is None else RunDirectory(out)
    pool = None if executor is None else Pool(executor, 1)
    _machine.require_memory(experiment.bytes, "counting pairs at all these times", "give fewer times or bins")
    with ExitStack() as stack:
        if directory:
            stack.enter_context(directory.creating(overwrite))
            directory.write_settings(model, simulate=options.to_table(model))
            stack.enter_context(directory.resumable())
        bar = stack.enter_context(Progress.of(progress))
        for message in geometry_of(model).warnings():
            warn(message)
        dataset = complete(experiment, Ensemble(experiment.batches()), count, pool, directory, bar)
        return Simulation(model, dataset, {"simulate": options.to_table(model)})


def _placed(pattern: Pattern, model: Model, box: object) -> dict[str, Any]:
    window = pattern._window
    own = geometry_of(model).box(window.sides.tolist() if box is None else box, None, None)
    if not np.allclose(own.sides, window.sides, rtol=1e-9, atol=0):
        raise _checks.refuse("box", box, f"the pattern's window is {window}; leave it out")
    last = np.nextafter(own.origin + own.sides, -np.inf)
    moved = {name: points - window.origin + own.origin for name, points in pattern._groups().items()}
    return {"box": own.size, "start": {name: np.minimum(points, last) for name, points in moved.items()}}
