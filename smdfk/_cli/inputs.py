"""From a MODEL argument and flags to a model and Python keywords."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from smdfk import _checks
from smdfk._api.sweep import MAX_POINTS
from smdfk._control.options import SOLVE_KEYS
from smdfk._errors import ModelError
from smdfk._integrate.schedule import checked_times, tidy
from smdfk._integrate.scheme import fold_grid
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._model.text import parse_number
from smdfk._simulator.options import SIMULATE_KEYS

TABLE_KEYS = {"solve": SOLVE_KEYS, "simulate": SIMULATE_KEYS}
TIME_KEYS = ("t_end", "times", "method", "dt", "finite_size")
SNAPSHOT_KEYS = ("snapshot_every", "keep_snapshots")
_END_KEYS = TIME_KEYS[:2]


class ModelFile:
    def __init__(self, name: str, changes: list[str] | None = None) -> None:
        preset, name = _checks.match(name, document.PRESETS), os.path.expanduser(name)
        if preset and not Path(name).is_file():
            self.path = document.preset_path(preset)
        elif os.path.exists(name):
            self.path = Path(name, "run.toml") if Path(name, "run.toml").is_file() else Path(name)
        else:
            hint = _checks.suggestion(name, document.PRESETS)
            raise ModelError(f"{name!r} is neither a file nor a preset. Check the path; for a preset, {hint}")
        content = document.read_document(self.path)
        self.model = Model._from_document(content, self.path).with_parameters(_changes(changes or []))
        if "origin" in content:
            raise ModelError(
                f"{self.path} is of a run that started from another's last state: `resume` it, or remove [origin] "
                "from a copy to start at random"
            )
        self._tables = {}
        for table, keys in TABLE_KEYS.items():
            with document.located(f"{self.path}: [{table}]"):
                self._tables[table] = document.entries(content.get(table, {}), keys)

    def keywords(self, table: str, flags: Mapping[str, Any], skip: Collection[str] = ()) -> dict[str, Any]:
        """Arguments for Python, less those to `skip`, which a file may have but a flag may not."""
        for key in skip:
            if key != "out" and flags.get(key) is not None:
                raise _checks.refuse(key, flags[key], "a steady state has no use for it; leave it out")
        return fold_grid({key: value for key, value in self.flat(table, flags).items() if key not in skip})

    def flat(self, table: str, flags: Mapping[str, Any]) -> dict[str, Any]:
        """The file's defaults under the flags that were given. Every table falls back on [solve] for times."""
        given = {key: value for key, value in flags.items() if key in TABLE_KEYS[table] and value is not None}
        given |= {key: numbers(f"--{key}", given[key]) for key in ("times", "average", "box") if key in given}
        merged: dict[str, Any] = {}
        solve_times = {key: value for key, value in self._tables["solve"].items() if key in _END_KEYS}
        for layer in (solve_times, self._tables[table], given):
            if any(key in layer for key in _END_KEYS):
                merged = {key: value for key, value in merged.items() if key not in _END_KEYS}
            merged |= layer
        if "out" not in merged:  # a stored run.toml may be run again without storing
            merged = {key: value for key, value in merged.items() if key not in SNAPSHOT_KEYS or key in given}
        return merged


def _changes(items: list[str]) -> dict[str, float]:
    found = {}
    for item in items:
        name, _, text = item.rpartition("=")
        if not name or name.strip() in found or (value := parse_number(text)) is None:
            raise _checks.refuse("--set", item, "give each parameter once, with one number, as in birth=0.8")
        found[name.strip()] = value
    return found


def numbers(field: str, text: str) -> list[float]:
    values = [parse_number(part) for part in text.strip("[]() ").replace(",", " ").split()]
    if not values or None in values:
        raise _checks.refuse(field, text, "give numbers with commas between them, as in 3,9,20")
    return [value for value in values if value is not None]


def limits(text: str) -> list[list[float]]:
    ends = numbers("--window", re.sub(r"[][():;]", " ", text))
    if len(ends) not in (2, 4, 6):
        raise _checks.refuse(
            "--window", text, "give the least and the greatest of each coordinate, as in 0,100,0,50"
        )
    return [ends[index : index + 2] for index in range(0, len(ends), 2)]


def tests(items: list[str]) -> dict[str, Any]:
    """From COLUMN=A,B or COLUMN>=10."""
    found: dict[str, Any] = {}
    for item in items:
        parts = re.fullmatch(r"([^<>=!]+?)\s*(?:==?(.*)|([<>].*))", item.strip())
        if not parts or parts[1] in found:
            raise _checks.refuse("--where", item, "test each column once, as in status=A or 'dbh>=10'")
        found[parts[1]] = parts[3] or parts[2].split(",")
    return found


def end_time(keywords: Mapping[str, Any]) -> float | None:
    if not any(key in keywords for key in _END_KEYS):
        return None
    return checked_times(keywords.get("times"), keywords.get("t_end"))[1]


def axes(items: list[str]) -> dict[str, list[float]]:
    """From NAME=1,2,3 or NAME=FIRST:LAST:COUNT."""
    found = {}
    for item in items:
        name, _, text = item.rpartition("=")
        if not name or name in found or text.count(":") not in (0, 2):
            raise _checks.refuse(
                "--vary", item, "give each parameter once, as birth=0.4,0.6 or birth=0.2:0.8:7"
            )
        found[name] = values = numbers(name, text.replace(":", ","))
        if ":" in text:
            if len(values) != 3 or values[2] % 1 or values[2] < 1:
                remedy = "the form is FIRST:LAST:COUNT, where the last number says how many values and is not a step"
                if len(values) == 3 and values[2] > 0:
                    count = round(abs(values[1] - values[0]) / values[2]) + 1
                    remedy += f". For steps of {values[2]:g}, give {name}={values[0]:g}:{values[1]:g}:{count}"
                raise _checks.refuse("--vary", item, remedy)
            count = _checks.integer(f"the count of {name}", values[-1], 1, MAX_POINTS)
            found[name] = [tidy(value) for value in np.linspace(values[0], values[1], count)]
    return found
