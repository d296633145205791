import dataclasses

import numpy as np
import pytest

import smdfk
from smdfk import Gaussian, Grid, Interaction, Model, SolverError, Species

from samples import logistic, reference

CLOSURES = ["mf", "apw", "ksa", "fk"]


@pytest.mark.parametrize("closure", ["spw", "apw", "ksa", "fk"])
@pytest.mark.parametrize("name", ["Ia", "Ib", "Ic", "Id", "IIa"])
def test_matches_the_reference(name, closure):
    result, expected = (
        smdfk.steady_state(Model.preset(name), closure=closure),
        reference("steady")[name][closure],
    )
    assert result.density["t"].values.tolist() == [np.inf]
    assert result.density.item() == pytest.approx(expected["density"], rel=1e-6)
    assert result.g.sel(r=0).item() == pytest.approx(expected["g0"], rel=1e-6)
    if closure == "fk":
        assert result.triplet(window=0).item() == pytest.approx(expected["G00"], rel=1e-6)
        # On one grid alone, the count includes the test of stability.
        assert smdfk.steady_state(result.model, grid=result.grid).stats["rhs_evaluations"] <= 150


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("name", ["cells", "predator-prey"])
def test_is_where_time_stepping_ends(name, closure):
    options = {"closure": closure, "grid": Grid(2.4, 24)}
    steady, late = (
        smdfk.steady_state(Model.preset(name), **options),
        smdfk.solve(Model.preset(name), times=[150], **options),
    )
    np.testing.assert_allclose(steady.density, late.density, rtol=1e-5)
    np.testing.assert_allclose(steady.g, late.g, rtol=1e-5)


def founders(first, second):
    """Each harms the other more than itself, so the coexistence point is a saddle."""
    kernel = Gaussian(0.2)
    species = [
        Species(name, n, birth=0.6, death=0.1, dispersal=kernel) for name, n in (("A", first), ("B", second))
    ]
    harm = [
        Interaction(event="death", target=a, source=b, strength=0.005 if a == b else 0.015, kernel=kernel)
        for a in "AB"
        for b in "AB"
    ]
    return Model(species, harm)


@pytest.mark.parametrize(("closure", "lead"), [("mf", 0.002), ("fk", 5)])
@pytest.mark.parametrize("winner", [0, 1])
def test_a_saddle_is_passed_by(closure, lead, winner):
    model = founders(25 + lead * (winner == 0), 25 + lead * (winner == 1))
    result = smdfk.steady_state(model, closure=closure, grid=Grid(4, 20))
    assert result.stats["outcome"] == "partial extinction"
    assert result.density.values[0, winner] == pytest.approx((0.6 - 0.1) / 0.005, rel=0.01)  # mean field
    assert result.density.values[0, 1 - winner] == 0


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("death", [0.6, 0.9])
def test_extinction(closure, death):
    result = smdfk.steady_state(logistic(death=death), closure=closure)
    assert (result.density.item(), result.stats["outcome"]) == (0, "extinction")
    assert "extinction" in repr(result)


@pytest.mark.parametrize("closure", CLOSURES)
def test_unbounded_growth(closure):
    with pytest.raises(SolverError, match="grows without bound"):
        smdfk.steady_state(logistic(competition=0), closure=closure)


@pytest.mark.parametrize("closure", ["mf", "ksa"])
def test_cycles(closure):
    model = Model.preset("predator-prey")
    with pytest.raises(SolverError, match=r"cycle with a period of about 1\d"):
        smdfk.steady_state(dataclasses.replace(model, interactions=model.interactions[1:]), closure=closure)


def test_is_stored_and_loaded(tmp_path):
    result = smdfk.steady_state(logistic(), tol=1e-4, out=tmp_path)
    loaded = smdfk.load(tmp_path)
    assert loaded.g.equals(result.g)
    assert loaded.triplet(t=np.inf).equals(result.triplet())
    with pytest.raises(smdfk.ModelError, match="only a run of `solve`"):
        smdfk.resume(tmp_path)
