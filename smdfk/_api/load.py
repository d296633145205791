"""Opening a stored run."""

import xarray as xr

from smdfk._errors import ModelError, warn
from smdfk._integrate.scheme import Scheme
from smdfk._io import files
from smdfk._io.directory import RunDirectory
from smdfk._io.files import PathLike
from smdfk._io.labels import forgiving
from smdfk._io.triplets import States
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._results.result import Result
from smdfk._results.simulation import Simulation


def read_moments(directory: RunDirectory, expected: Model | None = None) -> tuple[Model, xr.Dataset]:
    dataset = files.read_dataset(directory.moments_file)
    with document.located(directory.moments_file):
        if "density" not in dataset or not {"model", "kind", "finished"} <= set(dataset.attrs):
            raise ModelError("it does not hold the results of a run")
        model = Model._from_text(dataset.attrs["model"])
    if expected is not None and model != expected:
        raise files.SoundFileError(
            f"the model in {directory.settings_file} is not that of the stored results: "
            "undo the edit, or run the file into a new folder"
        )
    return model, dataset


def load(path: PathLike) -> Result:
    """Open a run directory. One that is unfinished, or still being written, gives what it has and warns.

    Args:
        path: The folder that `out` or `save` wrote.

    Returns:
        A `Result`, or a `Simulation`.

    Examples:
        >>> _ = smdfk.solve(smdfk.Model.preset("Ib"), t_end=2, out="runs/plant")
        >>> smdfk.load("runs/plant").finished
        True
    """
    directory = RunDirectory(path, "path")
    settings = directory.read_settings()[1]
    if "sweep" in settings:
        raise ModelError(
            f"{directory.path} holds a sweep: open its sweep.nc with xarray, or call `sweep` again"
        )
    if not directory.has(directory.moments_file):
        raise ModelError(
            f"{directory.path} has no results yet: wait for the run, or `resume` it if it has stopped"
        )
    model, dataset = read_moments(directory)
    result: Result
    if dataset.attrs["kind"] == "simulation":
        result = Simulation(model, dataset, _tables(settings))
    else:
        with document.located(directory.moments_file):
            result = Result(
                model,
                dataset,
                States(model, Scheme.from_table(dataset.attrs), None, directory),
                _tables(settings),
            )
    if not result.finished:
        warn(
            f"{directory.path} is unfinished: {_how_far(dataset, settings)} "
            f"If it has stopped, continue with: smdfk resume {directory.path}",
            UserWarning,
        )
    for message in result.warnings:
        warn(message)
    return result


def _tables(settings: document.Table) -> dict[str, document.Table]:
    return {
        key: settings[key] for key in ("solve", "simulate", "plan", "refining", "origin") if key in settings
    }


def _how_far(dataset: xr.Dataset, settings: document.Table) -> str:
    if dataset.attrs["kind"] == "simulation":
        return f"it has {dataset.attrs['replicates']:,} of {settings['simulate']['replicates']:,} replicates."
    reached = f"up to t = {dataset['t'].values[-1]:g}" if dataset.sizes["t"] else "for no time yet"
    unchecked = " Its accuracy is not yet checked, and a finer grid may replace it." * (
        "refining" in settings
    )
    return f"it has results {reached}, of a run to {dataset.attrs['t_end']:g}.{unchecked}"


def load_sweep(path: PathLike) -> xr.Dataset | None:
    """The sweep that a folder holds, or None if it holds another kind of run."""
    directory = RunDirectory(path, "path")
    if "sweep" not in directory.read_settings()[1]:
        return None
    if not directory.sweep_file.exists():
        raise ModelError(
            f"the sweep in {directory.path} is unfinished: give the same command again to continue it"
        )
    return forgiving(files.read_dataset(directory.sweep_file))
