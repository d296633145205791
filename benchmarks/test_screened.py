"""What screening adds to FK's right-hand side."""

import dataclasses

import pytest

from smdfk import Grid

import baselines
from measuring import PAPER_GRIDS, Problem, best_seconds

GRIDS = PAPER_GRIDS | {"forest": Grid(0.627, 19)}


@pytest.mark.parametrize("case", GRIDS)
def test_screened_right_hand_side(benchmark, report, rounds, timed, case):
    grid = GRIDS[case] if timed else dataclasses.replace(GRIDS[case], N=GRIDS[case].N // 2)
    plain, screened = (Problem(case, grid, closure=closure) for closure in ("fk", "sfk"))
    peak = baselines.load("peak").multiply_adds
    fk, sfk, spin = best_seconds([plain.add_rate, screened.add_rate, lambda: peak(10**6)], rounds)
    figures = {"fk_ms": 1e3 * fk, "sfk_ms": 1e3 * sfk, "fk_speedup": sfk / fk}
    for name, problem, seconds in ("fk", plain, fk), ("sfk", screened, sfk):
        figures[f"{name}_over_peak"] = problem.direct_operations() / seconds / (peak(10**6) / spin)
    report("one right-hand side on one thread", case, **figures)
    benchmark.pedantic(screened.add_rate, rounds=3)
