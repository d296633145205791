import pytest

import smdfk
from smdfk import Model

from samples import reference


@pytest.mark.slow
def test_fk_is_trusted_where_the_pattern_is_regular():
    found = smdfk.compare(Model.preset("IIa"), times=[2, 8, 14], box=40, replicates=3000, seed=1)
    assert found.trusted == ("sfk", "fk")
    assert found.table["verdict"].values.tolist() == ["trusted", "trusted", "off", "off", "off", "off"]
    simulated = reference("simulation")["IIa"]["density"][-1][0]
    shortfall = 1 - reference("IIa")["mf"]["density"][-1][0] / simulated  # both have settled by t = 14
    assert found.table["density_error"].sel(closure="mf") == pytest.approx(shortfall, abs=0.01)
    assert "Can be trusted to 5% for this model: sfk, fk." in repr(found)
    assert len(found.plot().axes[0].get_legend().get_texts()) == 7


def test_no_closure_is_trusted_in_strong_clustering():
    found = smdfk.compare(Model.preset("Ic"), times=[9, 20], box=10, replicates=400, seed=1)
    assert found.trusted == ()
    assert "No closure can be trusted" in found.verdict
    solved, simulated = reference("Ic")["fk"], reference("simulation")["Ic"]
    excess = solved["density"][-1][0] / simulated["density"][simulated["t"].index(20)][0] - 1
    assert found.table["final_error"].sel(closure="fk") == pytest.approx(excess, abs=0.04)


def test_noise_is_not_taken_for_error():
    found = smdfk.compare(Model.preset("Ib"), times=[1], closures=["fk"], within=0.001, replicates=20, seed=1)
    assert "too noisy to judge fk" in found.verdict
