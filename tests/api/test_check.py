import json
import re

import pytest
from typer.testing import CliRunner

import smdfk
from smdfk import Grid, Model, ModelError
from smdfk._cli.main import app

from samples import logistic, reference

EVENTS = 1_500_000


def test_a_closure_that_is_far_off_is_shown_to_be():
    found = smdfk.solve(Model.preset("Ic"), times=[20], tol=1e-3).check(events=EVENTS)
    simulated = reference("simulation")["Ic"]
    excess = reference("Ic")["fk"]["density"][-1][0] / simulated["density"][simulated["t"].index(20)][0] - 1
    stated = re.fullmatch(
        r'The density by fk is (\d+)% above the simulation at t = 20: closure "sfk" .*', found.verdict
    )
    assert int(stated[1]) == pytest.approx(100 * excess, abs=4)
    assert isinstance(found, smdfk.Comparison)
    assert found.table["verdict"].item() == "off"
    assert EVENTS / 2 < found.simulation.stats["events"] < 1.2 * EVENTS


def test_a_good_closure_is_shown_to_be_and_the_check_repeats():
    result = smdfk.solve(Model.preset("Ib"), times=[1, 2], tol=1e-3)
    first, second = (result.check(events=EVENTS, threads=threads) for threads in (1, 2))
    assert re.fullmatch(r"The density by fk is within [012]\.\d% of the simulation\.", first.verdict)
    assert repr(first) == repr(second) != repr(result.check(events=EVENTS, seed=1))


def test_a_steady_state_is_set_beside_a_time_average():
    found = smdfk.steady_state(Model.preset("IIa"), closure="mf").check(events=EVENTS)
    assert found.simulation.density.item() == pytest.approx(
        reference("simulation")["IIa"]["density"][-1][0], rel=0.02
    )
    assert re.search(r'6\d% below the simulation: closure "fk" would serve better', found.verdict)
    assert found.plot().axes[0].get_ylabel() == "density"


def test_a_habitat_is_checked_by_its_population():
    result = smdfk.solve(Model.preset("invasion"), times=[10], closure="mf", grid=Grid(N=128))
    assert re.match(r"The population by mf is \d\d% above", result.check(events=EVENTS).verdict)


def test_the_box_holds_the_correlations():
    result = smdfk.solve(logistic(dispersal=smdfk.Gaussian(30)), times=[1], closure="mf")
    assert result.check(events=EVENTS).simulation.settings["box"] > 8 * 30


def test_too_few_events_say_so_or_go_only_part_of_the_way():
    result = smdfk.solve(logistic(), times=[2, 1000], closure="mf")
    assert "up to t = 2 only" in result.check(events=300_000).verdict
    found = smdfk.solve(logistic(), times=[1000], closure="mf").check(events=1000)
    assert "cannot tell" in repr(found)
    assert (found.trusted, found.simulation.density.size) == ((), 0)
    assert "no one to simulate" in smdfk.steady_state(logistic(death=1), closure="mf").check().verdict


def test_a_simulation_has_no_check():
    with pytest.raises(ModelError, match="no closure to check"):
        smdfk.simulate(logistic(), 0).check()


@pytest.mark.parametrize("verb", ["run Ib --t-end 2", "steady Ib"])
def test_the_command_line_checks_unless_told_not_to(verb):
    def output(flags):
        return CliRunner().invoke(app, f"{verb} --closure mf {flags}".split(), catch_exceptions=False).stdout

    assert re.search(r"(?s)simulation.* ± .*numerical error.*\.\n$", output(""))
    assert "simulation" not in output("--no-check")
    assert "check" not in json.loads(output("--json"))
    assert {"verdict", "density", "density_error"} <= set(json.loads(output("--json --check"))["check"])
