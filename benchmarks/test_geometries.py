"""FK in a plane, in space and in a habitat."""

import numpy as np
import pytest

from smdfk import Gaussian, GaussianProfile, Grid, Habitat, Model

import baselines
from measuring import Problem, best_seconds, in_fresh_process


def offset_rows(stencil):
    """Rows of (x, y, weight) for each offset that has one."""
    weights = np.pad(stencil.weights, (stencil.reach, 0), mode="reflect")
    offsets = np.argwhere(weights) - stencil.reach
    return np.column_stack((np.pad(offsets, ((0, 0), (0, 2 - weights.ndim))), weights[weights > 0])).copy()


def against_brute_force(problem, points, by_offset, rounds, **tables):
    """Seconds of the baseline and of smdfk, once they are seen to agree."""
    birth, death = problem.layout.reactions()
    kernels = death.neighbours[0], birth.landing
    brute = baselines.load("brute").Brute(
        problem.layout.N,
        birth.rate,
        death.rate,
        *map(offset_rows, kernels),
        *map(by_offset, kernels),
        **tables,
    )
    density, pairs, triplets = problem.layout.split(problem.state)
    arguments = (
        density.ravel(),
        pairs[0, 0],
        triplets.ravel(),
        np.ascontiguousarray(points),
        np.zeros(len(points)),
    )
    seconds = best_seconds([lambda: brute.rates(*arguments), problem.add_rate], rounds)
    assert np.abs(problem.rate()[2].ravel() - arguments[-1]).max() <= 1e-11 * np.abs(arguments[-1]).max()
    return seconds


def test_plane(benchmark, report, rounds, timed):
    N = 19 if timed else 10  # the baseline has no mean field for a kernel past L
    problem = Problem("forest", Grid(0.033 * N, N))
    layout, gaps = problem.layout, problem.layout.orbits.gaps
    second, third = layout.stored_offsets(np.arange(layout.spatial_shape(3)[0]))
    codes = np.zeros((2 * N + 1,) * 2, dtype=np.int32)
    codes[tuple(N + gaps.T)] = codes[tuple(N - gaps.T)] = np.arange(len(gaps))
    both_axes = np.array(np.broadcast_arrays(gaps.T[:, :, None], gaps.T[:, None, :]))
    ranks = layout.locate(0, both_axes[:, 0], both_axes[:, 1])[0].copy()
    points = np.vstack((0 * second, second, third)).T

    def by_offset(stencil):
        return np.pad(stencil.values, (0, 2 * N - stencil.reach))

    brute, ours = against_brute_force(problem, points, by_offset, min(rounds, 3), codes=codes, ranks=ranks)
    report(
        "a right-hand side in a plane",
        f"forest, N = {N}",
        brute_ms=1e3 * brute,
        ms=1e3 * ours,
        speedup=brute / ours,
    )
    benchmark(problem.add_rate)


WIDE = (
    "Model.logistic(density=100, birth=0.4, death=0.2, competition=0.001, "
    "competition_kernel=Gaussian(0.02), dispersal=Gaussian(0.12), dim=2)"
)
RUNS = {
    "forest, fk, tol = 1e-4": "solve(Model.preset('forest'), 20, tol=1e-4{})",
    "6:1 plane, ksa steady state, tol = 1e-3": f"steady_state({WIDE}, tol=1e-3, closure='ksa')",
    "6:1 plane, fk steady state, tol = 1e-3": f"steady_state({WIDE}, tol=1e-3{{}})",
}


@pytest.mark.parametrize("case", RUNS)
def test_whole_runs(benchmark, report, timed, case):
    stats = benchmark.pedantic(
        in_fresh_process, ["result = " + RUNS[case].format("" if timed else ", closure='mf'")]
    )
    report(
        "whole runs in a plane, checks included", case, seconds=stats["seconds"], peak_MB=stats["peak"] / 1e6
    )


@pytest.mark.parametrize(("dim", "N"), [(2, 20), (2, 40), (2, 80), (3, 6), (3, 10), (3, 14)])
def test_practical_sizes(benchmark, report, timed, huge, dim, N):
    """The competition kernel reaches six steps, as it does at three digits."""
    N = N if timed else 6
    model = (
        "Model.logistic(density=1, birth=0.6, death=0.2, competition=0.04, "
        f"competition_kernel=Gaussian(1), dispersal=Gaussian(1), dim={dim})"
    )
    code = f"result = solve({model}, 0.1, grid=Grid({N}, {N}), dt=0.1, threads=1, closure={'fk' if timed else 'ksa'!r})"
    stats = benchmark.pedantic(in_fresh_process, [code])
    report(
        "one RK4 step, set-up included",
        f"{dim}-D, N = {N}",
        seconds=stats["seconds"],
        peak_MB=stats["peak"] / 1e6,
    )


def founders(sites):
    """At a fixed spacing, so that both kernels reach nine sites."""
    start = GaussianProfile(base=1, peak=6, width=1)
    rates = {"birth": 0.6, "death": 0.1, "competition": 0.01}
    kernels = {"competition_kernel": Gaussian(0.12), "dispersal": Gaussian(0.12)}
    return Model.logistic(density=start, **rates, **kernels, habitat=Habitat(0.08 * sites))


@pytest.mark.parametrize("sites", [100, 200, 400])
def test_habitat(benchmark, report, rounds, timed, tmp_path, sites):
    sites = sites if timed else sites // 5
    model = founders(sites)
    problem = Problem(model, Grid(model.habitat.length, sites))
    i, j, k = np.hstack(
        [np.array([*np.tril_indices(k + 1)[::-1], np.full((k + 1) * (k + 2) // 2, k)]) for k in range(sites)]
    )
    points = np.column_stack((i, 0 * i, j, 0 * j, k, 0 * k))

    def by_offset(stencil):
        return problem.layout.by_offset(stencil.values, np.arange(sites))[:, None].copy()

    brute, ours = against_brute_force(problem, points, by_offset, min(rounds, 2))
    model.to_toml(tmp_path / "model.toml")
    stored = f"Model.from_toml({str(tmp_path / 'model.toml')!r})"
    code = f"result = solve({stored}, 0.05, grid=Grid(N={sites}), method='lsrk4', dt=0.05)"
    figures = {
        "brute_ms": 1e3 * brute,
        "ms": 1e3 * ours,
        "speedup": brute / ours,
        "ns_a_triplet": 1e9 * ours / len(i),
    }
    figures |= {"state_MB": 8e-6 * problem.layout.size, "lsrk4_peak_MB": in_fresh_process(code)["peak"] / 1e6}
    report("a right-hand side in a habitat", f"{sites} sites", **figures)
    benchmark.pedantic(problem.add_rate, rounds=3)
