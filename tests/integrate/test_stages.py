import numpy as np
import pytest

from smdfk._integrate.stages import extremes, mix, scaled_error

pytestmark = [
    pytest.mark.oracle,
    pytest.mark.parametrize("threads", [1, 3]),
    pytest.mark.parametrize("size", [3, 513, 100_003]),
]


def test_mix(size, threads):
    a, b, c, d = np.random.default_rng(0).random((4, size))
    expected = [2 * a - b + 3 * c, 0.5 * (2 * a - b + 3 * c), 0 * c]
    mix([(a, [(2, a), (-1, b), (3, c)]), (d, [(0.5, a)]), (c, [])], threads)
    np.testing.assert_allclose([a, d, c], expected, atol=1e-14)


def test_extremes(size, threads):
    values = np.random.default_rng(0).normal(size=size)
    assert extremes(values, threads) == (values.min(), values.max())
    for bad in (np.nan, np.inf, -np.inf):
        for place in (0, size // 2, size - 1):
            spoilt = values.copy()
            spoilt[place] = bad
            assert np.isnan(extremes(spoilt, threads)).all()


def test_scaled_error(size, threads):
    error, state = np.random.default_rng(0).normal(size=(2, size))
    edges, floors = np.array([0, 1, size]), np.array([0.5, 0.1])
    expected = np.max(np.abs(error) / (np.abs(state) + np.repeat(floors, np.diff(edges))))
    assert scaled_error(error, state, edges, floors, threads) == pytest.approx(expected, rel=1e-15)
    error[1] = np.nan
    assert scaled_error(error, state, edges, floors, threads) == np.inf
