"""`solve` against reference values, exact solutions and its own symmetries."""

import dataclasses

import numpy as np
import pytest
from scipy.integrate import quad

import smdfk
from smdfk import AccuracyWarning, Gaussian, Grid, Interaction, Model, ModelError, Species

from samples import logistic, random_model, reference, reference_model

GRIDS = {
    "Ia": Grid(1.2, 96),
    "Ib": Grid(1.6, 20),
    "Ic": Grid(0.3, 24),
    "Id": Grid(1.4, 112),
    "IIa": Grid(8, 160),
    "mobile": Grid(2.4, 40),
    "rivals": Grid(1.8, 30),
}


@pytest.mark.parametrize("closure", ["mf", "ksa", "fk"])
@pytest.mark.parametrize("name", GRIDS)
def test_matches_the_reference(name, closure):
    expected = reference(name)
    result = smdfk.solve(reference_model(name), times=expected["t"], closure=closure, grid=GRIDS[name])
    tolerance = max(1e-6, expected[closure]["uncertainty"])
    np.testing.assert_allclose(result.density, expected[closure]["density"], rtol=tolerance)
    np.testing.assert_allclose(result.g.sel(r=0), expected[closure]["g0"], rtol=tolerance)


@pytest.mark.parametrize("closure", ["spw", "apw"])
@pytest.mark.parametrize("name", ["Ia", "Ib", "Ic", "Id", "IIa"])
def test_long_runs_reach_the_reference_steady_state(name, closure):
    grid = Grid(1.5 * GRIDS[name].L, int(1.5 * GRIDS[name].N))
    result = smdfk.solve(
        Model.preset(name), times=[100 if name == "IIa" else 250], closure=closure, grid=grid
    )
    expected = reference("steady")[name][closure]
    assert result.density.item() == pytest.approx(expected["density"], rel=1e-6)
    assert result.g.sel(r=0).item() == pytest.approx(expected["g0"], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("level", [0, 1])
def test_top_hats_match_the_independent_figures(level):
    expected = reference("IIb")
    grid = Grid(expected["L"], expected["N"][level])
    result = smdfk.solve(Model.preset("IIb"), times=[expected["t"]], grid=grid, dt=0.125)
    assert result.density.item() == pytest.approx(expected["density"][level], abs=1e-5)
    assert result.g.sel(r=0).item() == pytest.approx(expected["g0"][level], abs=1e-3)


@pytest.mark.parametrize("closure", ["ksa", "apw", "fk"])
def test_without_competition_the_solution_is_exact(closure):
    birth, death, spread, start, t = 0.6, 0.2, 0.12, 6.0, 2.0
    result = smdfk.solve(logistic(competition=0, death=death), times=[t], closure=closure, tol=1e-7)
    density = start * np.exp((birth - death) * t)

    def covariance(k, r):
        landing = birth * np.exp(-((k * spread) ** 2) / 2)
        growth = 2 * landing - birth - death
        return 2 * landing * density * np.expm1(growth * t) / growth * np.cos(k * r) / np.pi

    exact = [1 + quad(covariance, 0, 80, args=(r,), limit=200)[0] / density**2 for r in result.g["r"].values]
    assert result.density.item() == pytest.approx(density, rel=1e-7)
    np.testing.assert_allclose(result.g.values.ravel(), exact, rtol=1e-7)


def test_free_weights_include_the_named_closures():
    named, weighted = (
        smdfk.solve(logistic(), 2, closure=closure, grid=GRIDS["Ib"]) for closure in ("apw", (8, 2, 2))
    )
    np.testing.assert_allclose(named.g, weighted.g, rtol=1e-12)


def test_finite_size_factors():
    result = smdfk.solve(logistic(), 0, finite_size=16, grid=GRIDS["Ib"])
    np.testing.assert_allclose(result.g, 15 / 16)
    np.testing.assert_allclose(result.triplet(), 15 * 14 / 16**2)


def gaussian(rng, reach):
    return Gaussian(rng.uniform(0.12, 0.16))


def solved(model, closure="fk", times=(1, 2)):
    return smdfk.solve(model, times=times, closure=closure, grid=Grid(1.6, 16), dt=0.1)


def splitting_error(whole, closure):
    """How far the total density and g move when a species is split 3:7."""
    (one,) = whole.species
    parts = [
        dataclasses.replace(one, name=name, density=share * one.density)
        for name, share in (("A", 0.3), ("B", 0.7))
    ]
    links = [
        dataclasses.replace(item, target=a, source=b)
        for item in whole.interactions
        for a in "AB"
        for b in "AB"
    ]
    split, expected = solved(Model(parts, links), closure), solved(whole, closure)
    n = split.density
    g = (split.g * n * n.rename(species="neighbour")).sum(["species", "neighbour"]) / n.sum("species") ** 2
    return max(abs(n.sum("species") / expected.density - 1).max(), abs(g / expected.g - 1).max())


@pytest.mark.parametrize("closure", ["mf", "spw", "apw"])
def test_splitting_a_species_changes_no_total(closure):
    assert splitting_error(random_model(1, 1, kernel=gaussian), closure) < 1e-12


@pytest.mark.parametrize("closure", ["ksa", "fk"])
def test_splitting_changes_no_total_of_a_product_closure_without_kin_competition(closure):
    model = random_model(1, 1, kernel=gaussian)
    barren = [dataclasses.replace(model.species[0], birth=0)]
    assert (
        splitting_error(Model(barren, [i for i in model.interactions if i.event != "birth"]), closure) < 1e-12
    )
    assert splitting_error(Model(model.species), closure) < 1e-12


def test_with_kin_competition_splitting_shows_only_the_error_of_the_closure():
    """Offspring keep their parent's label, and a product of correlations is not linear in that."""
    model = random_model(1, 1, kernel=gaussian)
    ksa, fk = solved(model, "ksa"), solved(model, "fk")
    assert splitting_error(model, "fk") < splitting_error(model, "ksa") / 5
    assert splitting_error(model, "fk") < abs(ksa.g / fk.g - 1).max()


@pytest.mark.parametrize("closure", ["ksa", "apw", "fk"])
def test_reordering_species_only_reorders_results(closure):
    model = random_model(2, 3, kernel=gaussian, share=0.7)
    first, second = (
        solved(model, closure),
        solved(Model(model.species[::-1], model.interactions[::-1]), closure),
    )
    order = {axis: list(model.names) for axis in ("species", "neighbour")}
    np.testing.assert_allclose(first.g, second.g.sel(order), rtol=1e-12)
    np.testing.assert_allclose(first.density, second.density.sel(species=order["species"]), rtol=1e-12)
    np.testing.assert_allclose(
        first.triplet(),
        second.triplet()
        .sel(
            order,
        )
        .sel(third=order["species"]),
        rtol=1e-12,
    )


@pytest.mark.parametrize("closure", ["ksa", "spw", "fk"])
def test_movement_alone_conserves_density(closure):
    mover = Species("A", 5, movement=1, jump=Gaussian(0.15))
    result = solved(
        Model([mover], [Interaction(event="movement", strength=0.2, kernel=Gaussian(0.1))]), closure
    )
    assert (result.density == 5).all()
    assert result.g.sel(t=2, r=0).item() < 0.95


@pytest.mark.parametrize("closure", ["mf", "ksa", "spw", "fk"])
def test_an_absent_species_stays_absent_and_harms_nothing(closure):
    model = random_model(3, 2, kernel=gaussian)
    absent = solved(
        Model([model.species[0], dataclasses.replace(model.species[1], density=0)], model.interactions),
        closure,
    )
    alone = solved(
        Model(model.species[:1], [i for i in model.interactions if i.target == i.source == "A"]), closure
    )
    assert (absent.density.sel(species="B") == 0).all()
    np.testing.assert_allclose(absent.density[:, :1], alone.density, rtol=1e-13)
    np.testing.assert_allclose(absent.g[:, :1, :1], alone.g, rtol=1e-13)
    assert absent.g.sel(species="B").isnull().all()


@pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")
@pytest.mark.parametrize("method", ["rk4", "adaptive"])
@pytest.mark.parametrize("closure", ["mf", "ksa", "spw", "fk"])
@pytest.mark.parametrize("company", [False, True])
@pytest.mark.slow
def test_dying_out_gives_no_overflow(company, closure, method):
    model = logistic(birth=0.5, death=2.5)
    if company:
        rivals = Model.preset("rivals")
        model = Model(
            [rivals.species[0], dataclasses.replace(rivals.species[1], death=2.8)], rivals.interactions
        )
    result = smdfk.solve(model, 110, closure=closure, grid=Grid(0.8, 8), method=method, dt=0.05)
    density = result.density.values
    assert np.isfinite(density).all()
    assert (density >= 0).all()
    assert density[-1, -1] == 0


def test_a_community_in_which_all_die_does_not_stall_fk():
    model = Model.preset("predator-prey").with_parameters({"prey.death": 3})
    with pytest.warns(smdfk.AccuracyWarning):
        result = smdfk.solve(model, times=[45, 55], grid=Grid(0.8, 4))
    assert result.stats["steps"] < 1500
    predators = result.density.sel(species="predator").values
    assert predators[1] / predators[0] == pytest.approx(np.exp(-0.5 * 10), rel=1e-5)  # they only starve


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "t_end = None: say when to stop"),
        ({"t_end": -1}, "t_end = -1"),
        ({"t_end": 1e25}, "takes over 1,000,000,000 steps"),
        ({"times": [2, 1]}, "rising order"),
        ({"times": range(10**12)}, "limit of 100,000"),
        ({"times": [5], "t_end": 2}, "times go on to 5"),
        ({"t_end": 1, "dt": 0}, "dt = 0"),
        ({"t_end": 1, "dt": 1e-12}, "limit of 1,000,000,000 steps"),
        ({"t_end": 1, "closure": "kas"}, "did you mean 'ksa'"),
        ({"t_end": 1, "closure": (0, 1, 0)}, "α \\+ γ"),
        ({"t_end": 1, "method": "euler"}, "adaptive, rk4, rk2, lsrk4"),
        ({"t_end": 1, "threads": 0}, "threads = 0"),
        ({"t_end": 1, "grid": (2, 100)}, "give a Grid"),
        ({"t_end": 1, "snapshot_every": 1}, "give `out` as well"),
        ({"t_end": 1, "grid": Grid(2, 900_000)}, r"needs [\d.]+ TB .* N = [\d,]+ would fit"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ModelError, match=message):
        smdfk.solve(logistic(), **options)


def test_a_coarse_grid_warns():
    with pytest.warns(AccuracyWarning, match=r"cannot resolve Gaussian\(range=0.02\): raise N to 80"):
        result = smdfk.solve(Model.preset("Ia"), 1, grid=Grid(2, 20))
    assert "cannot resolve" in result.warnings[0]


def test_a_short_domain_warns():
    with pytest.warns(AccuracyWarning, match=r"g\(L\) is still"):
        smdfk.solve(Model.preset("Ic"), 9, grid=Grid(0.08, 8))


def test_a_long_step_warns():
    with pytest.warns(AccuracyWarning, match="dt = 0.25 is too long"):
        smdfk.solve(Model.preset("IIb"), 1, grid=Grid(4, 100), dt=0.25)


def test_ksa_says_when_it_is_limited():
    with pytest.warns(AccuracyWarning, match="had to be limited"):
        smdfk.solve(logistic(birth=0.5, death=2.5), 8, closure="ksa", grid=Grid(3, 30))
