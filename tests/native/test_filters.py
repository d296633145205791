import numpy as np
import pytest

from smdfk._native.filters import Filter

pytestmark = pytest.mark.oracle


@pytest.mark.parametrize("fourier", [False, True])
@pytest.mark.parametrize("reach", [0, 1, 5, 14, 30, 63, 180, 700])
def test_equals_numpy_convolution(variant, reach, fourier):
    rng = np.random.default_rng(reach)
    weights = rng.random(reach + 1)
    for count in (1, 7, 100, 665, 3000):
        lines = rng.uniform(1, 2, (count + 2 * reach + 8, 8))
        out = np.ones_like(lines)
        Filter(weights, 3000, variant).apply(out.ravel(), lines.ravel(), reach, reach + count, fourier)
        expected = np.ones_like(lines)
        for lane in range(8):
            both_sides = np.concatenate([weights[:0:-1], weights])
            expected[reach : reach + count, lane] += np.convolve(lines[:-8, lane], both_sides, "valid")
        np.testing.assert_allclose(out, expected, rtol=1e-13)
