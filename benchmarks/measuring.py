"""What the benchmarks share."""

import json
import subprocess
import sys
import time

import numpy as np

from smdfk import Grid, Model
from smdfk._moments.closures import CLOSURES
from smdfk._moments.systems import make_equations, make_layout
from smdfk._stepping.methods import METHODS
from smdfk._stepping.steppers import Position, make_stepper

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


class Problem:
    """FK equations with a state that is one step into a run."""

    def __init__(self, model, grid, threads=1, method="rk4", dt=0.01):
        self.model = Model.preset(model) if isinstance(model, str) else model
        self.layout = make_layout(self.model, CLOSURES["fk"], grid)
        self.equations = make_equations(self.layout, threads)
        self.stepper = make_stepper(self.equations, Position(self.layout.start()), METHODS[method], dt, 1e-6)
        self.step()
        self.state = self.stepper.position.state.copy()
        self.out = np.zeros_like(self.state)

    def step(self):
        self.stepper.step(1e9)

    def add_rate(self):
        self.equations.add_rate(self.state, self.out)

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


def in_fresh_process(code):
    """Run code that binds `result`; give its stats and the peak resident bytes of that process."""
    # VmHWM starts afresh with the new program, while ru_maxrss would inherit this process's peak.
    report = (
        "import json, re\n"
        "peak = int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]) * 1024\n"
        "print(json.dumps(dict(result.stats, peak=peak)))"
    )
    program = f"import smdfk\nfrom smdfk import *\n{code}\n{report}"
    return json.loads(
        subprocess.run([sys.executable, "-P", "-c", program], check=True, stdout=subprocess.PIPE).stdout
    )
