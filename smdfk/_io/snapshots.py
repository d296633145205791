"""Snapshots: the whole state, with F³ packed, and all that a run needs to go on from it."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from smdfk import _machine, _signals
from smdfk._arrays import SLAB, Floats
from smdfk._equations.layout import Layout
from smdfk._errors import ModelError
from smdfk._geometry import geometry_of
from smdfk._integrate.history import History
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.steppers import StepperState
from smdfk._integrate.time_loop import Part, Run
from smdfk._io import files
from smdfk._model.model import Model

_NAMES = ("F1", "F2", "F3")
_SPECIES_AXES = ("species", "neighbour", "third")
_COUNTERS = ("time", "steps", "evaluations", "next_dt", "last_error", "limited_steps", "stable_dt", "wait")
_CHUNK = 2**17


def write_snapshot(path: Path, run: Run) -> None:
    """The first part is at the root, and each other in a group."""
    with (
        _signals.held() as deliver_signals,
        files.replacing(path) as file,
        h5netcdf.File(file, "w") as netcdf,
    ):
        netcdf.attrs.update(files.header("snapshot", run.layout.model) | run.scheme.to_table())
        for index, part in enumerate(run.parts):
            group = netcdf.create_group(f"part{index}") if index else netcdf
            _write_part(group, part.layout, part.current, deliver_signals)


def _write_part(
    netcdf: Any, layout: Layout, current: StepperState, deliver_signals: Callable[[], None]
) -> None:
    netcdf.attrs.update({name: getattr(current, name) for name in _COUNTERS})
    for order, moment in enumerate(layout.split(current.state), start=1):
        axes = (*_SPECIES_AXES[:order], *layout.spatial_axes(order))
        for axis, length in zip(axes, moment.shape, strict=True):
            if axis not in netcdf.dimensions:
                netcdf.dimensions[axis] = length
        chunks = (*(1,) * order, *moment.shape[order:])
        chunks = (*chunks[:-1], min(chunks[-1], _CHUNK))
        variable = netcdf.create_variable(_NAMES[order - 1], axes, float, chunks=chunks, fletcher32=True)
        for slab in _slabs(moment):
            variable[slab] = moment[slab]
            deliver_signals()
    for axis in _SPECIES_AXES[: len(layout.shapes)]:
        netcdf.create_variable(
            axis, (axis,), data=np.array(layout.model.names, dtype=object), dtype=h5py.string_dtype()
        )


def _slabs(moment: Floats) -> Iterator[tuple[Any, ...]]:
    """Pieces that are made of whole chunks."""
    if moment.size <= SLAB or moment.shape[-1] < _CHUNK:
        yield (...,)
        return
    for leading in np.ndindex(moment.shape[:-1]):
        for start in range(0, moment.shape[-1], SLAB):
            yield (*leading, slice(start, min(start + SLAB, moment.shape[-1])))


def snapshot_time(path: Path) -> float:
    with _signals.held(), files.reading(path) as file, h5netcdf.File(file, "r") as netcdf:
        return float(files.plain_attributes(netcdf.attrs)["time"])


def read_start(path: Path) -> Run:
    """A snapshot of whatever model and scheme it names."""
    with _signals.held(), files.reading(path) as file, h5netcdf.File(file, "r") as netcdf:
        attributes = files.plain_attributes(netcdf.attrs)
        model, scheme = Model._from_text(attributes["model"]), Scheme.from_table(attributes)
    return read_snapshot(path, model, scheme)


def read_snapshot(path: Path, model: Model, scheme: Scheme) -> Run:
    """With no history, if it is whole and belongs to this model and scheme."""
    parts, geometry = [], geometry_of(model)
    layouts = [(geometry.layout(part.closure, part.grid), part) for _, part in scheme.parts()]
    _machine.require_memory(8 * layouts[0][0].size, f"the snapshot {path}", "open it on a larger machine")
    with _signals.held() as deliver_signals, files.reading(path) as file, h5netcdf.File(file, "r") as netcdf:
        attributes = files.plain_attributes(netcdf.attrs)
        if attributes.get("kind") != "snapshot":
            raise ModelError("it is not a snapshot")
        if Model._from_text(attributes["model"]) != model or Scheme.from_table(attributes) != scheme:
            raise ModelError("it belongs to a run with another model or other settings")
        for index, (layout, part) in enumerate(layouts):
            group, state = netcdf[f"part{index}"] if index else netcdf, np.empty(layout.size)
            for name, moment in zip(_NAMES, layout.split(state), strict=False):
                if group[name].shape != moment.shape:
                    raise ModelError(f"its {name} has the shape {group[name].shape}, not {moment.shape}")
                for slab in _slabs(moment):
                    moment[slab] = group[name][slab]
                    deliver_signals()
            counters = {name: group.attrs[name].item() for name in _COUNTERS if name in group.attrs}
            parts.append(Part(layout, part, History(layout.coordinates), StepperState(state, **counters)))
    return Run(scheme, History(geometry.coordinates(scheme)), parts)
