"""Events and the kernels with more than a range: in files, sweeps and stored runs."""

import dataclasses

import numpy as np
import pytest

import smdfk
from smdfk import Bessel, ExponentialPower, Gaussian, Grid, LogNormal, Mixture, Model, StudentT, Tabulated
from smdfk._model import parameters

from samples import eventful_model, logistic

KERNELS = [
    ExponentialPower(0.1, 0.7),
    StudentT(0.1, 1.5),
    LogNormal(0.1, 0.5),
    Bessel(0.1),
    Mixture([Gaussian(0.1), Mixture([StudentT(1, 3), Tabulated([0, 1], [1, 0])], [1, 1])], [3, 1]),
]


@pytest.mark.parametrize("kernel", KERNELS, ids=type)
def test_a_model_survives_its_file_and_its_repr(kernel):
    model = eventful_model(0, 3, kernel=lambda *_: kernel, dim=2)
    assert Model._from_text(model.to_toml()) == model == eval(repr(model), vars(smdfk._public))


def test_a_kernel_prints_its_mean_distance():
    assert str(ExponentialPower(2, 0.5)).endswith(
        "power=0.5): mean distance 12 on a line, 40 in a plane, 84 in space"
    )


def test_a_function_becomes_a_table_that_follows_it():
    r = np.linspace(0, 3, 777)
    np.testing.assert_allclose(
        Tabulated.from_function(lambda r: np.exp(-r * r / 2), 6)(r, 2), Gaussian(1)(r, 2), rtol=2e-5
    )


def test_every_number_has_a_name():
    model = eventful_model(0, 2, kernel=lambda *_: KERNELS[-1])
    for name, found in {
        "A.immigration": lambda model: model.species[0].immigration,
        "catch.rate": lambda model: model.events[2].rate,
        "sow.dispersal.weights.1": lambda model: model.events[0].dispersal.weights[1],
        "interactions.1.kernels.1.kernels.0.degrees": lambda model: (
            model.interactions[1].kernel.kernels[1].kernels[0].degrees
        ),
    }.items():
        assert found(parameters.replaced(model, parameters.route(model, name), 7)) == 7
    swept = smdfk.sweep(Model.preset("epidemic"), {"recovery.rate": [0.5, 5]}, t_end=3, closure="mf")
    assert swept["density"][0, 0, 0] < swept["density"][1, 0, 0]


def test_a_run_with_events_is_stored_resumed_plotted_and_exported(tmp_path):
    model, options = Model.preset("epidemic"), {"grid": Grid(1.5, 10)}
    smdfk.solve(model, times=[0, 1], out=tmp_path, **options)
    resumed = smdfk.resume(tmp_path, 2)
    assert resumed.g.equals(smdfk.solve(model, times=[0, 1, 2], **options).g)
    assert smdfk.load(tmp_path).model == model
    assert len(resumed.plot().axes[0].get_legend().get_texts()) == 3
    assert '"R"' in resumed.to_csv(tmp_path)[0].read_text()


@pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")
@pytest.mark.parametrize("kernel", [StudentT(0.1, 1), Bessel(0.1), LogNormal(0.15, 1)], ids=type)
@pytest.mark.parametrize("role", ["dispersal", "competition_kernel"])
def test_infinite_variance_and_a_singular_centre_agree_with_simulation(kernel, role):
    model = dataclasses.replace(logistic(density=100, competition=0.002, dim=2, **{role: kernel}))
    runs = smdfk.simulate(model, times=[3], box=6, replicates=40, seed=1, bins=1, r_max=0.01)
    result = smdfk.solve(model, times=[3], closure="ksa", grid=Grid(1.5, 50))
    assert result.density.item() == pytest.approx(runs.density.item(), rel=0.01)
