"""The right-hand side against its oracles, with every set of vector kernels that the processor can run."""

import dataclasses

import numpy as np
import pytest
from scipy import signal

from smdfk import (
    Exponential,
    Gaussian,
    GaussianProfile,
    Grid,
    Habitat,
    Interaction,
    Model,
    Tabulated,
    TabulatedProfile,
    TopHat,
)
from smdfk._equations.fk import tuning
from smdfk._geometry.homogeneous import convolution

from oracles import paper, worlds
from rates import (
    assert_close,
    assert_matches_hierarchy,
    equations,
    layout_of,
    random_state,
    rate,
    rates_by_variant,
)
from samples import logistic, random_model, slow

pytestmark = pytest.mark.oracle


def assert_matches_paper(model, grid):
    layout = layout_of(model, grid)
    state = random_state(layout, grid.N)

    def unpacked(vector):
        n, pair, cone = (moment.ravel() for moment in layout.split(vector))
        return n[0], np.concatenate([pair[:0:-1], pair]), paper.square_from_cone(cone, grid.N)

    expected = paper.rates(model, grid, *unpacked(state))
    for found in rates_by_variant(layout, state):
        for ours, theirs in zip(unpacked(found), expected, strict=True):
            assert_close(ours, theirs)


KERNEL_PAIRS = {
    "narrow": (Gaussian(0.05), Gaussian(0.08)),
    "reaching L": (Gaussian(1 / 6), TopHat(1.0)),
    "past L": (Exponential(0.2), Gaussian(0.5)),
    "within a cell": (TopHat(0.01), TopHat(0.02)),
    "table": (Tabulated([0, 0.2, 0.5], [0, 1, 0.3]), TopHat(0.33)),
}


@pytest.mark.parametrize("kernels", KERNEL_PAIRS)
@pytest.mark.parametrize("quadrature", ["trapezoid", "simpson"])
@pytest.mark.parametrize("boundary", ["ksa", "mf"])
@pytest.mark.parametrize("N", [2, 11, 16])
def test_equals_the_papers_equations(N, boundary, quadrature, kernels):
    model = logistic(*KERNEL_PAIRS[kernels], competition=0.1)
    assert_matches_paper(model, Grid(1, N, quadrature=quadrature, boundary=boundary))


@pytest.mark.parametrize("kernels", ["narrow", "past L"])
def test_a_larger_grid_equals_the_papers_equations(kernels):
    """Large enough for several panels, windows of taps and Fourier transforms."""
    assert_matches_paper(logistic(*KERNEL_PAIRS[kernels], competition=0.1), Grid(1, 53))


@pytest.mark.parametrize("closure", ["fk", "ksa", (1, 1, 1), (4, 1, 1), (0.5, 2, 3), "mf"], ids=str)
@pytest.mark.parametrize("seed", [*range(3), *slow(3, 4, 5)])
def test_equals_the_hierarchy(seed, closure):
    model = random_model(seed, 1 + seed % 3, reach=1.1, share=1.0 if seed < 3 else 0.6)
    grid = Grid(1, 9 - seed % 3 * 2 + seed % 2, boundary=["ksa", "mf"][seed // 2 % 2])
    assert_matches_hierarchy(model, grid, closure, worlds.Homogeneous(model, grid, seed))


@pytest.mark.slow
def test_a_larger_grid_equals_the_hierarchy():
    model, grid = random_model(7, 2, reach=0.5), Grid(1, 19, quadrature="simpson")
    assert_matches_hierarchy(model, grid, "fk", worlds.Homogeneous(model, grid, 7), samples=30)


def test_repeated_interactions_add_up():
    twice = [
        Interaction(event="death", strength=0.1, kernel=kernel) for kernel in (TopHat(0.2), Gaussian(0.1))
    ]
    model, grid = Model(logistic().species, twice), Grid(1, 10)
    assert_matches_hierarchy(model, grid, "fk", worlds.Homogeneous(model, grid, 0))


@pytest.mark.parametrize("species", [1, 2])
def test_tables_in_chunks_give_the_same_rate(monkeypatch, species):
    model, grid = random_model(3, species), Grid(1, 37)
    state = random_state(layout_of(model, grid), 0)
    whole = rate(equations(model, grid), state)
    for budget in (1, 9000 * species**2):
        monkeypatch.setattr(tuning, "table_budget", lambda *_, budget=budget: budget)
        assert_close(rate(equations(model, grid), state), whole)


@pytest.mark.slow
def test_long_lines_equal_the_hierarchy():
    """Longer than every block that the loop works in."""
    model, grid = random_model(11, 1, reach=0.03), Grid(1, 290)
    assert_matches_hierarchy(model, grid, "fk", worlds.Homogeneous(model, grid, 0), samples=30)


@pytest.mark.parametrize(("species", "N"), [(1, 301), (2, 70)])
def test_threads_change_no_bit(eager_threads, species, N):
    model, grid = random_model(5, species, reach=0.4), Grid(1, N)
    state = random_state(layout_of(model, grid), 1)
    rates = [rate(equations(model, grid, threads=threads), state) for threads in (1, 2, 3, 4)]
    for other in rates[1:]:
        np.testing.assert_array_equal(other, rates[0])


def test_adds_to_its_output_and_forgets_a_bad_state():
    system = equations(random_model(2, 2), Grid(1, 30))
    state = random_state(system.layout, 0)
    first = rate(system, state)
    with np.errstate(all="ignore"):
        rate(system, state * np.nan)
    out = first.copy()
    system.add_rate(state, out)
    assert_close(out, 2 * first)


@pytest.mark.parametrize("closure", ["fk", "ksa", (4, 1, 1)], ids=str)
@pytest.mark.parametrize(
    ("dim", "N", "species", "reach"), [(2, 3, 2, 0.7), (2, 2, 1, 1.4), (3, 2, 2, 0.6), (3, 3, 1, 0.4)]
)
def test_higher_dimensions_equal_the_hierarchy(dim, N, species, reach, closure):
    model = random_model(dim + N, species, reach=reach, dim=dim)
    grid = Grid(1, N, quadrature="simpson" if species == 1 else "trapezoid")
    assert_matches_hierarchy(
        model, grid, closure, worlds.Homogeneous(model, grid, N), samples=25 if dim == 2 else 8
    )


@pytest.mark.parametrize(("dim", "N"), [(2, 10), pytest.param(3, 3, marks=pytest.mark.slow)])
def test_separable_dispersal_equals_the_hierarchy(dim, N):
    model, grid = logistic(TopHat(2.4 / N), Gaussian(0.4 / N), dim=dim), Grid(1, N)
    assert_matches_hierarchy(model, grid, "fk", worlds.Homogeneous(model, grid, 0), samples=25)


def test_threads_change_no_bit_in_a_plane(eager_threads):
    model, grid = random_model(5, 2, reach=0.3, dim=2), Grid(1, 9)
    state = random_state(layout_of(model, grid), 1)
    np.testing.assert_array_equal(
        *(rate(equations(model, grid, threads=threads), state) for threads in (1, 3))
    )


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_convolutions_by_transform_and_directly_agree(dim):
    rng = np.random.default_rng(dim)
    weights, field = rng.random((4,) * dim), rng.random((10,) * dim)
    for way in (convolution._by_transform, convolution._directly):
        assert_close(
            way(weights, field, 6),
            signal.convolve(np.pad(field, (3, 0), "reflect"), np.pad(weights, (3, 0), "reflect"), "valid"),
        )


def patchy_model(seed, species, edge, reach):
    model = random_model(seed, species, reach=reach, habitat=Habitat(1, edge))
    varied = [
        dataclasses.replace(
            member,
            birth=GaussianProfile(base=member.birth, peak=0.5, centre=0.1, width=0.2),
            death=TabulatedProfile([-0.5, 0.2, 0.5], [0.1, 0.4, 0.2]) if index == 0 else member.death,
            movement=(lambda x: 1 + np.sin(5 * x)) if seed % 2 else member.movement,
        )
        for index, member in enumerate(model.species)
    ]
    return dataclasses.replace(model, species=varied)


@pytest.mark.parametrize("closure", ["fk", "ksa", (4, 1, 1), "mf"], ids=str)
@pytest.mark.parametrize("edge", ["periodic", "absorbing"])
@pytest.mark.parametrize(("N", "species", "reach"), [(5, 2, 1.6), (12, 3, 0.3), (43, 1, 0.2)])
def test_a_habitat_equals_the_hierarchy(N, species, reach, edge, closure):
    model, grid = patchy_model(N, species, edge, reach), Grid(1, N)
    assert_matches_hierarchy(model, grid, closure, worlds.Habitat(model, grid, N), samples=30)


@pytest.mark.parametrize("edge", ["periodic", "absorbing"])
def test_a_logistic_habitat_equals_the_hierarchy(edge):
    model, grid = logistic(Gaussian(0.02), Gaussian(0.1), habitat=Habitat(1, edge)), Grid(1, 50)
    assert_matches_hierarchy(model, grid, "fk", worlds.Habitat(model, grid, 0))


def test_threads_and_chunks_change_nothing_in_a_habitat(eager_threads, monkeypatch):
    model, grid = patchy_model(1, 2, "absorbing", 0.3), Grid(1, 40)
    layout = layout_of(model, grid)
    state = layout.start() * np.random.default_rng(0).uniform(0.9, 1.1, layout.size)
    whole = rate(equations(model, grid), state)
    np.testing.assert_array_equal(rate(equations(model, grid, threads=3), state), whole)
    monkeypatch.setattr(tuning, "table_budget", lambda *_: 1)
    np.testing.assert_array_equal(rate(equations(model, grid, threads=2), state), whole)
