"""From a MODEL argument and flags to a model and Python keywords."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from smdfk import _checks
from smdfk._errors import ModelError
from smdfk._model import document
from smdfk._model.model import Model
from smdfk._model.text import parse_number
from smdfk._results.plan import fold_grid
from smdfk._studies.request import SOLVE_KEYS

TABLE_KEYS = {"solve": SOLVE_KEYS}
_TIME_KEYS = ("t_end", "times")


class ModelFile:
    def __init__(self, name: str) -> None:
        preset = _checks.match(name, document.PRESETS)
        if preset and not Path(name).is_file():
            self.path = document.preset_path(preset)
        elif os.path.exists(name):
            self.path = Path(name, "run.toml") if Path(name, "run.toml").is_file() else Path(name)
        else:
            hint = _checks.suggestion(name, document.PRESETS)
            raise ModelError(f"{name!r} is neither a file nor a preset. Check the path; for a preset, {hint}")
        content = document.read_document(self.path)
        self.model = Model._from_document(content, self.path)
        self._tables = {}
        for table, keys in TABLE_KEYS.items():
            with document.located(f"{self.path}: [{table}]"):
                self._tables[table] = document.entries(content.get(table, {}), keys)

    def keywords(self, table: str, flags: Mapping[str, Any], skip: Collection[str] = ()) -> dict[str, Any]:
        """The file's defaults under the flags that were given. Every table falls back on [solve] for times."""
        given = {key: value for key, value in flags.items() if key in TABLE_KEYS[table] and value is not None}
        if "times" in given:
            given["times"] = numbers("--times", given["times"])
        merged: dict[str, Any] = {}
        solve_times = {key: value for key, value in self._tables["solve"].items() if key in _TIME_KEYS}
        for layer in (solve_times, self._tables[table], given):
            if any(key in layer for key in _TIME_KEYS):
                merged = {key: value for key, value in merged.items() if key not in _TIME_KEYS}
            merged |= layer
        if "out" not in merged:  # a stored run.toml may be run again without storing
            merged = {key: value for key, value in merged.items() if "snapshot" not in key or key in given}
        return fold_grid({key: value for key, value in merged.items() if key not in skip})


def numbers(field: str, text: str) -> list[float]:
    values = [parse_number(part) for part in text.strip("[]() ").replace(",", " ").split()]
    if not values or None in values:
        raise _checks.refuse(field, text, "give numbers with commas between them, as in 3,9,20")
    return [value for value in values if value is not None]
