"""How often the 90% intervals of `fit` hold the truth, and how far halving r_max moves a fit.

    python benchmarks/fit_coverage.py [PATTERNS [THREADS]]

Each pattern is a plot of about 1,000 points, cut from a wider simulated stand. Every fifth pair is fitted twice.
"""

import math
import sys
import time

import numpy as np

import smdfk

FREE = ["competition", "dispersal.range", "competition.range"]
# The truth, and the side of the plot.
KINDS = {"clustered": ([0.001, 0.03, 0.06], 2.9), "spaced": ([0.001, 0.12, 0.02], 1.95)}


def trial(index: int, threads: int | None) -> tuple[list[bool], bool, float, float]:
    """Which intervals hold the truth, whether the model is rejected, the seconds, and the move in interval widths."""
    values, side = list(KINDS.values())[index % 2]
    truth = smdfk.Model.preset("forest").with_parameters(dict(zip(FREE, values, strict=True)))
    stand = smdfk.simulate(truth, times=[300], box=2 * side, replicates=1, seed=index).positions()["tree"]
    plot = smdfk.Pattern(stand[(stand < side).all(axis=1)], window=[(0, side)] * 2)
    guesses = values * np.exp(np.random.default_rng(index).uniform(-1, 1, 3))
    start, began = truth.with_parameters(dict(zip(FREE, guesses, strict=True))), time.perf_counter()
    found = smdfk.fit(start, plot, FREE, seed=index, threads=threads, progress=False)
    seconds, move = time.perf_counter() - began, math.nan
    if index // 2 % 5 == 0:
        half = smdfk.fit(start, plot, FREE, r_max=side / 8, seed=index, threads=threads, progress=False)
        move = max(abs(half.parameters[n] - found.parameters[n]) / np.ptp(found.intervals[n]) for n in FREE)
    held = [low <= value <= high for value, (low, high) in zip(values, found.intervals.values(), strict=True)]
    print(
        index, len(plot), held, f"p = {found.p_value:.3f}, {seconds:.0f} s, move {move:.2f}", file=sys.stderr
    )
    return held, "does not describe" in found.verdict, seconds, move


if __name__ == "__main__":
    count, threads = ([*map(int, sys.argv[1:]), None] if sys.argv[1:] else [100, None])[:2]
    trials = [trial(index, threads) for index in range(count)]
    for name, some in zip([*KINDS, "all"], [trials[::2], trials[1::2], trials], strict=True):
        held, rejected, seconds, moves = map(np.array, zip(*some, strict=True))
        shares = ", ".join(f"{share:.0%}" for share in held.mean(axis=0))
        print(
            f"{name}: covered {held.mean():.0%} ({shares}), rejected {rejected.sum()} of {len(some)}, "
            f"median {np.median(seconds):.0f} s, longest {seconds.max():.0f} s, largest move {np.nanmax(moves):.2f}"
        )
