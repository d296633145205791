"""Running the replicates that an ensemble still lacks, and storing it as it grows."""

import threading
import time
from collections.abc import Generator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, suppress

import numpy as np
import xarray as xr

from smdfk import _signals
from smdfk._errors import SmdfkError, SolverError
from smdfk._geometry import geometry_of
from smdfk._io import datasets, files, summary
from smdfk._io.directory import RunDirectory
from smdfk._io.sums import write_sums
from smdfk._progress import Progress
from smdfk._simulator.ensemble import Batch, Ensemble, Experiment, Sums
from smdfk._simulator.estimates import Estimates
from smdfk._workers.pool import Pool, value_of

# A batch hands in what it has after this long, and the folder is brought up to date as often.
CHUNK_SECONDS = 2.0
# Unless that would take more than this share of the time.
WRITING_SHARE = 0.05


def complete(
    experiment: Experiment,
    ensemble: Ensemble,
    threads: int,
    pool: Pool | None,
    directory: RunDirectory | None,
    bar: Progress,
) -> xr.Dataset:
    began, due = time.perf_counter() - ensemble.seconds, time.perf_counter() + CHUNK_SECONDS
    bar.begin(f"{experiment.options.replicates:,} replicates")
    try:
        with closing(_chunks(experiment, ensemble, threads, pool, bar)) as chunks:
            for batch, sums in chunks:
                with _signals.held():
                    ensemble.add(batch, sums)
                ensemble.seconds = (now := time.perf_counter()) - began
                if directory and ensemble.pending and now > due:
                    _save(experiment, ensemble, directory)
                    due = now + max(CHUNK_SECONDS, (time.perf_counter() - now) / WRITING_SHARE)
    except (KeyboardInterrupt, SolverError) as error:
        if directory and ensemble.groups:
            with suppress(SmdfkError):  # the error that brought us here says more
                _save(experiment, ensemble, directory)
                error.add_note(f"Saved {summary.count(ensemble.replicates, 'replicate')}.")
        raise
    dataset = _dataset(experiment, ensemble)
    dataset.attrs |= {} if pool else {datasets.STATS + "threads": threads}
    if directory:
        files.write_dataset(directory.moments_file, dataset)
        directory.sums_file.unlink(missing_ok=True)
    return dataset


def _save(experiment: Experiment, ensemble: Ensemble, directory: RunDirectory) -> None:
    write_sums(directory.sums_file, experiment, ensemble)
    files.write_dataset(directory.moments_file, _dataset(experiment, ensemble))


def _dataset(experiment: Experiment, ensemble: Ensemble) -> xr.Dataset:
    model, options, box = experiment.model, experiment.options, experiment.options.box
    settings = {"box": box.size, "replicates": ensemble.replicates, "seed": options.seed, "r_max": box.r_max}
    settings |= dict(zip(("average_from", "average_to"), options.average or (), strict=False))
    stats = {
        "events": int(sum(sums.events for sums in ensemble.groups.values())),
        "seconds": ensemble.seconds,
    }
    if any(reaction.inhibited for reaction in experiment.tables.reactions):
        clipped, weighed = np.sum([(sums.clipped, sums.weighed) for sums in ensemble.groups.values()], axis=0)
        stats["clipped"] = float(clipped / max(weighed, 1))
    record = datasets.attributes(
        "simulation",
        model,
        settings | {"bins": box.bins, "start": options.start},
        stats,
        geometry_of(model).warnings(),
        finished=not ensemble.pending,
    )
    return datasets.from_ensemble(experiment, Estimates(experiment, ensemble), record)


def _remote(task: tuple[Experiment, Batch], threads: int) -> Sums:
    return task[0].run(task[1], CHUNK_SECONDS)


def _chunks(
    experiment: Experiment, ensemble: Ensemble, threads: int, pool: Pool | None, bar: Progress
) -> Generator[tuple[Batch, Sums], None, None]:
    """Plain threads share the work, as the compiled loop does not hold the GIL."""
    under_way: dict[Batch, float] = {}
    stop, lock, done = threading.Event(), threading.Lock(), ensemble.replicates

    def report(batch: Batch, share: float) -> None:
        if stop.is_set():
            raise CancelledError
        with lock:
            under_way[batch] = share * (batch.last - batch.first)
            bar.update((done + sum(under_way.values())) / experiment.options.replicates)

    def local(task: tuple[Experiment, Batch], threads: int) -> Sums:
        report(task[1], 0.0)
        return experiment.run(task[1], CHUNK_SECONDS, lambda share: report(task[1], share))

    with ThreadPoolExecutor(threads) as executor:
        try:
            while tasks := [(experiment, batch) for batch in ensemble.pending]:
                with (pool or Pool(executor, 1)).run(_remote if pool else local, tasks, 0, 0) as outcomes:
                    for index, outcome in outcomes:
                        batch, sums = tasks[index][1], value_of(outcome)
                        done += sums.replicates
                        report(batch, 0.0)
                        with lock:
                            del under_way[batch]
                        yield batch, sums
        finally:
            stop.set()
