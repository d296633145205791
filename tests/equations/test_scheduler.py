"""Whatever the speeds of the threads, each job is done once, and after those that share its entries."""

import numpy as np
import pytest

from smdfk._equations.fk.scheduler import Scheduler

pytestmark = pytest.mark.oracle


def play(scheduler, count, duration):
    """Run simulated threads to the end. Gives each job's (panel, phase) its slot, start and finish."""
    jobs, now = {}, 0.0
    scheduler.reset(count)
    while scheduler.begin_round():
        running = dict.fromkeys(range(len(duration)), (now, -1))
        while running:
            thread = min(running, key=running.get)
            now, finished = running.pop(thread)
            if job := scheduler.take(thread, finished):
                slot, panel, phase = job
                assert (panel, phase) not in jobs
                running[thread] = now + duration[thread](phase), slot
                jobs[panel, phase] = slot, now, running[thread][0]
    return jobs


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_jobs(seed):
    rng = np.random.default_rng(seed)
    threads, count = int(rng.integers(1, 9)), int(rng.integers(0, 40))
    speeds = rng.lognormal(0, 1, threads)
    jobs = play(Scheduler(threads), count, [lambda phase, s=s: rng.exponential(s) for s in speeds])
    assert set(jobs) == {(panel, phase) for panel in range(count) for phase in range(3)}
    for (panel, phase), (slot, start, _) in jobs.items():
        assert slot == jobs[panel, 0][0]
        for earlier in range(panel + 1):
            assert all(jobs[earlier, before][2] <= start for before in range(phase))
            if earlier < panel and jobs[earlier, 0][0] == slot:
                assert jobs[earlier, 2][2] <= start


def test_a_quick_thread_does_not_wait_for_a_slow_one():
    slow, quick = (lambda phase, s=s: s * (0.05 if phase else 0.9) for s in (1.6, 1.0))
    jobs = play(Scheduler(2), 200, [slow, quick])
    assert max(finish for _, _, finish in jobs.values()) < 1.02 * 200 / (1 + 1 / 1.6)
