"""What choosing the grid and step saves, against the paper's own."""

import time

import numpy as np

import smdfk
from smdfk import Model

from measuring import PAPER_GRIDS

END_TIMES = {"Ia": 20, "Ib": 20, "Ic": 200, "Id": 200, "IIa": 20}


def timed_solve(case, share, **options):
    began = time.perf_counter()
    density = smdfk.solve(Model.preset(case), share * END_TIMES[case], **options).density.values[-1, 0]
    return time.perf_counter() - began, density


def to_tolerance(share):
    return [timed_solve(case, share, tol=1e-6) for case in END_TIMES]


def report_seconds(report, title, seconds):
    report(
        "seconds to the paper's end times",
        title,
        **dict(zip(END_TIMES, seconds, strict=True)),
        total=sum(seconds),
    )


def test_to_tolerance(benchmark, report, timed):
    found = benchmark.pedantic(to_tolerance, [1 if timed else 0.005], warmup_rounds=int(timed))
    report_seconds(report, "tol = 1e-6", [seconds for seconds, _ in found])


def test_against_the_papers_grids(benchmark, report, timed, huge):
    """The short side is run before each long one and averaged, so that both see the machine's changing load."""
    share = 1 if timed else 0.0025

    def both():
        smdfk.solve(Model.preset("Ib"), 0)  # imports
        ours, theirs = [], []
        for case in END_TIMES:
            ours += [to_tolerance(share)] if timed or not ours else []
            theirs.append(timed_solve(case, share, grid=PAPER_GRIDS[case], dt=0.05))
        return np.mean(ours, axis=0).T, np.transpose(theirs)

    (ours, chosen), (theirs, fixed) = benchmark.pedantic(both)
    np.testing.assert_allclose(chosen, fixed, rtol=2e-5)
    report_seconds(report, "tol = 1e-6", ours)
    report_seconds(report, "paper", theirs)
    report("the paper's grids and step over tol = 1e-6", "all five", ratio=theirs.sum() / ours.sum())
