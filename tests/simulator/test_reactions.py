"""Every kind of reaction and kernel in the simulator, against exact results."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import smdfk
from smdfk import (
    Bessel,
    Event,
    ExponentialPower,
    Gaussian,
    Interaction,
    LogNormal,
    Mixture,
    Model,
    Species,
    StudentT,
    Tabulated,
    TopHat,
)
from smdfk._simulator.loop.alias import alias_tables
from smdfk._simulator.loop.events import Cause
from smdfk._simulator.options import simulate_options
from smdfk._simulator.tables import Tables

from oracles import gillespie
from samples import reference, reference_model

KERNELS = {
    "cusp": ExponentialPower(0.01, 0.5),
    "blunt": ExponentialPower(0.3, 6),
    "student": StudentT(0.1, 5),
    "cauchy": StudentT(0.1, 1),
    "lognormal": LogNormal(0.2, 0.9),
    "bessel": Bessel(0.1),
    "mixture": Mixture([TopHat(0.1), Gaussian(0.5), StudentT(0.1, 4)], [2, 1, 1]),
    "singular": Tabulated.from_function(lambda r: np.exp(-10 * r) / np.sqrt(r), 2),
}
CASES = [(name, dim) for name in KERNELS for dim in (1, 2, 3) if name != "bessel" or dim == 2]


def within_noise(found, expected, error):
    return np.all(np.abs(np.asarray(found) - expected) <= 4 * error)


@pytest.mark.oracle
@pytest.mark.parametrize(("name", "dim"), CASES)
def test_samples_match_a_kernels_density_and_mean_distance(name, dim):
    kernel, box = KERNELS[name], 1e7
    model = Model(
        [Species("A", 0), Species("B", 0)],
        events=[Event("leap", species="A", becomes="B", rate=1, jump=kernel)],
        dim=dim,
    )
    start = {"A": np.full((20_000, dim), box / 2)}
    offsets = (
        smdfk.simulate(model, times=[40], box=box, start=start, replicates=1, seed=1, r_max=1e-9).positions()[
            "B"
        ]
        - box / 2
    )
    distances, r = np.linalg.norm(offsets, axis=1), np.geomspace(1e-12, 1e7, 400_000)
    density = [2, 2 * math.pi, 4 * math.pi][dim - 1] * r ** (dim - 1) * kernel(r, dim)
    below = integrate.cumulative_trapezoid(density, r, initial=0)
    assert below[-1] == pytest.approx(1, abs=2e-4)
    assert stats.kstest(distances, lambda x: np.interp(x, r, below)).pvalue > 1e-3
    assert within_noise((offsets / distances[:, None]).mean(axis=0), 0, 0.007)
    if name == "cauchy":
        assert kernel.mean_distance(dim) == math.inf
    else:
        assert kernel.mean_distance(dim) == pytest.approx(integrate.trapezoid(density * r, r), rel=2e-4)
        assert within_noise(distances.mean(), kernel.mean_distance(dim), stats.sem(distances))


@pytest.mark.oracle
@pytest.mark.parametrize(("name", "dim"), [case for case in CASES if case[0] != "singular"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_neighbour_acts_by_the_kernel_and_its_images(name, dim, sign):
    kernel, box, spots = KERNELS[name], 0.7, np.array([[0.05, 0.6, 0.3], [0.6, 0.68, 0.42]])[:, :dim]
    laps = [3000, 150, 25][dim - 1]
    images = box * (np.indices((2 * laps + 1,) * dim).reshape(dim, -1).T - laps)
    rate = (
        gillespie.value(kernel, spots[1] - spots[0] + images).sum()
        + kernel._in(dim)._outside(box * (laps + 0.5), dim) / box**dim
    )
    link = Interaction(event="death", target="A", source="B", strength=sign / rate, kernel=kernel)
    model = Model([Species("A", 1, death=1 - sign), Species("B", 1)], [link], dim=dim)
    count = 10_000 if sign > 0 else 3000
    found = smdfk.simulate(
        model, times=[1], box=box, start={"A": spots[:1], "B": spots[1:]}, replicates=count, seed=1
    )
    assert within_noise(found.extinct.values[0, 0], 1 - 1 / math.e, 0.482 / math.sqrt(count))


@pytest.mark.oracle
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("source", ["A", "B"])
def test_close_pairs_act_by_the_kernel(dim, source):
    """Pairs at many distances, far from each other. Each makes offspring at the kernel's rate."""
    kernel, count, rng = Gaussian(0.01), 200, np.random.default_rng(dim)
    first = (
        np.indices((math.ceil(count ** (1 / dim)),) * dim).reshape(dim, -1).T[:count]
        + rng.random((count, dim)) / 2
    )
    offsets, box = rng.normal(0, 0.02, first.shape), math.ceil(count ** (1 / dim))
    second = (first + offsets) % box
    sow = Event("sow", species="A", offspring="C", dispersal=kernel)
    link = Interaction(event="sow", source=source, strength=1 / kernel(0, dim).item(), kernel=kernel)
    model = Model([Species(name, 0) for name in "ABC"], [link], events=[sow], dim=dim)
    options = {
        "times": [20],
        "box": box,
        "start": {"A": first, "B": second} if source == "B" else {"A": np.vstack([first, second])},
    }
    assert Tables(model, simulate_options(model, options)).searches[0].close
    found = smdfk.simulate(model, **options, replicates=300, seed=1, r_max=1e-3)
    expected = 20 * link.strength * gillespie.value(kernel, offsets).sum() * (1 + (source == "A")) / box**dim
    assert within_noise(found.density[0, 2], expected, found.density_error[0, 2])


@pytest.mark.oracle
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("source", ["A", "B"])
def test_sources_deep_in_crowded_cells_act_by_the_kernel(dim, source):
    """A third of each species lies in clumps. All keep leaving their cells and coming back to the same spot."""
    kernel, rng, stay = Gaussian(0.08 * dim / 2), np.random.default_rng(dim), TopHat(1e-12)
    clumps = np.repeat(rng.random((8, dim)), 8, axis=0)
    start = {
        name: np.vstack([rng.random((128, dim)), clumps + rng.normal(0, 0.005, clumps.shape)]) % 1
        for name in "AB"
    }
    offsets = (start["A"][:, None] - start[source] + 0.5) % 1 - 0.5
    felt = 0.004 * (gillespie.value(kernel, offsets) * offsets.any(axis=-1)).sum(axis=1)
    turn = Event(
        "turn", species="A", **({"becomes": "C"} if source == "B" else {"offspring": "C", "dispersal": stay})
    )
    links = [
        Interaction(event="turn", source=source, strength=0.004, kernel=kernel),
        Interaction(event="movement", target="B", source="A", strength=0.001, kernel=kernel),
    ]
    members = [Species(name, 0, movement=2, jump=stay) for name in "AB"]
    model = Model([*members, Species("C", 0)], links, events=[turn], dim=dim)
    options = {"times": [1], "box": 1, "start": start}
    proposals = Tables(model, simulate_options(model, options)).proposals
    assert sum(item.cause == Cause.DEEP for item in proposals) == 2 - (source == "A")
    found = smdfk.simulate(model, **options, replicates=1000, seed=1, r_max=1e-9)
    expected = (-np.expm1(-felt) if source == "B" else felt).sum()
    assert within_noise(found.density[0, 2], expected, found.density_error[0, 2])


def test_a_box_far_smaller_than_the_kernel_is_mean_field():
    model = Model(
        [Species("A", 5e4), Species("B", 5e4)],
        [Interaction(event="death", target="A", source="B", strength=2e-5, kernel=Gaussian(1))],
    )
    found = smdfk.simulate(model, times=[1], box=1e-3, start="fixed", replicates=400, seed=1)
    assert within_noise(found.density[0, 0], 5e4 / math.e, found.density_error[0, 0])


@pytest.mark.parametrize("name", ["epidemic", "stages", "grazing"])
def test_matches_an_independent_simulator(name):
    expected = reference(name)["simulation"]
    options = {key: expected[key] for key in ("box", "replicates")}
    found = smdfk.simulate(
        reference_model(name), times=reference(name)["t"], seed=1, bins=1, r_max=1e-3, **options
    )
    assert within_noise(
        found.density, expected["density"], np.hypot(found.density_error.values, expected["standard_error"])
    )


def test_immigration_with_death_stays_poisson():
    found = smdfk.simulate(
        Model([Species("A", 0, immigration=3, death=0.5)]), times=[2], box=5, replicates=4000, seed=1
    )
    mean = 6 * -math.expm1(-1)
    assert within_noise(found.density, mean, found.density_error)
    assert found.density_error.item() == pytest.approx(math.sqrt(mean / 5 / 4000), rel=0.05)
    assert within_noise(found.g, 1, found.g_error)


def test_immigrants_follow_their_profile():
    rate = smdfk.StepProfile(base=1, peak=4, start=0)
    found = smdfk.simulate(
        Model([Species("A", 0, immigration=rate)], habitat=smdfk.Habitat(2)), times=[3], bins=2, seed=1
    )
    assert within_noise(found.density[0, 0], [3, 15], found.density_error[0, 0])


def test_changes_of_species_conserve_the_total():
    found = smdfk.simulate(Model.preset("epidemic"), 10, box=8, start="fixed", replicates=20, seed=1)
    np.testing.assert_allclose(found.trajectories.sum("species"), 13.5)


def test_a_rate_is_clipped_at_zero_and_that_is_reported():
    """Of two individuals, only the one that is out of the inhibitor's reach can breed."""
    sow = Event("sow", species="A", offspring="C", rate=1, dispersal=TopHat(0.1))
    link = Interaction(event="sow", source="B", strength=-5, kernel=TopHat(0.5))
    model = Model([Species(name, 0) for name in "ABC"], [link], events=[sow])
    found = smdfk.simulate(model, times=[50], box=10, start={"A": [1, 5], "B": [1.2]}, seed=1)
    assert found.positions()["C"].min() > 4.8
    assert within_noise(found.density[0, 2], 5, found.density_error[0, 2])
    assert found.stats["clipped"] == pytest.approx(0.5, abs=0.02)
    assert "clipped at zero 50% of the times" in repr(found)


@pytest.mark.oracle
def test_an_alias_table_gives_each_its_weight():
    weights = np.random.default_rng(0).random((3, 50)) ** 8
    rows = alias_tables(weights).view([("threshold", "u4"), ("below", "u2"), ("above", "u2")])
    for table, expected in zip(rows, weights, strict=True):
        share = table["threshold"] / 2**32
        found = np.bincount(table["below"], share, 50) + np.bincount(table["above"], 1 - share, 50)
        np.testing.assert_allclose(found / 50, expected / expected.sum(), atol=1e-9)
