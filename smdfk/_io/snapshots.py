"""Snapshots: the whole state, with F³ packed, and all that a run needs to go on from it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from smdfk import _machine, _signals
from smdfk._arrays import SLAB, Floats
from smdfk._equations.layout import Layout
from smdfk._errors import ModelError
from smdfk._integrate.scheme import Scheme
from smdfk._integrate.steppers import StepperState
from smdfk._io import files
from smdfk._model.model import Model

_NAMES = ("F1", "F2", "F3")
_SPECIES_AXES = ("species", "neighbour", "third")
_COUNTERS = ("time", "steps", "evaluations", "next_dt", "last_error", "limited_steps")
_CHUNK = 2**17


def write_snapshot(path: Path, layout: Layout, scheme: Scheme, current: StepperState) -> None:
    with (
        _signals.held() as deliver_signals,
        files.replacing(path) as file,
        h5netcdf.File(file, "w") as netcdf,
    ):
        netcdf.attrs.update(files.header("snapshot", layout.model) | scheme.to_table())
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


def read_snapshot(path: Path, layout: Layout, scheme: Scheme) -> StepperState:
    """The snapshot, if it is whole and belongs to this model and scheme."""
    _machine.require_memory(8 * layout.size, f"the snapshot {path}", "open it on a larger machine")
    with _signals.held() as deliver_signals, files.reading(path) as file, h5netcdf.File(file, "r") as netcdf:
        attributes = files.plain_attributes(netcdf.attrs)
        if attributes.get("kind") != "snapshot":
            raise ModelError("it is not a snapshot")
        if Model._from_text(attributes["model"]) != layout.model or Scheme.from_table(attributes) != scheme:
            raise ModelError("it belongs to a run with another model or other settings")
        state = np.empty(layout.size)
        for name, moment in zip(_NAMES, layout.split(state), strict=False):
            if netcdf[name].shape != moment.shape:
                raise ModelError(f"its {name} has the shape {netcdf[name].shape}, not {moment.shape}")
            for slab in _slabs(moment):
                moment[slab] = netcdf[name][slab]
                deliver_signals()
        return StepperState(state, **{name: attributes[name] for name in _COUNTERS})
