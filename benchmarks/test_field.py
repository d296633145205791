"""Default runs of the models that the field uses, against the simulation that would give the same accuracy."""

import time
import warnings

import pytest

import smdfk
from smdfk._control.dry_run import dry_run

from measuring import FIELD, model_file

CASES = [*FIELD, "Ia", "Ib", "Ic", "Id", "IIa", "IIb", "forest", "rivals", "invasion"]
SOLVED = [(case, closure) for closure in ("ksa", "fk", "sfk") for case in CASES]
SPATIAL = [case for case in CASES if model_file(case).model.dim > 1 and case != "far-apart"]


def solved(case, share=1.0, **keywords):
    """The result, its seconds, and those that were forecast."""
    file = model_file(case)
    keywords["t_end"] = share * file.keywords("solve", {})["t_end"]
    forecast, began = dry_run(file.model, **keywords)["seconds"], time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=smdfk.AccuracyWarning):
        return smdfk.solve(file.model, **keywords), time.perf_counter() - began, forecast


@pytest.mark.parametrize(("case", "closure"), SOLVED)
def test_default_run(benchmark, report, timed, huge, case, closure):
    if not timed and (closure != "ksa" or case == "invasion") and case not in ("fat-tail", "Ib"):
        pytest.skip("it has no small size")
    if case == "far-apart" and closure != "ksa":
        pytest.skip("triplets cannot be afforded")
    result, seconds, forecast = benchmark.pedantic(solved, [case, 1 if timed else 0.01], {"closure": closure})
    errors = {name: result.stats[f"{name}_error_estimate"] for name in ("density", "g")}
    report(f"default runs with {closure}", case, seconds=seconds, over_forecast=seconds / forecast, **errors)


@pytest.mark.parametrize("case", SPATIAL)
def test_against_simulation(benchmark, report, timed, huge, case):
    """Both on one core, to 1e-3 in the last density. The simulator's time is scaled up from a small ensemble."""
    if not timed and case != "fat-tail":
        pytest.skip("it has no small size")
    file, share = model_file(case), 1 if timed else 0.01
    keywords = file.keywords("simulate", {}) | {"threads": 1, "seed": 1, "keep": 0, "bins": 1, "r_max": 1e-9}
    keywords |= {"times": [share * keywords.pop("t_end")], "replicates": 40}
    runs = smdfk.simulate(file.model, **keywords)
    needed = runs.stats["seconds"] * float((runs.density_error / runs.density).max() / 1e-3) ** 2

    def both():
        return [solved(case, share, closure=closure, threads=1)[1] for closure in ("fk", "sfk")]

    fk, sfk = benchmark.pedantic(both)
    figures = {
        "simulation": needed,
        "fk": fk,
        "sfk": sfk,
        "fk_speedup": needed / fk,
        "sfk_speedup": needed / sfk,
    }
    report("seconds of one core for the density to 1e-3", case, **figures)
