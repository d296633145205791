"""Habitats that are stored by position and separation, against brute force."""

import dataclasses

import numpy as np
import pytest

from smdfk import Exponential, Gaussian, GaussianProfile, Grid, Habitat, Tabulated, TopHat
from smdfk._equations.closures import checked_closure
from smdfk._geometry.landscape import equations, layout

from oracles import worlds
from rates import assert_close, assert_matches_hierarchy, layout_of, random_state, rate
from samples import eventful_model, logistic

pytestmark = pytest.mark.oracle
# The sides in steps, and N: all pairs, or a band that does or does not meet itself around the habitat.
SHAPES = [((4, 3), 3), ((2, 18), 2), ((19,), 3), ((3, 2, 3), 2)]


@pytest.fixture(autouse=True)
def every_tap(monkeypatch):
    monkeypatch.setattr(layout, "FAINT", 0.0)


def kernel(rng, reach):
    reach *= rng.uniform(0.5, 1)
    table = Tabulated([0, reach / 2, reach], rng.uniform(0.2, 1, 3))
    return [Gaussian(reach / 2, Q=2), Exponential(reach / 3, Q=3), TopHat(reach, "square"), table][
        rng.integers(4)
    ]


def varied_model(seed, species, sides, edge, reach):
    model = eventful_model(
        seed, species, reach=reach, kernel=kernel, dim=len(sides), habitat=Habitat(sides, edge)
    )
    centre = [0.3, -0.4, 0.2][: len(sides)]
    bumps = {
        name: GaussianProfile(base=0.3, peak=0.4, centre=centre, width=1.5)
        for name in ("birth", "death", "immigration")
    }
    return dataclasses.replace(
        model, species=[dataclasses.replace(model.species[0], **bumps), *model.species[1:]]
    )


@pytest.mark.parametrize("edge", ["periodic", "absorbing"])
@pytest.mark.parametrize("closure", ["fk", "sfk", "ksa", (4, 1, 1), "mf"], ids=str)
@pytest.mark.parametrize(("sides", "N"), [*SHAPES, pytest.param((6, 5), 2, marks=pytest.mark.slow)], ids=str)
def test_every_rate(sides, N, closure, edge):
    model = varied_model(
        sum(sides), 2 if len(sides) < 3 else 1, sides, edge, {1: 5, 2: 2.8, 3: 1.8}[len(sides)]
    )
    grid = Grid(N, N)
    edges = list(map(layout_of(model, grid).sites.edge_weights, range(len(sides))))
    world = worlds.Landscape(
        model, grid, 1, edges, lambda X: (1, 1.5, 2.6)[len(X) - 1] if closure == "sfk" else 1.0
    )
    oracle = assert_matches_hierarchy(model, grid, closure, world, samples=5)
    assert closure != "sfk" or len(sides) == 3 or min(oracle.branches["partly"], oracle.branches["fully"]) > 0


@pytest.mark.parametrize("edge", ["periodic", "absorbing"])
@pytest.mark.parametrize("closure", ["sfk", "apw"])
def test_a_band_as_wide_as_a_line_is_the_whole_of_it(closure, edge):
    model = varied_model(3, 2, (12,), edge, 4)
    whole = layout_of(model, Grid(12, 12), closure)
    band, found = layout.LandscapeLayout(model, checked_closure(closure), Grid(12, 12)), []
    for each in (whole, band):
        state, system = each.start(), each.equations(1)
        for _ in range(3):
            state += 0.05 * rate(system, state)
        found.append(each.triplet_correlation(state, *np.indices((12, 12, 12))[:, None]))
    assert_close(*found)


@pytest.mark.parametrize("counts", [(6, 3), (9, 7), (4, 10), (8,)], ids=str)
@pytest.mark.parametrize("edge", ["periodic", "absorbing"])
def test_sizes_are_known_without_building_the_tables(counts, edge):
    for N in (2, 3):
        band = layout_of(varied_model(0, 1, counts, edge, 2), Grid(N, N)).band
        assert band.triplet_count == len(band.codes)


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(equations, "SECONDS_PER_THREAD", 1e-9)
    found = layout_of(varied_model(1, 2, (6, 20), "periodic", 3), Grid(2, 2), "sfk")
    state = random_state(found, 0)
    np.testing.assert_array_equal(rate(found.equations(1), state), rate(found.equations(3), state))


def test_triplets_from_pairs_are_the_kirkwood_product():
    model = varied_model(1, 2, (5, 7), "absorbing", 3)
    pairs, found = (layout_of(model, Grid(2, 2), closure) for closure in ("ksa", "fk"))
    lower = pairs.start()
    lower += 0.1 * rate(pairs.equations(1), lower)
    state, points = found.from_pairs(lower), np.random.default_rng(0).integers(0, 4, (3, 2, 200))
    assert_close(found.triplet_correlation(state, *points), found.closed_triplets(state, *points))


def test_the_weights_at_an_edge_integrate_a_gaussian_that_it_cuts():
    model = logistic(Gaussian(1), Gaussian(1), dim=2, habitat=Habitat(12, "absorbing"))
    for count, allowed in ((12, 8e-3), (48, 5e-5)):
        sites = layout_of(model, Grid(12, count)).sites
        values = GaussianProfile(peak=1 / (2 * np.pi), centre=[-5, 0], width=1)(*np.ix_(*sites.nodes))
        assert sites.cell * np.sum(values * sites.weights) == pytest.approx(0.8413447, rel=allowed)  # Φ(1)
