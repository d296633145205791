"""Real events a second on one core."""

import time

import numpy as np
import pytest

import smdfk

import baselines
from measuring import FIELD, model_file

# The paper's box, and a time long enough that most of it is spent near the steady state.
PAPER = {"Ia": (10, 200), "Ib": (10, 200), "Ic": (10, 400), "Id": (10, 400), "IIa": (40, 400)}
# The direct method takes minutes for a whole run of these.
CROWDED = ("long-distance", "volume")
OPTIONS = {"seed": 1, "threads": 1, "bins": 1, "r_max": 1e-9, "keep": 0}


@pytest.mark.parametrize("case", [*PAPER, "forest", *FIELD, "epidemic"])
def test_events(benchmark, report, rounds, timed, case):
    file = model_file(case)
    model, keywords = file.model, file.keywords("simulate", {})
    box, t_end = PAPER.get(case) or (keywords.get("box"), keywords["t_end"])
    t_end /= (1 if timed else 10) * (10 if case in CROWDED else 1)
    first = smdfk.simulate(model, times=[t_end], box=box, replicates=2, **OPTIONS)
    box, each = first.settings["box"], first.stats["events"] / 2
    usual = max(first.density.sum().item(), sum(member.density for member in model.species)) * box**model.dim
    directs = [baselines.load("direct").Direct(model, box, splits, usual) for splits in (1, 2, 3)]
    ends, densities = [], []

    def ours(events=2e6 if timed else 2e4):
        runs = smdfk.simulate(model, times=[t_end], box=box, replicates=1 + int(events / each), **OPTIONS)
        densities.append(runs.density.sum().item())
        return runs.stats["events"] / runs.stats["seconds"] / 1e6

    def theirs(direct):
        began, events = time.perf_counter(), 0
        while events < 2000 or time.perf_counter() - began < 0.1 * timed:
            count, alive = direct.run(t_end, len(ends))
            events += count
            ends.append(alive)
        return events / (time.perf_counter() - began) / 1e6

    best = max(directs, key=theirs)
    small, plain = np.max([(ours(), theirs(best)) for _ in range(min(rounds, 3))], axis=0)
    assert np.mean(ends) / box**model.dim == pytest.approx(densities[0], rel=0.3)
    figures = {"smdfk": small, "direct": plain, "speedup": small / plain}
    report("millions of events a second on one core", case, **figures)
    benchmark.pedantic(ours)


@pytest.mark.parametrize("case", PAPER)
def test_large_boxes(benchmark, report, timed, case):
    def rate(scale):
        box, t_end = PAPER[case]
        end, model = t_end / (4 if timed else 400), model_file(case).model
        stats = smdfk.simulate(model, times=[end], box=scale * box, replicates=100 // scale, **OPTIONS).stats
        return stats["events"] / stats["seconds"] / 1e6

    small, large = rate(1), benchmark.pedantic(rate, [100])
    report("millions of events a second, in 100 times the box", case, usual=small, large=large)
