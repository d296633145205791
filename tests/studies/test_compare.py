import pytest

import smdfk
from smdfk import Model


def test_fk_is_trusted_where_the_pattern_is_regular():
    found = smdfk.compare(Model.preset("IIa"), times=[2, 8, 14], box=40, replicates=3000, seed=1)
    assert found.trusted == ("fk",)
    assert found.table["verdict"].values.tolist() == ["trusted", "off", "off", "off", "off"]
    assert found.table["density_error"].sel(closure="mf") == pytest.approx(0.665, abs=0.01)
    assert "Can be trusted to 5% for this model: fk." in repr(found)
    assert len(found.plot().axes[0].get_legend().get_texts()) == 6


def test_no_closure_is_trusted_in_strong_clustering():
    found = smdfk.compare(Model.preset("Ic"), times=[9, 20], box=10, replicates=400, seed=1)
    assert found.trusted == ()
    assert "No closure can be trusted" in found.verdict
    assert found.table["final_error"].sel(closure="fk") == pytest.approx(44.7 / 26.6 - 1, abs=0.04)


def test_noise_is_not_taken_for_error():
    found = smdfk.compare(Model.preset("Ib"), times=[1], closures=["fk"], within=0.001, replicates=20, seed=1)
    assert "too noisy to judge fk" in found.verdict
