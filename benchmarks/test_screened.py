"""What screening adds to FK's right-hand side."""

import dataclasses

import pytest

from smdfk import Grid

from measuring import PAPER_GRIDS, Problem, best_seconds

GRIDS = PAPER_GRIDS | {"forest": Grid(0.627, 19)}


@pytest.mark.parametrize("case", GRIDS)
def test_screened_right_hand_side(benchmark, report, rounds, timed, case):
    grid = GRIDS[case] if timed else dataclasses.replace(GRIDS[case], N=GRIDS[case].N // 2)
    plain, screened = (Problem(case, grid, closure=closure) for closure in ("fk", "sfk"))
    fk, sfk = best_seconds([plain.add_rate, screened.add_rate], rounds)
    report("one right-hand side on one thread", case, fk_ms=1e3 * fk, sfk_ms=1e3 * sfk, fk_speedup=sfk / fk)
    benchmark.pedantic(screened.add_rate, rounds=3)
