"""K and g of a million points, beside SciPy's count of the same pairs without edge correction."""

import numpy as np
from scipy.spatial import KDTree

import smdfk

from measuring import best_seconds, in_fresh_process


def test_a_million_points(benchmark, report, timed):
    count = 10**6 if timed else 10**4
    points, r = np.random.default_rng(0).random((count, 2)), np.linspace(0.001, 0.01, 10)
    pattern, tree, pairs = smdfk.Pattern(points, [(0, 1)] * 2), KDTree(points), []
    ours, theirs = best_seconds(
        [
            lambda: (pattern.K(r), pattern.g(0.01)),
            lambda: pairs.append(tree.count_neighbors(tree, r[-1]) - count),
        ],
        1,
    )
    peak = in_fresh_process(
        f"import numpy, types; p = Pattern(numpy.random.default_rng(0).random(({count}, 2)), [(0, 1)] * 2); "
        "p.K(0.01), p.g(0.01); result = types.SimpleNamespace(stats={})"
    )["peak"]
    report("K and g to r = 0.01", f"{count:,} points", seconds=ours, one_kd_count=theirs, peak_MB=peak / 1e6)
    np.testing.assert_allclose(
        benchmark.pedantic(pattern.K, [r], rounds=1)[0, 0, -1], pairs[0] / count**2, rtol=0.01
    )
