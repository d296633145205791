"""Seeded statistical checks. Thresholds are in standard errors, wide enough for the number of values tested."""

import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import smdfk
from smdfk import (
    Exponential,
    Gaussian,
    Interaction,
    Model,
    ModelError,
    SolverError,
    Species,
    Tabulated,
    TopHat,
)
from smdfk._geometry import geometry_of

from oracles import gillespie
from samples import eventful_model, logistic, random_model, reference, reference_model, slow

KERNELS = [
    Gaussian(0.1),
    Exponential(0.1, Q=5),
    TopHat(0.3),
    TopHat(0.3, "square"),
    Tabulated([0, 0.2, 0.4], [0, 3, 1]),
]


def assert_noise(scores, most=4.0):
    scores = np.ravel(scores)
    assert np.abs(scores).max() < most
    assert len(scores) < 20 or 0.5 < np.sqrt(np.mean(scores**2)) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Ia", "Ic", "Id", "IIa", "rivals", "plane"])
def test_matches_an_independent_simulator(name):
    expected = reference("simulation")[name]
    options = {key: expected[key] for key in ("box", "replicates")}
    found = smdfk.simulate(reference_model(name), times=expected["t"], seed=2, bins=1, r_max=1e-3, **options)
    errors = found.density_error.values
    assert_noise(
        (found.density.values - expected["density"]) / np.hypot(errors, expected["standard_error"]), 3.5
    )
    np.testing.assert_allclose(errors, expected["standard_error"], rtol=0.12)


@pytest.mark.oracle
@pytest.mark.parametrize("make", [random_model, *slow(eventful_model)])
@pytest.mark.parametrize(
    ("dim", "box", "reach"),
    [(1, 0.8, 0.9), (2, 0.8, 0.6), pytest.param(1, 0.8, 0.06, marks=pytest.mark.slow)],
)
def test_matches_a_plain_gillespie_with_every_kind_of_term(dim, box, reach, make):
    """The wide kernels wrap around these boxes. With the narrow ones, close pairs are listed."""
    model = make(dim, 2, reach=reach, dim=dim)
    factor = 3 / dim if make is random_model else 1 if reach > 0.1 else 0.4  # more would explode
    stronger = [dataclasses.replace(item, strength=factor * item.strength) for item in model.interactions]
    model, rng = dataclasses.replace(model, interactions=stronger), np.random.default_rng(0)
    edges = np.linspace(0, 0.3, 3)
    runs = [gillespie.run(model, box, 0.5, rng) for _ in range(150)]
    counts = np.array([np.bincount(kinds, minlength=2) for kinds, _ in runs])
    pairs = np.array([gillespie.pair_counts(*run, box, 2, edges) for run in runs])
    found = smdfk.simulate(model, times=[0.5], box=box, replicates=20_000, seed=0, r_max=0.3, bins=2)
    n, shells = found.density.values[0], np.diff(edges**dim) * [2, math.pi][dim - 1]
    assert_noise((counts.mean(axis=0) - n * box**dim) / stats.sem(counts), 3)
    assert_noise(
        (pairs.mean(axis=0) - found.g.values[0] * np.outer(n, n)[..., None] * shells * box**dim)
        / stats.sem(pairs),
        3,
    )


@pytest.mark.oracle
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_a_neighbour_acts_by_the_kernel_and_its_images(kernel, dim):
    box, spots = 0.7, np.array([[0.05, 0.6, 0.3], [0.55, 0.68, 0.42]])[:, :dim]
    images = box * (np.indices((3,) * dim).reshape(dim, -1).T - 1)
    rate = gillespie.value(kernel, spots[1] - spots[0] + images).sum()
    kills = Interaction(event="death", target="A", source="B", strength=1 / rate, kernel=kernel)
    model = Model([Species("A", 1), Species("B", 1)], [kills], dim=dim)
    found = smdfk.simulate(
        model, times=[1], box=box, start={"A": spots[:1], "B": spots[1:]}, replicates=20_000, seed=1
    )
    assert_noise(
        (found.extinct.values[0, 0] - (1 - 1 / math.e)) / math.sqrt((math.e - 1) / math.e**2 / 20_000)
    )


@pytest.mark.oracle
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_offspring_land_by_the_kernel(kernel, dim):
    start, rng = np.full((200, dim), 5.0), np.random.default_rng(0)
    model = Model([Species("A", 1, movement=1, jump=kernel)], dim=dim)
    found = smdfk.simulate(
        model, times=[0.7], box=10, start=start, replicates=100, keep=100, seed=3, r_max=1e-9, bins=1
    )
    ours = np.vstack([found.positions(replicate)["A"] for replicate in range(100)]) - 5
    candidates = rng.uniform(-kernel.reach, kernel.reach, (400_000, dim))
    weights = gillespie.value(kernel, candidates)
    jumps = candidates[rng.choice(len(weights), (5000, 8), p=weights / weights.sum())]
    theirs = (jumps * (np.arange(8) < rng.poisson(0.7, (5000, 1)))[..., None]).sum(axis=1)
    for measure in (lambda x: np.linalg.norm(x, axis=1), lambda x: x[:, -1]):
        assert stats.ks_2samp(measure(ours), measure(theirs)).pvalue > 1e-3


def test_the_linear_birth_death_process():
    birth, death, t, replicates = 1.0, 0.8, 2.0, 40_000
    model = logistic(competition=0, birth=birth, death=death, density=0.5)
    found = smdfk.simulate(model, times=[t], box=4, replicates=replicates, seed=4, r_max=0.5, bins=25)
    growth = math.exp((birth - death) * t)
    assert_noise((found.density - 0.5 * growth) / found.density_error, 3)
    gone = math.exp(-2 * (1 - death * (growth - 1) / (birth * growth - death)))
    assert_noise((found.extinct - gone) / math.sqrt(gone * (1 - gone) / replicates), 3)
    solved = smdfk.solve(model, times=[t], closure="ksa")  # no closure is needed here
    exact = geometry_of(model).box(4, 0.5, 25).binned(solved.to_xarray())[1]
    assert_noise((found.g.values - exact) / found.g_error.values)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_poisson_points_are_uncorrelated(dim):
    model = Model([Species("A", 60), Species("B", 30)], dim=dim)
    found = smdfk.simulate(
        model, 0, box=1, replicates=4000, seed=dim, r_max=0.1 * dim + 0.1, bins=10, triplets=dim == 1
    )
    assert_noise((found.g - 1) / found.g_error)
    assert found.g_error.max() < 0.06
    if dim == 1:
        assert np.abs((found.triplet() - 1) / found.triplet()["error"]).max() < 5


@pytest.mark.oracle
def test_three_points_counted_exactly():
    """Across the edge of the box, the gaps are 0.15 and 0.3."""
    found = smdfk.simulate(
        Model([Species("A", 1)]),
        0,
        box=10,
        start=[9.9, 0.05, 0.37],
        r_max=0.5,
        bins=5,
        triplets=True,
        replicates=2,
    )
    np.testing.assert_allclose(found.g.values.ravel(), np.array([0, 2, 0, 2, 2]) / (0.3**2 * 10 * 0.2))
    expected = np.zeros((10, 10))
    for first, second in ((6, 9), (3, 8), (0, 1)):
        expected[first, second] = expected[second, first] = 1 / (0.3**3 * 10 * 0.1**2)
    np.testing.assert_allclose(found.triplet().values[0, 0, 0], expected)


@pytest.mark.oracle
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_pairs_are_counted_as_by_brute_force(dim):
    rng = np.random.default_rng(dim)
    kinds, points = rng.integers(2, size=300), rng.random((300, dim))
    model = Model([Species("A", 1), Species("B", 1)], dim=dim)
    start = {"A": points[kinds == 0], "B": points[kinds == 1]}
    found = smdfk.simulate(model, 0, box=1, start=start, r_max=0.2, bins=4, replicates=1)
    edges, n = np.linspace(0, 0.2, 5), np.bincount(kinds)
    shells = np.diff(edges**dim) * [2, math.pi, 4 * math.pi / 3][dim - 1]
    np.testing.assert_allclose(
        found.g.values[0] * np.outer(n, n)[..., None] * shells,
        gillespie.pair_counts(kinds, points, 1, 2, edges),
    )


def test_a_replicate_depends_only_on_the_seed_and_its_number():
    model, options = Model.preset("predator-prey"), {"box": 2, "seed": 9, "keep": 5}
    first = smdfk.simulate(model, times=[1, 3], replicates=230, threads=1, **options)
    with ThreadPoolExecutor(3) as executor:
        for spread in ({"threads": 2}, {"threads": 4}, {"executor": executor}):
            assert (
                smdfk.simulate(model, times=[1, 3], replicates=230, **options, **spread)
                .to_xarray()
                .equals(first.to_xarray())
            )
    fewer = smdfk.simulate(model, times=[0.5, 2, 3], replicates=5, **options)
    assert fewer.trajectories.sel(t=3).equals(first.trajectories.sel(t=3))
    np.testing.assert_array_equal(fewer.positions(4)["prey"], first.positions(4)["prey"])


def test_an_unseeded_run_records_its_seed_and_is_stored_whole(tmp_path):
    options = {"replicates": 4, "average": (1, 2), "triplets": True, "box": 3, "start": "fixed"}
    first, loaded = smdfk.simulate(logistic(), 2, out=tmp_path, **options), smdfk.load(tmp_path)
    assert loaded.to_xarray().identical(first.to_xarray())
    assert smdfk.simulate(logistic(), 2, seed=loaded.seed, **options).average.equals(loaded.average)
    assert (loaded.trajectories.sel(t=0) == 6).all()
    assert len(loaded.plot().axes) == 3


def test_the_time_average_gives_the_steady_state():
    found = smdfk.simulate(Model.preset("Ib"), average=(25, 60), box=10, replicates=60, seed=1).average
    steady = reference("steady")["Ib"]["fk"]["density"]  # FK is all but exact in this case
    assert_noise((found["density"] - steady) / found["density_error"], 3)
    assert found["density_error"] < 0.15


@pytest.mark.slow
def test_a_crowd_is_sampled_without_bias():
    crowd = Model([Species("A", 30_000)])
    found = smdfk.simulate(crowd, 0, box=1, r_max=0.5, bins=4, triplets=True, replicates=60, seed=0)
    assert_noise((found.g - 1) / found.g_error)
    assert np.abs((found.triplet() - 1) / found.triplet()["error"]).max() < 4
    assert found.triplet()["error"].max() < 0.05


@pytest.mark.slow
def test_an_exploding_population_stops():
    with pytest.raises(SolverError, match=r"max_population = 5,000 at t = \d"):
        smdfk.simulate(logistic(competition=0), 100, max_population=5000)
    with pytest.raises(SolverError, match="5,000,000"):
        smdfk.simulate(logistic(competition=0), 100, threads=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"box": 1e9}, "over max_population"),
        ({"box": 1, "r_max": 0.6}, "end at 0.5"),
        ({"replicates": 10**12}, "to 100,000,000"),
        ({"seed": -1}, "seed = -1"),
        ({"start": "fix"}, "did you mean 'fixed'"),
        ({"start": [0.5, 3], "box": 2}, "up to but not at 2"),
        ({"average": (3, 1)}, "first and the last"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ModelError, match=message):
        smdfk.simulate(logistic(), 1, **options)
