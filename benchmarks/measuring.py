"""What the benchmarks share."""

import json
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

from smdfk import Grid, Model
from smdfk._cli.inputs import ModelFile
from smdfk._equations.closures import CLOSURES
from smdfk._geometry import geometry_of
from smdfk._integrate.steppers import StepperState, make_stepper
from smdfk._integrate.tableaux import METHODS

PAPER_GRIDS = {
    name: Grid(L, N, quadrature="simpson")
    for name, (L, N) in {
        "Ia": (2, 500),
        "Ib": (2, 100),
        "Ic": (2, 500),
        "Id": (2, 500),
        "IIa": (12, 600),
        "IIb": (4, 400),
    }.items()
}


FIELD = {path.stem: path for path in sorted(Path(__file__).with_name("field").glob("*.toml"))}


def model_file(case):
    return ModelFile(str(FIELD.get(case, case)))


class Problem:
    """FK equations with a state that is one step into a run."""

    def __init__(self, model, grid, threads=1, method="rk4", dt=0.01, closure="fk"):
        self.model = Model.preset(model) if isinstance(model, str) else model
        self.layout = geometry_of(self.model).layout(CLOSURES[closure], grid)
        self.equations = self.layout.equations(threads)
        self.stepper = make_stepper(
            self.equations, StepperState(self.layout.start()), METHODS[method], dt, 1e-6
        )
        self.step()
        self.state = self.stepper.current.state.copy()
        self.out = np.zeros_like(self.state)

    def step(self):
        self.stepper.step(1e9)

    def add_rate(self):
        self.equations.add_rate(self.state, self.out)

    def direct_operations(self):
        """Of plain sums along lines: one a dispersal term, and two a neighbour term, or six if it is screened."""
        birth, death = self.layout.reactions()
        terms = np.count_nonzero(
            np.pad(death.neighbours[0].weights, (death.neighbours[0].reach, 0), "reflect")
        )
        each = 6 if self.layout.closure.screened else 2
        return 3 * self.layout.size * (self.model.dim * (2 * birth.margin + 1) + each * terms)

    def rate(self):
        self.out[:] = 0
        self.add_rate()
        return self.layout.split(self.out)


def best_seconds(jobs, rounds, least=0.1):
    """The best time of each job. They take turns, so that a busy spell on the machine touches them all."""
    best = [np.inf] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            turn = time.perf_counter()
            while True:
                began = time.perf_counter()
                job()
                best[index] = min(best[index], time.perf_counter() - began)
                if rounds == 1 or time.perf_counter() - turn > least:
                    break
    return best


def typical_seconds(jobs, turns):
    """The median time of each job. They take short turns, and each turn begins with a call that warms the caches.

    This suits threads better than the best time, which needs every core to be undisturbed at once.
    """
    times = [[] for _ in jobs]
    for _ in range(turns):
        for job, record in zip(jobs, times, strict=True):
            job()
            record.append(best_seconds([job], 1)[0])
    return np.median(times, axis=1)


# A signal handler runs just when Ctrl-C would be seen, so the longest gap between ticks is the longest wait.
# VmHWM starts afresh with the new program, while ru_maxrss would inherit the parent's peak.
WATCHED = """
import json, re, signal, time
from smdfk import *

ticks = [time.perf_counter()]
signal.signal(signal.SIGALRM, lambda *_: ticks.append(time.perf_counter()))
signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
{code}
signal.setitimer(signal.ITIMER_REAL, 0)
deaf = max(later - earlier for earlier, later in zip(ticks, [*ticks[1:], time.perf_counter()]))
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
print(json.dumps(dict(result.stats, peak=peak, deaf=deaf)))
"""


@cache  # untimed, several cases shrink to the same code
def in_fresh_process(code):
    """Run code that binds `result`. Gives its stats, the peak resident bytes and the longest wait for Ctrl-C."""
    command = [sys.executable, "-P", "-c", WATCHED.format(code=code)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
