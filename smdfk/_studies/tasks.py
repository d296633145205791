"""One solution as a task that a worker can run."""

from typing import TYPE_CHECKING

from smdfk import _machine
from smdfk._progress import Progress
from smdfk._results.plan import Plan
from smdfk._studies import planning
from smdfk._studies.request import Request
from smdfk._studies.running import Run
from smdfk._studies.steady import SteadyRun
from smdfk._studies.timed import TimedRun

if TYPE_CHECKING:
    import xarray as xr


def quiet_run(request: Request, threads: int) -> Run:
    """It records its warnings and raises none, as catching them would not be safe among threads."""
    kind = SteadyRun if request.t_end is None else TimedRun
    return kind(request, _machine.openmp_threads(threads), Progress(False), quiet=True)


def solve_request(request: Request, threads: int) -> "xr.Dataset":
    run = quiet_run(request, threads)
    return run.start(planning.first_plan(request, run.threads)).to_xarray()


def predicted(request: Request, plan: Plan) -> tuple[float, float]:
    """Seconds and bytes."""
    return planning.seconds_in_all(request, plan), planning.memory_needed(request, plan, 1)
