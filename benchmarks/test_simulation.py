"""Real events a second on one core."""

import time

import numpy as np
import pytest

import smdfk
from smdfk import Model

import baselines

# The paper's box, and a time long enough that most of it is spent near the steady state.
CASES = {"Ia": (10, 200), "Ib": (10, 200), "Ic": (10, 400), "Id": (10, 400), "IIa": (40, 400)}


@pytest.mark.parametrize("case", CASES)
def test_events(benchmark, report, rounds, timed, case):
    model, (box, t_end) = Model.preset(case), CASES[case]
    (species,), (competition,) = model.species, model.interactions
    rates = (
        species.birth,
        species.death,
        competition.strength,
        competition.kernel.range,
        species.dispersal.range,
    )
    direct = baselines.load("direct").Direct(box, *rates)
    options = {"seed": 1, "threads": 1, "bins": 1, "r_max": 1e-3, "keep": 0}

    def ours(scale=1, replicates=8):
        end = t_end / (4 if scale > 1 else 1) / (1 if timed else 20)
        stats = smdfk.simulate(model, times=[end], box=scale * box, replicates=replicates, **options).stats
        return stats["events"] / stats["seconds"] / 1e6

    def theirs():
        began = time.perf_counter()
        events = direct.run(round(species.density * box), t_end, 1)
        return events / (time.perf_counter() - began) / 1e6

    small, large, plain = np.max([(ours(), ours(100, 1), theirs()) for _ in range(rounds)], axis=0)
    steady = smdfk.simulate(model, times=[t_end], box=box, replicates=4, **options).density.item()
    assert direct.alive / box == pytest.approx(steady, rel=0.3)
    figures = {
        "smdfk": small,
        "direct": plain,
        "speedup": small / plain,
        "box_x100": large,
        "fall": small / large,
    }
    report("millions of events a second on one core", case, **figures)
    benchmark.pedantic(ours, rounds=3)
