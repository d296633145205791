"""What choosing the grid and step saves, against the paper's own."""

import time

import numpy as np

import smdfk
from smdfk import Model

from measuring import PAPER_GRIDS

END_TIMES = {"Ia": 20, "Ib": 20, "Ic": 200, "Id": 200, "IIa": 20}


def solve_all(report, title, share, options):
    seconds, densities = {}, []
    for case, t_end in END_TIMES.items():
        began = time.perf_counter()
        densities.append(
            smdfk.solve(Model.preset(case), share * t_end, **options(case)).density.values[-1, 0]
        )
        seconds[case] = time.perf_counter() - began
    report("seconds to the paper's end times", title, **seconds, total=sum(seconds.values()))
    return sum(seconds.values()), densities


def test_to_tolerance(benchmark, report, timed):
    benchmark.pedantic(solve_all, [report, "tol = 1e-6", 1 if timed else 0.005, lambda case: {"tol": 1e-6}])


def test_against_the_papers_grids(benchmark, report, timed, huge):
    share = 1 if timed else 0.0025

    def both():
        smdfk.solve(Model.preset("Ib"), 0)  # imports
        ours, chosen = solve_all(report, "tol = 1e-6", share, lambda case: {"tol": 1e-6})
        theirs, fixed = solve_all(
            report, "paper", share, lambda case: {"grid": PAPER_GRIDS[case], "dt": 0.05}
        )
        np.testing.assert_allclose(chosen, fixed, rtol=2e-5)
        report("the paper's grids and step over tol = 1e-6", "all five", ratio=theirs / ours)

    benchmark.pedantic(both)
