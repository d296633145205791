"""Habitats that are stored by position and separation: their cost against their size."""

import pytest

from measuring import in_fresh_process

MODEL = """
import tracemalloc, warnings
warnings.simplefilter("ignore")
near, sides = Gaussian(1), {sides}
death = GaussianProfile(base=0.3, peak=0.3, width=6)
start = GaussianProfile(base=0.05, peak=1, width=4)
model = Model.logistic(
    density=start, birth=1, death=death, competition=0.3, competition_kernel=near, dispersal=near,
    dim=len(sides), habitat=Habitat(sides if len(sides) > 1 else sides[0]),
)
"""
# The sides of a habitat in kernel ranges, those of ten times the size, and the grid.
GROWING = {
    "line, ksa": ([2000], [20_000], "Grid(10, 20)"),
    "line, fk": ([400], [4000], "Grid(10, 20)"),
    "line, sfk": ([400], [4000], "Grid(10, 20)"),
    "plane, ksa": ([48, 40], [160, 120], "Grid(4, 4)"),
    "plane, fk": ([16, 16], [64, 40], "Grid(4, 4)"),
    "plane, sfk": ([16, 16], [64, 40], "Grid(4, 4)"),
}


# Resident memory would hide the smaller habitats under what the libraries take, so arrays are traced.
TRACED = """
solve(model, 0, closure="ksa", grid=Grid(2, 2))
tracemalloc.start()
result = solve(model, {})
result = type("Stats", (), dict(stats=dict(result.stats, traced=tracemalloc.get_traced_memory()[1])))
"""


def run(sides, arguments, code="result = solve(model, {})"):
    return in_fresh_process(MODEL.format(sides=sides) + code.format(arguments))


@pytest.mark.parametrize("case", GROWING)
def test_ten_times_the_size(benchmark, report, timed, case):
    if not timed and case != "line, fk":
        pytest.skip("one shows that they work")
    *sizes, grid = GROWING[case]
    arguments = f"times=[{1 if timed else 0.1}], dt=0.25, grid={grid}, closure={case.split()[1]!r}, threads=1"
    small, large = (
        run(sizes[0], arguments, TRACED),
        benchmark.pedantic(run, [sizes[timed], arguments, TRACED]),
    )
    figures = {"seconds": large["seconds"], "time_ratio": large["seconds"] / small["seconds"]}
    figures |= {"MB": large["traced"] / 1e6, "memory_ratio": large["traced"] / small["traced"]}
    report("four RK4 steps in ten times the habitat", case, **figures)


@pytest.mark.parametrize("closure", ["ksa", "fk", "sfk"])
def test_a_square_of_50_ranges(benchmark, report, timed, huge, closure):
    if not timed and closure != "ksa":
        pytest.skip("it has no small size")
    stats = benchmark.pedantic(
        run, [[50 if timed else 8] * 2, f"{20 if timed else 0.1}, closure={closure!r}"]
    )
    figures = {
        "seconds": stats["seconds"],
        "peak_MB": stats["peak"] / 1e6,
        "error": stats["density_error_estimate"],
    }
    report("a default run to t = 20 in a square of 50 ranges", closure, **figures)
