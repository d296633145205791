import numpy as np
import pytest

import smdfk
from smdfk import Gaussian, Grid, Model, ModelError, TopHat

from samples import logistic, reference, reference_model


@pytest.mark.slow
@pytest.mark.parametrize("closure", ["mf", "ksa", "fk"])
@pytest.mark.parametrize(("name", "tol", "asked"), [("plane", 1e-5, 1e-4), ("space", 1e-4, 1e-3)])
def test_matches_the_reference(name, tol, asked, closure):
    expected = reference(name)
    result = smdfk.solve(
        reference_model(name), times=expected["t"], closure=closure, tol=asked if closure == "fk" else tol
    )
    np.testing.assert_allclose(result.density, expected[closure]["density"], rtol=tol)
    np.testing.assert_allclose(result.g.sel(r=0), expected[closure]["g0"], rtol=tol)


def test_a_long_run_stays_at_the_steady_state():
    """Nothing may amplify rounding differences between the axes."""
    model, grid = logistic(Gaussian(0.1), Gaussian(0.1), competition=0.002, dim=2), Grid(0.7, 7)
    late, steady = smdfk.solve(model, times=[400], grid=grid), smdfk.steady_state(model, grid=grid)
    np.testing.assert_allclose(late.g, steady.g, rtol=1e-4)


def test_triplet_slices_of_the_kirkwood_closure_are_its_products():
    result = smdfk.solve(Model.preset("forest"), times=[0.5], grid=Grid(0.3, 10), closure="ksa")
    g = result.g.values.ravel()
    np.testing.assert_allclose(result.triplet(shape="equilateral").values.ravel(), g**3, rtol=1e-4)
    assert result.triplet().sel(xi=-0.03, xi_prime=0.06).item() == pytest.approx(
        g[1] * g[2] * g[3], rel=1e-12
    )


def test_triplet_slices_of_fk_do_not_depend_on_the_grid():
    coarse, fine = (smdfk.solve(Model.preset("forest"), times=[0.5], grid=Grid(0.3, N)) for N in (10, 20))
    for shape in ("equilateral", "collinear"):
        G = coarse.triplet(shape=shape, window=0.12)
        np.testing.assert_allclose(G, fine.triplet(shape=shape).reindex_like(G), rtol=2e-4)
    assert coarse.triplet(shape="equilateral")[..., 0].item() == pytest.approx(
        coarse.triplet(window=0).item()
    )


def test_a_stored_plane_resumes_exactly(tmp_path):
    options = {"grid": Grid(0.24, 6), "dt": 0.25}
    smdfk.solve(Model.preset("forest"), 1, out=tmp_path, **options)
    assert (
        smdfk.resume(tmp_path, 2)
        .triplet()
        .equals(smdfk.solve(Model.preset("forest"), 2, **options).triplet())
    )


@pytest.mark.parametrize("shape", ["round", "square"])
def test_discs_and_squares_match_the_simulation(shape):
    model = logistic(TopHat(0.2, shape), TopHat(0.2, shape), density=20, competition=0.02, dim=2)
    solved = smdfk.solve(model, times=[1], closure="ksa", grid=Grid(0.6, 36))
    simulated = smdfk.simulate(model, times=[1], box=3, replicates=3000, seed=0, bins=1, r_max=0.01)
    assert abs(solved.density - simulated.density) < 3 * simulated.density_error


@pytest.mark.parametrize(
    ("grid", "message"),
    [(Grid(2, 200), r"needs [\d.]+ [TP]B .* N = \d\d would fit"), (Grid(boundary="mf"), "one dimension")],
)
def test_what_cannot_be_done_is_refused(grid, message):
    with pytest.raises(ModelError, match=message):
        smdfk.solve(logistic(dim=3), 1, grid=grid)
