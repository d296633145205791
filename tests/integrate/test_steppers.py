import numpy as np
import pytest

import smdfk
from smdfk import Grid, Model, SolverError
from smdfk._equations.closures import CLOSURES
from smdfk._geometry import geometry_of
from smdfk._integrate.steppers import StepperState, make_stepper
from smdfk._integrate.tableaux import METHODS

from samples import logistic

MODEL, GRID = Model.preset("Ib"), Grid(1.2, 12)


def mean_field(t):
    return 50 / (1 + (50 / MODEL.species[0].density - 1) * np.exp(-0.5 * np.asarray(t)))


def final(**options):
    result = smdfk.solve(MODEL, grid=GRID, **options)
    return np.append(result.g.values[-1], result.density.values[-1])


@pytest.mark.parametrize(("method", "order"), [("rk4", 4), ("rk2", 2), ("lsrk4", 4)])
def test_observed_order(method, order):
    runs = [final(times=[2], method=method, dt=dt) for dt in (0.05, 0.025, 0.0125)]
    coarse, fine = np.abs(np.diff(runs, axis=0)).max(axis=1)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("method", ["rk4", "rk2", "lsrk4", "adaptive"])
def test_requested_times_are_hit_exactly(method):
    times = [0, 0.013, 0.3, 1 / 3, 1 / 3 + 1e-13, 1.0]
    result = smdfk.solve(MODEL, times=times, closure="mf", grid=GRID, method=method, dt=0.01)
    assert result.density["t"].values.tolist() == times
    exact = mean_field(times)
    np.testing.assert_allclose(result.density.values[:, 0], exact, rtol=2e-6 if method == "rk2" else 1e-7)


def test_the_middle_of_an_adaptive_step_is_of_fourth_order():
    layout = geometry_of(MODEL).layout(CLOSURES["mf"], GRID)

    def error(dt):
        stepper = make_stepper(
            layout.equations(1), StepperState(layout.start()), METHODS["adaptive"], dt, 1, dense=True
        )
        stepper.step(dt)
        return stepper.state_at(0.3 * dt)[0] - mean_field(0.3 * dt)

    assert np.log2(error(0.04) / error(0.02)) == pytest.approx(5, abs=0.2)


def test_stops_on_the_step_grid_change_no_bit():
    np.testing.assert_array_equal(final(times=[0.3, 0.7, 2], dt=0.1), final(times=[2], dt=0.1))


def test_counts_its_work():
    stats = smdfk.solve(MODEL, 2, grid=GRID, method="lsrk4", dt=0.04).stats
    assert (stats["steps"], stats["rhs_evaluations"]) == (50, 250)


def test_t_end_zero_gives_the_start():
    result = smdfk.solve(MODEL, 0)
    assert result.density.values.tolist() == [[MODEL.species[0].density]]
    np.testing.assert_allclose(result.g, 1, rtol=1e-15)
    np.testing.assert_allclose(result.triplet(), 1, rtol=1e-15)


@pytest.mark.parametrize("method", ["rk4", "lsrk4", "adaptive"])
def test_threads_change_no_bit_of_a_run(eager_threads, method):
    runs = [
        smdfk.solve(MODEL, 0.3, grid=Grid(2, 260), method=method, dt=0.1, threads=threads).triplet()
        for threads in (1, 2, 4)
    ]
    assert runs[0].equals(runs[1])
    assert runs[0].equals(runs[2])


@pytest.mark.filterwarnings("ignore:dt = .* is too long")
@pytest.mark.parametrize("closure", ["ksa", "fk"])
def test_a_negative_moment_raises_with_time_and_remedy(closure):
    with pytest.raises(SolverError, match=r"went negative at t = \d.* below dt = 2"):
        smdfk.solve(Model.preset("IIa"), 20, closure=closure, grid=Grid(6, 60), dt=2)


@pytest.mark.filterwarnings("ignore:dt = .* is too long")
@pytest.mark.parametrize("method", ["rk4", "adaptive"])
def test_overflow_raises(method):
    with pytest.raises(SolverError, match=r"finite at t = \d.* without bound"):
        smdfk.solve(logistic(competition=0, birth=30), 100, closure="mf", grid=GRID, method=method, dt=0.05)
