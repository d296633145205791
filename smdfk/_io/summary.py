"""Results as short plain text."""

import html
import math
import shutil
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from smdfk._equations.closures import checked_closure
from smdfk._geometry import geometry_of
from smdfk._io.datasets import headline, headline_titles
from smdfk._model.model import Model
from smdfk._model.text import html_table

MAX_ROWS = 12


def table(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int | None = None) -> str:
    """If some of the first columns are `labels`, a table too wide for the terminal comes in blocks that repeat them."""
    widths = [max(len(row[column]) for row in (header, *rows)) for column in range(len(header))]
    room, blocks = max(shutil.get_terminal_size().columns, 80), [list(range(labels or len(header)))]
    for column in range(len(blocks[0]), len(header)):
        if sum(widths[index] + 3 for index in blocks[-1]) + widths[column] > room and len(blocks[-1]) > (
            labels or 0
        ):
            blocks.append(blocks[0][:labels])
        blocks[-1].append(column)
    return "\n\n".join(
        "\n".join(
            "   ".join(row[index].rjust(widths[index]) for index in block).rstrip() for row in (header, *rows)
        )
        for block in blocks
    )


def number(value: float, digits: int = 7) -> str:
    return "-" if np.isnan(value) else f"{value:.{digits}g}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def scheme_text(model: Model, settings: Mapping[str, Any], *, stepped: bool = True) -> str:
    parts = [f"closure {settings['closure']}"]
    if geometry_of(model).needs_grid(checked_closure(settings["closure"])):
        h = settings["L"] / settings["N"]
        notes = [f"h = {h:.3g}"] * (settings["quadrature"] != "radial") + [settings["quadrature"]]
        notes += [f"{settings.get('levels')} levels"] * (settings.get("levels", 1) > 1) + ["extrapolated"] * (
            "orders" in settings
        )
        parts.append(f"L = {settings['L']:.4g}, N = {settings['N']} ({', '.join(notes)})")
    if stepped:
        adaptive = settings["method"] == "adaptive"
        parts.append("adaptive steps" if adaptive else f"{settings['method']} with dt = {settings['dt']:g}")
    return ", ".join(parts)


def shown_rows(times: Sequence[float]) -> list[int]:
    """All of a few times, or else a round selection with the first and the last."""
    if len(times) <= MAX_ROWS:
        return list(range(len(times)))
    targets = np.linspace(times[0], times[-1], MAX_ROWS - 1)
    return sorted({int(np.argmin(np.abs(np.subtract(times, target)))) for target in targets})


def heading(model: Model, attributes: Mapping[Any, Any]) -> str:
    """One line on how a result was computed."""
    if attributes["kind"] == "simulation":
        sides = " by ".join(f"{side:g}" for side in np.ravel(attributes["box"]))
        text = f"simulation: {count(attributes['replicates'], 'replicate')}, box = {sides}, "
        text += "{start} start, seed = {seed}".format_map(attributes)
    else:
        text = scheme_text(model, attributes, stepped=attributes["kind"] == "solve")
    return text if attributes["finished"] else f"{text} (unfinished)"


def describe(
    model: Model, dataset: xr.Dataset, stats: Mapping[str, Any], simulated: xr.Dataset | None = None
) -> str:
    moments = table(*_moments_table(model, dataset, simulated), 1)
    return "\n".join([heading(model, dataset.attrs), "", moments, "", *_remarks(model, dataset, stats)])


def describe_in_html(model: Model, dataset: xr.Dataset, stats: Mapping[str, Any]) -> str:
    first, *rest = (
        f"<p>{html.escape(line)}</p>"
        for line in (heading(model, dataset.attrs), *_remarks(model, dataset, stats))
    )
    return "".join([first, html_table(*_moments_table(model, dataset, None)), *rest])


def _remarks(model: Model, dataset: xr.Dataset, stats: Mapping[str, Any]) -> list[str]:
    work = [
        f"{stats[key]:,} {label}"
        for key, label in (("steps", "steps"), ("rhs_evaluations", "right-hand sides"), ("events", "events"))
        if key in stats
    ]
    work.append(
        duration(stats["seconds"])
        + (f" on {count(stats['threads'], 'thread')}" if "threads" in stats else "")
    )
    lines = [", ".join(work)]
    if "g_error_estimate" in stats:
        lines.append(
            "numerical error {density_error_estimate:.1e} in density and {g_error_estimate:.1e} in g".format_map(
                stats
            )
        )
    elif "error_estimate" in stats:
        lines.append(f"numerical error {stats['error_estimate']:.1e}")
    if "extinction" in stats.get("outcome", ""):
        gone = [name for name in model.names if not dataset["density"].sel(species=name).any()]
        lines.append(f"{stats['outcome']}: none of {', '.join(gone)} is left")
    if "clipped" in stats:
        lines.append(
            f"an inhibited rate was clipped at zero {100 * stats['clipped']:.2g}% of the times that it was met"
        )
    if stats.get("stability", "stable") != "stable":
        lines.append(f"this state is {stats['stability']}, not stable")
    return lines + ["± is one standard error"] * ("extinct" in dataset)


def measured(value: float, error: float) -> str:
    """A value and its standard error, to the digits that the error allows."""
    if not error > 0:
        return number(value)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _moments_table(
    model: Model, dataset: xr.Dataset, simulated: xr.Dataset | None
) -> tuple[list[str], list[list[str]]]:
    times, header = dataset["t"].values.tolist(), ["t", *headline_titles(model.names, dataset)]
    values = headline(dataset)
    if "extinct" not in dataset:
        checked = [] if simulated is None else simulated["t"].values.tolist()
        shown = sorted({*shown_rows(times), *map(times.index, checked)})
        rows = [[f"{times[row]:.10g}", *map(number, values[row])] for row in shown]
        for species in reversed(range(len(model.names))) if simulated is not None else ():
            assert simulated is not None
            columns = (headline(simulated, suffix=suffix)[:, species] for suffix in ("", "_error"))
            cells = dict(zip(checked, map(measured, *columns), strict=True))
            header.insert(2 + species, "simulation")
            for row, place in zip(rows, shown, strict=True):
                row.insert(2 + species, cells.get(times[place], ""))
        return header, rows
    errors = headline(dataset, suffix="_error")
    extinct = ["/".join(f"{share:.1%}" for share in shares) for shares in dataset["extinct"].values]
    rows = [
        [f"{times[row]:.10g}", *map(measured, values[row], errors[row]), extinct[row]]
        for row in shown_rows(times)
    ]
    if "average_g" in dataset:
        means = (headline(dataset, "average_", suffix) for suffix in ("", "_error"))
        rows.append(
            ["{average_from:g} to {average_to:g}".format_map(dataset.attrs), *map(measured, *means), ""]
        )
    return [*(title.replace("g(0)", "g(first bin)") for title in header), "extinct"], rows
