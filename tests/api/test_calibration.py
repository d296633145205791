import numpy as np
import pytest

import calibration


@pytest.mark.slow
def test_a_share_of_the_calibration():
    ratios = np.array(
        [np.divide(*calibration.measure(seed)[1:]) for seed in [*range(0, calibration.COUNT, 9), 52]]
    )
    assert np.isfinite(ratios).sum() > 20
    assert np.nanmin(ratios) >= 0.5
    assert np.nanmedian(ratios) <= 30
