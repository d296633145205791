import dataclasses

import numpy as np
import pytest

import smdfk
from smdfk import Gaussian, Grid, Interaction, Model, SolverError, Species

from samples import logistic, random_community, reference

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


@pytest.mark.parametrize("closure", ["mf", "ksa", "fk"])
def test_a_start_that_leads_onto_a_saddle_says_so(closure):
    with pytest.raises(
        SolverError, match=r"equilibrium that is unstable \(A = (\S+), B = \1\).*Change a starting"
    ):
        smdfk.steady_state(founders(20, 20), closure=closure, grid=Grid(4, 20))


def hunted(prey_birth, predators=5):
    """The predator starves at first, while its slow prey builds up. They settle at 100 and 1000 × that birth."""
    kernel = Gaussian(0.2)
    species = [
        Species("prey", 20, birth=prey_birth, dispersal=kernel),
        Species("predator", predators, death=1, dispersal=kernel, movement=1, jump=kernel),
    ]
    links = [("death", "prey", "prey", prey_birth / 200), ("death", "prey", "predator", 0.0005)]
    links.append(("birth", "predator", "prey", 0.01))
    return Model(
        species, [Interaction(event=e, target=a, source=b, strength=w, kernel=kernel) for e, a, b, w in links]
    )


@pytest.mark.parametrize(("closure", "birth"), [("mf", 0.05), ("mf", 0.004), ("ksa", 0.05)])
@pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")
def test_a_species_that_dips_comes_back(closure, birth):
    result = smdfk.steady_state(hunted(birth), closure=closure, grid=Grid(4, 20))
    np.testing.assert_allclose(
        result.density.values[0], [100, 1000 * birth], rtol=1e-6 if closure == "mf" else 0.2
    )
    assert (result.stats["outcome"], result.stats["stability"]) == ("steady", "stable")


def test_a_state_that_an_absent_species_could_invade_says_so():
    with pytest.warns(
        smdfk.AccuracyWarning, match="'predator' starts at zero, but a few of them would invade"
    ):
        result = smdfk.steady_state(hunted(0.05, predators=0), closure="mf")
    assert result.density.values[0] == pytest.approx([200, 0])
    assert "invadable, not stable" in repr(result)


def test_one_of_many_states_of_rest_says_so():
    model = founders(10, 30)
    equal = [dataclasses.replace(item, strength=0.005) for item in model.interactions]
    with pytest.warns(smdfk.AccuracyWarning, match="neutrally stable"):
        result = smdfk.steady_state(dataclasses.replace(model, interactions=equal), closure="mf")
    assert result.density.values[0] == pytest.approx([25, 75], rel=1e-6)


def test_species_that_replace_each_other_in_turn_have_no_steady_state():
    kernel, harm = Gaussian(0.2), [0.01, 0.025, 0.005]
    species = [Species(name, 10 + 9 * index, birth=1, dispersal=kernel) for index, name in enumerate("ABC")]
    links = [
        Interaction(event="death", target="ABC"[a], source="ABC"[b], strength=harm[a - b], kernel=kernel)
        for a, b in np.ndindex(3, 3)
    ]
    with pytest.raises(SolverError, match="no stable steady state"):
        smdfk.steady_state(Model(species, links), closure="mf")


@pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")
@pytest.mark.parametrize(
    ("seed", "closure"),
    [(seed, "mf") for seed in range(30)]
    + [pytest.param(seed, ["ksa", "apw", "fk"][seed % 3], marks=pytest.mark.slow) for seed in range(30, 45)],
)
@pytest.mark.slow
def test_random_communities_settle_where_a_long_run_does(seed, closure):
    model, options = random_community(seed), {"closure": closure, "grid": Grid(2.4, 10)}
    late = smdfk.solve(
        model, times=np.array([0.9, 0.95, 1]) * (200 if closure == "fk" else 1000), **options
    ).density.values
    try:
        steady = smdfk.steady_state(model, **options).density.values[0]
    except SolverError as error:
        steady = str(error)
    if isinstance(steady, str):
        assert "no stable steady state" in steady
        assert np.ptp(np.log(late + 1e-90), axis=0).max() > 0.01
    else:
        np.testing.assert_allclose(steady, late[-1], atol=0.01 + 20 * np.abs(late[-1] - late[-2]).max())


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


def test_a_search_gives_up_where_its_steps_crawl(monkeypatch):
    """Here any five steps count as that."""
    monkeypatch.setattr("smdfk._integrate.long_time_limit.PATIENCE", 5)
    monkeypatch.setattr("smdfk._integrate.long_time_limit.CRAWL", 1e6)
    with pytest.raises(smdfk.SolverError, match=r"by t = \d.* too short.*simulate"):
        smdfk.steady_state(Model.preset("Ib"), closure="ksa")
