"""The FK sweep in one dimension."""

import dataclasses
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from smdfk import Grid
from smdfk._native import lanes

import baselines
from measuring import PAPER_GRIDS, Problem, best_seconds, in_fresh_process, typical_seconds
from oracles.paper import square_from_cone


def as_printed(problem):
    """The baseline's right-hand side for the same state, and the array that it fills with dF³/dt."""
    N = problem.layout.N
    (density,), pair, cone = (moment.ravel() for moment in problem.layout.split(problem.state))
    birth, death = problem.layout.reactions()
    tables = []
    for stencil in (death.neighbours[0], birth.landing):
        tables += [np.pad(stencil.values, (0, 2 * N - stencil.reach)), stencil.weights]
    square = square_from_cone(cone, N)
    d_pair, d_square = np.zeros_like(pair), np.zeros_like(square)
    rates = baselines.load("printed").rates
    return lambda: rates(density, pair, square, birth.rate, death.rate, *tables, d_pair, d_square), d_square


def sized(grid, timed):
    return grid if timed else dataclasses.replace(grid, N=min(grid.N, 160))


@pytest.mark.parametrize("case", PAPER_GRIDS)
def test_right_hand_side(benchmark, case):
    benchmark(Problem(case, PAPER_GRIDS[case]).add_rate)


def test_right_hand_side_of_two_species(benchmark):
    benchmark(Problem("rivals", Grid(2, 200)).add_rate)


@pytest.mark.parametrize("case", PAPER_GRIDS)
def test_rk4_step(benchmark, report, rounds, timed, case):
    problem = Problem(case, sized(PAPER_GRIDS[case], timed))
    baseline, d_square = as_printed(problem)
    peak = baselines.load("peak").multiply_adds
    printed, rate, step, spin = best_seconds(
        [baseline, problem.add_rate, problem.step, lambda: peak(10**6)], rounds
    )
    ours = square_from_cone(problem.rate()[2].ravel(), problem.layout.N)
    assert np.abs(ours - d_square).max() <= 1e-12 * np.abs(d_square).max()
    report(
        "one right-hand side on one thread, against the algorithm as printed",
        case,
        printed_ms=1e3 * printed,
        alone_ms=1e3 * rate,
        alone_speedup=printed / rate,
        in_rk4_ms=1e3 * step / 4,
        in_rk4_speedup=printed / (step / 4),
        peak_G_per_s=peak(10**6) / spin / 1e9,
        direct_over_peak=problem.direct_operations() / (step / 4) / (peak(10**6) / spin),
    )
    benchmark(problem.step)


@pytest.mark.parametrize("case", PAPER_GRIDS)
def test_instruction_sets(benchmark, report, rounds, timed, monkeypatch, case):
    jobs = []
    for variant in lanes.VARIANTS:
        monkeypatch.setenv("SMDFK_SIMD", variant)
        jobs.append(Problem(case, sized(PAPER_GRIDS[case], timed)).add_rate)
    *vector, portable = best_seconds(jobs, rounds)
    gains = {
        f"{name}_speedup": portable / seconds for name, seconds in zip(lanes.VARIANTS, vector, strict=False)
    }
    report("one right-hand side, against the portable kernels", case, portable_ms=1e3 * portable, **gains)
    benchmark.pedantic(jobs[0], rounds=3)


THREADED = {**PAPER_GRIDS, "Ic/30": Grid(0.4, 30), "Ic/200": Grid(2, 200), "Ic/2000": Grid(8, 2000)}


@pytest.mark.parametrize("case", THREADED)
def test_two_threads(benchmark, report, timed, case):
    """Two unrelated one-thread runs side by side show what the machine's second core can give."""
    grid = sized(THREADED[case], timed)
    one, other, two = (Problem(case.split("/")[0], grid, threads) for threads in (1, 1, 2))
    with ThreadPoolExecutor(2) as pool:
        jobs = [one.step, two.step, lambda: list(pool.map(Problem.step, (one, other)))]
        alone, shared, apart = typical_seconds(jobs, (15 if "2000" in case else 60) if timed else 1)
    report(
        "an RK4 step on two threads", case, one_ms=1e3 * alone, gain=alone / shared, ceiling=2 * alone / apart
    )
    benchmark(two.step)


@pytest.mark.parametrize("N", [1000, 2000, 5000])
def test_time_per_triplet(benchmark, report, rounds, timed, N):
    N = N if timed else N // 10
    small, large = (Problem("Ic", Grid(0.004 * size, size)) for size in (500, N))
    first, second = best_seconds([small.step, large.step], rounds)
    first, second = 1e9 * first / 4 / small.layout.size, 1e9 * second / 4 / large.layout.size
    report("Ic at h = 0.004: ns a triplet", f"N = {N}", at_500=first, here=second, ratio=second / first)
    benchmark.pedantic(large.step, rounds=2)


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    """A run with next to no state, whose memory is that of Python and its libraries."""
    out = str(tmp_path_factory.mktemp("idle"))
    return in_fresh_process(f"result = solve(Model.preset('Ib'), 0, grid=Grid(2, 20), out={out!r})")


def measure_memory(benchmark, report, idle, folder, case, L, N, method):
    options = f"grid=Grid({L}, {N}), method={method!r}, dt=0.05, out={str(folder)!r}"
    code = f"result = solve(Model.preset({case!r}), 0.05, {options})"
    stats = benchmark.pedantic(in_fresh_process, [code])
    shutil.rmtree(folder)
    state = 4 * (N + 1) * (N + 2)
    report(
        "peak resident memory of one step",
        f"{case}, N = {N}, {method}",
        state_MB=state / 1e6,
        peak_MB=stats["peak"] / 1e6,
        python_MB=idle["peak"] / 1e6,
        states=(stats["peak"] - idle["peak"]) / state,
        seconds=stats["seconds"],
        ctrl_c_wait=stats["deaf"],
    )


@pytest.mark.parametrize(
    ("case", "L", "N", "method"),
    [("Ic", 32, 8000, "lsrk4"), ("Ic", 32, 8000, "rk4"), ("Id", 2, 4000, "lsrk4")],
)
def test_memory(benchmark, report, timed, idle, tmp_path, case, L, N, method):
    measure_memory(benchmark, report, idle, tmp_path, case, *((L, N) if timed else (2, 200)), method)


def test_one_huge_step(benchmark, report, timed, huge, idle, tmp_path):
    measure_memory(benchmark, report, idle, tmp_path, "Ic", *((120, 30_000) if timed else (2, 200)), "lsrk4")
