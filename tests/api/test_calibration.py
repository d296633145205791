import numpy as np
import pytest

import smdfk

import calibration


@pytest.mark.slow
def test_a_share_of_the_calibration():
    ratios = np.array(
        [np.divide(*calibration.measure(seed)[1:]) for seed in [*range(0, calibration.COUNT, 9), 52]]
    )
    assert np.isfinite(ratios).sum() > 20
    assert np.nanmin(ratios) >= 0.5
    assert np.nanmedian(ratios) <= 30


@pytest.mark.timeout(60)
def test_a_pair_density_that_is_driven_through_zero_ends_the_run():
    _, model, keywords = calibration.case(192)
    with pytest.raises(smdfk.SolverError, match=r"went negative.*negative strength"):
        smdfk.solve(
            model, times=keywords["times"], closure="ksa", grid=smdfk.Grid(60, 300, quadrature="radial")
        )


@pytest.mark.slow
@pytest.mark.timeout(120)
def test_a_search_ends_though_both_species_dwindle():
    """The rarer one makes the equations stiffer without end, and the other never comes to rest beside it."""
    with pytest.warns(smdfk.AccuracyWarning):
        result = smdfk.steady_state(calibration.case(237)[1], closure="sfk", grid=smdfk.Grid(0.722, 8))
    assert result.density.sel(species="B").item() == 0
