import csv

import numpy as np
import pytest

import smdfk
from smdfk import Exponential, Grid, Model, ModelError
from smdfk._results.convergence import extrapolate

from samples import logistic, reference


@pytest.fixture(scope="module")
def study():
    return smdfk.converge(Model.preset("Ib"), t_end=9, L=[0.6, 1.2, 2.4], N=[12, 16, 24, 32], threads=1)


def test_extrapolation_recovers_a_power_law_on_uneven_levels():
    x = np.array([0.5, 0.3, 0.1])
    limits, orders, doubts = extrapolate(x, np.array([7 + 2 * x**2.5, [1, 1.1, 1.3]]).T)
    np.testing.assert_allclose([limits[0], orders[0], doubts[0]], [7, 2.5, 2 * 0.1**2.5], rtol=1e-9)
    assert (limits[1], np.isnan(orders[1]), doubts[1]) == (1.3, True, pytest.approx(0.2))


def test_domain_and_spacing_come_apart(study):
    table = study.table
    assert table.sizes["run"] == 12
    for error, cause in (("domain_error", "L"), ("spacing_error", "h")):
        assert all(len(set(group[error].values)) == 1 for _, group in table.groupby(cause))
    assert table["domain_error"].groupby(table["L"]).max().diff("L").max() < 0


def test_extrapolated_values_and_the_cheapest_grid(study):
    expected = reference("Ib")["fk"]
    np.testing.assert_allclose(
        study.extrapolated, [expected["density"][1][0], expected["g0"][1][0][0]], rtol=1e-7
    )
    grid = study.cheapest(1e-4)
    assert grid.N < 32
    found = smdfk.solve(Model.preset("Ib"), times=[9], grid=grid).density.item()
    assert found == pytest.approx(expected["density"][1][0], rel=1e-4)
    assert study.cheapest(1e-18) is None


def test_observed_orders():
    model = logistic(Exponential(0.1, Q=8), Exponential(0.1, Q=8))
    study = smdfk.converge(model, 2, L=1.6, N=[64, 128, 256], dt=[0.1, 0.05, 0.025], closure="ksa")
    assert study.orders == pytest.approx({"spacing": 2, "step": 4}, abs=0.2)


def test_a_steady_study_with_default_levels():
    study = smdfk.converge(Model.preset("Ib"))
    assert study.extrapolated.values[0] == pytest.approx(reference("steady")["Ib"]["fk"]["density"], rel=1e-7)
    assert isinstance(study.cheapest(), Grid)


def test_table_csv_and_plot(study, tmp_path):
    study.to_csv(tmp_path / "study.csv")
    rows = list(csv.DictReader((tmp_path / "study.csv").read_text().splitlines()))
    assert [float(row["density"]) for row in rows] == study.table["value"].values[:, 0].tolist()
    assert "cheapest within tol = 1e-06: L = " in repr(study)
    assert len(study.plot().axes) == 2


def test_one_level_is_refused():
    with pytest.raises(ModelError, match="nothing to compare"):
        smdfk.converge(logistic(), 1, L=1, N=10)


def test_a_study_says_what_it_cannot_see():
    with pytest.warns(smdfk.AccuracyWarning, match="cannot resolve"):
        study = smdfk.converge(Model.preset("Ib"), 2, L=[1, 2], N=10)
    assert "spacing: not varied" in repr(study)
    assert "domain: not varied" not in repr(study)
