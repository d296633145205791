import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import smdfk
from smdfk import (
    Event,
    Exponential,
    Gaussian,
    Grid,
    Interaction,
    Model,
    ModelError,
    Species,
    Tabulated,
    TopHat,
)
from smdfk._model.document import PRESETS

from samples import logistic, random_model, reference_model

KERNELS = [
    Gaussian(0.3),
    Gaussian(0.3, Q=2),
    Exponential(0.1),
    TopHat(0.7),
    Tabulated([0.1, 0.5, 1], [2, 3, 0]),
]


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_kernels_integrate_to_one(kernel, dim):
    area = [2, 2 * math.pi, 4 * math.pi][dim - 1]
    total, _ = quad(lambda r: area * r ** (dim - 1) * kernel(r, dim), 0, kernel.reach, points=[0.1, 0.5])
    assert total == pytest.approx(1, rel=1e-9)
    assert kernel(1.001 * kernel.reach, dim) == 0


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_the_mass_outside_a_cube_is_what_integration_leaves(kernel, dim):
    length, count = 0.6 * kernel.reach if kernel.reach < 1.5 else 0.25, [4000, 600, 120][dim - 1]
    points = (np.indices((count,) * dim) + 0.5) * length / count
    inside = kernel(np.linalg.norm(points, axis=0), dim).mean() * (2 * length) ** dim
    assert kernel._outside(length, dim) == pytest.approx(1 - inside, abs=2e-4)


def test_a_gaussians_range_is_its_standard_deviation_per_axis():
    assert Gaussian(0.5)(0, dim=2) == pytest.approx(1 / (2 * math.pi * 0.25), rel=1e-7)


@pytest.mark.parametrize("item", [*KERNELS, Grid(2, 10, quadrature="simpson"), random_model(0, 2)], ids=type)
def test_values_are_frozen_hashable_picklable_and_print_as_code(item):
    assert pickle.loads(pickle.dumps(item)) == item
    assert eval(repr(item), {name: getattr(smdfk, name) for name in smdfk.__all__}) in {item}
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(item, dataclasses.fields(item)[0].name, 1)


@pytest.mark.parametrize("name", ["Ia", "Ib", "Ic", "Id", "IIa", "rivals"])
def test_presets_are_the_reference_models(name):
    assert Model.preset(name) == reference_model(name)


@pytest.mark.parametrize("name", PRESETS)
def test_presets_round_trip(name, tmp_path):
    Model.preset(name).to_toml(tmp_path / "m.toml")
    assert Model.from_toml(tmp_path / "m.toml") == Model.preset(name)


TURN = Event("turn", species="A", becomes="B")


def turning(event, *interactions):
    return Model([Species("A", 1), Species("B", 1)], interactions, events=[event])


def death(**changes):
    return Interaction(**{"event": "death", "strength": 1, "kernel": TopHat(1)} | changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: logistic(birth=-1), "birth = -1: it cannot be negative"),
        (lambda: logistic(density=np.nan), "density = nan: give a finite"),
        (lambda: logistic(death=math.inf), "death = inf"),
        (lambda: logistic(competition="1"), "competition = '1': give a number"),
        (lambda: logistic(birth=True), "birth = True"),
        (lambda: logistic(dispersal=0.1), "dispersal = 0.1: give a Gaussian"),
        (lambda: logistic(dim=4), "dim = 4"),
        (lambda: Gaussian(0), "range = 0: give a number above zero"),
        (lambda: Tabulated([0, 1], [0, 0]), "at least one value above zero"),
        (lambda: Tabulated([0, 2, 1], [1, 1, 1]), r"r\[2\] = 1.0: it follows 2"),
        (lambda: Tabulated([0, 1], [1]), "r has 2 entries and values has 1"),
        (lambda: Species("A", 1, birth=1), "give a dispersal kernel"),
        (lambda: Species("A", 1, movement=1), "give a jump kernel"),
        (lambda: Species("", 1), "name = ''"),
        (lambda: death(strength=-0.1, consumes=True), "strength = -0.1: .* cannot be consumed"),
        (lambda: death(consumes="yes"), "consumes = 'yes': give true or false"),
        (lambda: Model([Species("A", 1)], [death(event="deth")]), "did you mean 'death'"),
        (lambda: Species("A", 1, immigration=-1), "immigration = -1"),
        (lambda: Event("turn", species="A"), "either becomes or offspring"),
        (lambda: Event("turn", species="A", becomes="A"), "would change nothing"),
        (lambda: Event("turn", species="A", becomes="B", dispersal=TopHat(1)), "the kernel is called jump"),
        (lambda: Event("sow", species="A", offspring="B"), "dispersal = None: give a Gaussian"),
        (lambda: Event("Death", species="A", becomes="B"), "has that event already"),
        (
            lambda: turning(Event("turn", species="A", becomes="b")),
            "becomes = 'b': no such species; did you mean 'B'",
        ),
        (lambda: turning(Event("B", species="A", becomes="B")), "has this name"),
        (lambda: turning(Event("turn", species="A", becomes="B", rate=abs)), "rate of 'turn' varies with x"),
        (lambda: turning(TURN, death(event="turn", target="B", source="A")), "'turn' happens to 'A'"),
        (lambda: turning(TURN, death(event="trun", source="A")), "did you mean 'turn'"),
        (lambda: smdfk.StudentT(1, 0), "degrees = 0: give a number from 0.2"),
        (lambda: smdfk.ExponentialPower(1, -1), "power = -1"),
        (lambda: smdfk.LogNormal(1, 0), "sigma = 0"),
        (lambda: logistic(smdfk.Bessel(1)), "for a plane; set dim = 2"),
        (lambda: smdfk.Mixture([TopHat(1)], [1, 2]), "one for each of the 1 kernels"),
        (lambda: smdfk.Mixture([1], [1]), r"kernels\[0\] = 1"),
        (lambda: Tabulated.from_function(np.cos, 3), r"function\(1.5\d*\) = .*cannot be negative"),
        (lambda: Tabulated.from_function(3, 3), "the function fails"),
        (lambda: Model([]), "no species"),
        (lambda: Model([Species("A", 1)] * 2), "two species have this name"),
        (lambda: Model([Species("A", 1), Species("B", 1)], [death()]), "'target' is missing"),
        (lambda: Model([Species("oak", 1)], [death(source="oka")]), "did you mean 'oak'"),
        (lambda: Model([Species("A", 1)], [death(event="birth")]), "give 'A' a dispersal kernel"),
        (lambda: Model(Species(f"s{i}", 1) for i in range(10**9)), "limit of 64"),
        (lambda: Model.preset("IIc"), "did you mean"),
        (lambda: Grid(1, 10.5), "N = 10.5: give a whole number"),
        (lambda: Grid(1, 10**12), "from 2 to 1,000,000"),
        (lambda: Grid(1, 10, quadrature="simson"), "did you mean 'simpson'"),
    ],
)
def test_bad_input_names_field_value_and_remedy(make, message):
    with pytest.raises(ModelError, match=message):
        make()


def test_every_public_name_resolves():
    assert dir(smdfk) == smdfk.__all__
    assert all(getattr(smdfk, name) for name in smdfk.__all__)
