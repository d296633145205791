"""Ensembles of exact simulations."""

import threading
import time
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, nullcontext

import numpy as np
from numpy.typing import ArrayLike

from smdfk import _machine
from smdfk._api.pool import ExecutorLike, Pool, value_of
from smdfk._control.options import checked_model
from smdfk._io import datasets, files
from smdfk._io.directory import RunDirectory
from smdfk._io.files import PathLike
from smdfk._model.model import Model
from smdfk._progress import Progress
from smdfk._results.simulation import Simulation
from smdfk._simulator.ensemble import Batch, Experiment, Sums
from smdfk._simulator.estimates import Estimates
from smdfk._simulator.options import simulate_options


def simulate(
    model: Model,
    t_end: float | None = None,
    *,
    times: Iterable[float] | None = None,
    box: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    start: str | ArrayLike | Mapping[str, ArrayLike] = "poisson",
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
        t_end, times: As for `solve`.
        box: The side of the periodic box. Every periodic image of a neighbour counts, so the box may be
            smaller than a kernel. By default it holds 200 individuals, or several of the widest kernel.
        replicates: How many runs; 200 by default.
        seed: Replicate k depends only on this and k. If left out, one is drawn and recorded.
        start: "poisson" for a Poisson number at random places, "fixed" for exactly density × volume of
            them, or positions: an array with a row for each individual, or such arrays by species.
        r_max, bins: The range and the number of the bins of g. In a habitat, `bins` divide its length.
        triplets: Also count G, in one dimension: at the last time, or over the `average` window.
        average: The first and last time of a window to average over as well.
        keep: How many replicates to keep the trajectory and last positions of; 3 by default.
        max_population: A replicate that passes this many individuals stops the run; 5,000,000 by default.
        threads: By default, the cores that the process may use. Results do not depend on it.
        executor: Run on this `concurrent.futures` executor, Dask client or Dask address instead.
        out, overwrite, progress: As for `solve`.
    """
    options = simulate_options(checked_model(model), locals())
    experiment = Experiment(model, options)
    count, directory = _machine.checked_threads(threads), None if out is None else RunDirectory(out)
    pool = None if executor is None else Pool(executor, 1)
    _machine.require_memory(experiment.bytes, "counting pairs at all these times", "give fewer times or bins")
    with directory.writing() if directory else nullcontext(), Progress(progress) as bar:
        if directory and not overwrite:
            directory.clear(overwrite)
        began, batches = time.perf_counter(), experiment.batches()
        groups: dict[int, Sums] = {}
        sizes = np.bincount(
            [batch.group for batch in batches], [batch.last - batch.first for batch in batches]
        )
        bar.begin(f"{options.replicates:,} replicates")
        with closing(_run(experiment, batches, count, pool, bar)) as finished:
            for batch, sums in finished:
                if groups.setdefault(batch.group, sums) is not sums:
                    groups[batch.group].add(sums)
        stats = {
            "events": sum(sums.events for sums in groups.values()),
            "seconds": time.perf_counter() - began,
        }
        table = options.to_table(model)
        scalars = {key: table.get(key) for key in ("box", "replicates", "seed", "r_max", "bins")} | {
            "start": options.start
        }
        scalars |= dict(zip(("average_from", "average_to"), options.average or (), strict=False))
        record = datasets.attributes("simulation", model, scalars, stats, [], finished=True)
        estimates = Estimates(experiment, [groups[key] for key in sorted(groups)], sizes.astype(int).tolist())
        dataset = datasets.from_ensemble(experiment, estimates, record)
        if directory:
            directory.clear(overwrite)
            directory.write_settings(model, simulate=table)
            files.write_dataset(directory.moments_file, dataset)
    return Simulation(model, dataset)


def _remote(task: tuple[Experiment, Batch], threads: int) -> Sums:
    return task[0].run(task[1])


def _run(
    experiment: Experiment, batches: list[Batch], threads: int, pool: Pool | None, bar: Progress
) -> Generator[tuple[Batch, Sums], None, None]:
    """Plain threads share the work, as the compiled loop does not hold the GIL."""
    shares, stop, lock = np.zeros(len(batches)), threading.Event(), threading.Lock()

    def report(index: int, share: float) -> None:
        if stop.is_set():
            raise CancelledError
        with lock:
            shares[index] = share
            bar.update(float(shares.mean()))

    def local(index: int, threads: int) -> Sums:
        report(index, 0.0)
        return experiment.run(batches[index], lambda share: report(index, share))

    with ThreadPoolExecutor(threads) as executor:
        try:
            if pool:
                outcomes = pool.run(_remote, [(experiment, batch) for batch in batches], 0, 0)
            else:
                outcomes = Pool(executor, 1).run(local, range(len(batches)), 0, 0)
            for index, outcome in outcomes:
                sums = value_of(outcome)
                report(index, 1.0)
                yield batches[index], sums
        finally:
            stop.set()
