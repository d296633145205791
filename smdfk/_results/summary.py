"""Results as short plain text."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from smdfk._arrays import Floats
from smdfk._model.model import Model

if TYPE_CHECKING:
    import xarray as xr

MAX_ROWS = 12


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(len(row[column]) for row in (header, *rows)) for column in range(len(header))]
    return "\n".join("   ".join(map(str.rjust, row, widths)).rstrip() for row in (header, *rows))


def number(value: float, digits: int = 7) -> str:
    return "-" if np.isnan(value) else f"{value:.{digits}g}"


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def in_habitat(attributes: Mapping[Any, Any]) -> bool:
    """From the model's text, which every dataset of ours carries."""
    return "\nhabitat = " in attributes.get("model", "")


def plan_text(settings: Mapping[str, Any], *, stepped: bool = True) -> str:
    parts = [f"closure {settings['closure']}"]
    if settings["closure"] != "mf" or in_habitat(settings):
        h = settings["L"] / settings["N"]
        parts.append(f"L = {settings['L']:.4g}, N = {settings['N']} (h = {h:.3g}, {settings['quadrature']})")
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


def heading(attributes: Mapping[Any, Any]) -> str:
    """One line on how a result was computed."""
    if attributes["kind"] == "simulation":
        return (
            "simulation: {replicates:,} replicates, box = {box:g}, {start} start, seed = {seed}".format_map(
                attributes
            )
        )
    text = plan_text(attributes, stepped=attributes["kind"] == "solve")
    return text if attributes["finished"] else f"{text} (unfinished)"


def describe(model: Model, dataset: "xr.Dataset", stats: Mapping[str, Any]) -> str:
    lines = [heading(dataset.attrs), "", _moments_table(model, dataset), ""]
    work = [
        f"{stats[key]:,} {label}"
        for key, label in (("steps", "steps"), ("rhs_evaluations", "right-hand sides"), ("events", "events"))
        if key in stats
    ]
    work.append(duration(stats["seconds"]))
    if "error_estimate" in stats:
        work.append(f"estimated error {stats['error_estimate']:.1e}")
    lines.append(", ".join(work))
    if "extinction" in stats.get("outcome", ""):
        gone = [
            name
            for name, density in zip(model.names, dataset["density"].values[0], strict=True)
            if not density.any()
        ]
        lines.append(f"{stats['outcome']}: none of {', '.join(gone)} is left")
    return "\n".join(lines)


def moment_headers(names: Sequence[str], habitat: bool) -> list[str]:
    labels = ("population", "mean g(0)") if habitat else ("density", "g(0)")
    return [f"{label} {name}" if len(names) > 1 else label for label in labels for name in names]


def abundance(dataset: "xr.Dataset", prefix: str = "", suffix: str = "") -> Floats:
    """One number a species: the density, or in a habitat the population."""
    return dataset[prefix + ("population" if "x" in dataset.dims else "density") + suffix].values


def contact(dataset: "xr.Dataset", prefix: str = "", suffix: str = "") -> Floats:
    """g at no distance by pair of species, in a habitat averaged over where the pairs are."""
    return (
        dataset[f"{prefix}g0{suffix}"].values
        if "g0" in dataset
        else dataset[f"{prefix}g{suffix}"].values[..., 0]
    )


def headline(dataset: "xr.Dataset", prefix: str = "", suffix: str = "") -> Floats:
    """The numbers under `moment_headers`, along the last axis."""
    return np.concatenate(
        (abundance(dataset, prefix, suffix), np.diagonal(contact(dataset, prefix, suffix), 0, -2, -1)), -1
    )


def measured(value: float, error: float) -> str:
    """A value and its standard error, to the digits that the error allows."""
    if not error > 0:
        return number(value)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _moments_table(model: Model, dataset: "xr.Dataset") -> str:
    times, header = dataset["t"].values.tolist(), ["t", *moment_headers(model.names, bool(model.habitat))]
    values = headline(dataset)
    if "extinct" not in dataset:
        return table(header, [[f"{times[row]:.10g}", *map(number, values[row])] for row in shown_rows(times)])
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
    return table([*(title.replace("g(0)", "g(first bin)") for title in header), "extinct"], rows)
