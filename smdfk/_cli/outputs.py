"""Printing results and saving figures."""

import json
import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smdfk._io import datasets, files
from smdfk._io.directory import RunDirectory
from smdfk._results.result import Result
from smdfk._workers.sampling import EVENTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def print_json(content: Any) -> None:
    """Strict JSON, in which an undefined number is null and infinity is 1e999."""
    words = {"NaN": "null", "Infinity": "1e999"}
    text = json.dumps(content, default=lambda value: value.tolist())
    print(re.sub(r'"(?:[^"\\]|\\.)*"|NaN|Infinity', lambda found: words.get(found[0], found[0]), text))


def save_figure(figure: "Figure", path: Path) -> None:
    from smdfk._plots.parts import write_figure

    write_figure(path, figure)
    print(f"wrote {path}", file=sys.stderr)


def json_content(result: Result) -> dict[str, Any]:
    dataset = result.to_xarray()
    shown = ("t", "density", "density_error", "x", "population", "population_error")
    return (
        {name: dataset[name].values for name in shown if name in dataset}
        | {"species": result.model.names, "g0": datasets.contact(dataset)}
        | {"settings": dict(result.settings), "stats": dict(result.stats), "warnings": result.warnings}
    )


def report(
    result: Result, as_json: bool, plot: Path | None, check: bool | None = False, threads: int | None = None
) -> None:
    """The result is printed even if the check is interrupted."""
    found = None
    try:
        if plot:
            save_figure(result.plot(), plot)
        if check or (check is None and not as_json):
            # A longer run earns a longer check, in whole doublings so that most runs repeat exactly.
            doublings = max(0, int(math.log2(result.stats["seconds"] / 10)))
            found = result.check(events=EVENTS[result.model.dim] << doublings, threads=threads)
    finally:
        if as_json:
            verdict = {"check": json_content(found.simulation) | {"verdict": found.verdict}} if found else {}
            print_json(json_content(result) | verdict)
        else:
            print(found or result)


def free_paths(folder: Path | None, names: tuple[str, ...], overwrite: bool) -> list[Path]:
    """Where a study will write, checked before it starts."""
    paths = [folder / name for name in names] if folder else []
    files.require_free(paths, overwrite)
    if folder:
        with RunDirectory(folder).writing():
            pass
    return paths


def save_study(study: Any, paths: list[Path], plot: Path | None) -> None:
    for path in [*paths, *([plot] if plot else [])]:
        if path.suffix == ".csv":
            study.to_csv(path)
        else:
            save_figure(study.plot(), path)
