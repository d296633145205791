"""Planar habitats, and long ones on a line."""

import dataclasses
import warnings

import numpy as np
import pytest

import smdfk
from smdfk import (
    Gaussian,
    GaussianProfile,
    Grid,
    Habitat,
    MapProfile,
    Model,
    ModelError,
    Species,
    StepProfile,
    StudentT,
)
from smdfk._geometry import geometry_of

from samples import logistic, slow

SOIL = [[0.1, 0.5, 0.2], [0.9, 0.3, 0.0]]


def meadow(length=(8, 6), edge="periodic", **changes):
    values = {"density": 1.0, "competition": 0.2} | changes
    return logistic(
        Gaussian(1),
        values.pop("dispersal", Gaussian(1)),
        dim=len(length),
        habitat=Habitat(length, edge),
        **values,
    )


@pytest.mark.parametrize("closure", ["ksa", "apw", "fk", "sfk"])
def test_a_level_habitat_is_the_homogeneous_plane(closure):
    model, options = meadow((16, 16)), {"times": [0.4], "closure": closure, "dt": 0.2}
    with warnings.catch_warnings(action="ignore", category=smdfk.AccuracyWarning):
        level = smdfk.solve(model, grid=Grid(4, 4), **options)
        plane = smdfk.solve(dataclasses.replace(model, habitat=None), grid=Grid(4, 4), **options)
    assert level.density.dims == ("t", "species", "x", "y")
    np.testing.assert_allclose(level.density, plane.density.item(), rtol=1e-5)
    np.testing.assert_allclose(level.g, plane.g, atol=1e-4)
    np.testing.assert_allclose(level.triplet(), plane.triplet(), atol=2e-4)


@pytest.mark.parametrize("closure", ["mf", "ksa", "sfk"])
@pytest.mark.parametrize("edge", ["periodic", "absorbing"])
@pytest.mark.slow
def test_deaths_alone_are_exact(closure, edge):
    start = GaussianProfile(base=1, peak=3, centre=[1, -0.5], width=2)
    model = Model([Species("A", start, death=MapProfile(SOIL))], dim=2, habitat=Habitat([6, 4], edge))
    result = smdfk.solve(model, times=[2], closure=closure, grid=Grid(N=12), dt=0.02)
    x, y = np.ix_(result.density["x"].values, result.density["y"].values)
    rates = np.where(
        y > 0, np.choose(((x + 3) // 2).astype(int), SOIL[0]), np.choose(((x + 3) // 2).astype(int), SOIL[1])
    )
    np.testing.assert_allclose(result.density[0, 0], start(x, y) * np.exp(-2 * rates), rtol=1e-7)
    np.testing.assert_allclose(result.g, 1, rtol=1e-5)


def test_a_chosen_grid_sees_a_map_that_is_finer_than_itself():
    checks = np.indices((40, 40)).sum(axis=0) % 2
    model = Model([Species("A", 1, death=MapProfile(checks))], dim=2, habitat=Habitat(4))
    result = smdfk.solve(model, times=[2], closure="mf")
    assert result.population.item() == pytest.approx(8 * (1 + np.exp(-2)), rel=result.stats["error_estimate"])
    assert result.stats["error_estimate"] < 1e-3


@pytest.mark.parametrize("dim", [2, 3])
def test_the_simulator_follows_mean_field_where_nothing_interacts(dim):
    sides = (8, 6, 4)[:dim]
    start = StepProfile(peak=20, start=[-4, 0, -2][:dim], stop=[0, 3, 1][:dim])
    model = meadow(
        sides,
        "absorbing",
        competition=0,
        density=start,
        death=MapProfile(SOIL),
        birth=lambda x, y, *z: 0.5 + x / 10,
    )
    runs = smdfk.simulate(model, times=[1], replicates=400, bins=4, seed=1, r_max=0.5)
    solved = smdfk.solve(model, times=[1], closure="mf", grid=Grid(N=24))
    expected = geometry_of(model).box(None, 0.5, 4).binned(solved.to_xarray())[0]
    assert np.abs((runs.density - expected) / (runs.density_error + 0.01)).max() < 4
    assert runs.positions()["A"][:, 1].mean() > 0.5


def test_a_simulated_level_habitat_has_the_g_of_a_box():
    model, options = meadow((12, 9), density=2), {"times": [3], "replicates": 600, "seed": 1, "r_max": 3}
    inside = smdfk.simulate(model, **options)
    plain = smdfk.simulate(dataclasses.replace(model, habitat=None), box=[12, 9], bins=20, **options)
    np.testing.assert_allclose(inside.g, plain.g, rtol=4e-3)
    assert plain.settings["box"] == [12, 9]


@pytest.mark.parametrize(
    "closure",
    ["ksa", *slow("fk", "sfk")],
)
@pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")
def test_a_front_into_empty_space_stays_finite(closure):
    model = meadow((16, 8), "absorbing", density=StepProfile(peak=2, stop=-5))
    result = smdfk.solve(model, times=[0, 4], closure=closure, grid=Grid(3, 3))
    runs = smdfk.simulate(model, times=[4], replicates=1000, seed=1)
    assert result.density[0, 0, 4:].max() == 0 < result.density[1].min()
    assert result.population[1].item() == pytest.approx(
        runs.population.item(), rel=0.03 if closure == "sfk" else 0.08
    )


def test_a_fat_tail_reaches_past_L():
    model = meadow(
        (24, 4), "absorbing", competition=0, density=StepProfile(peak=1, stop=-10), dispersal=StudentT(1, 2)
    )
    with warnings.catch_warnings(action="ignore", category=smdfk.AccuracyWarning):
        near, whole = (smdfk.solve(model, times=[1], closure="ksa", grid=Grid(N, N), dt=0.1) for N in (3, 24))
    np.testing.assert_allclose(near.density, whole.density, rtol=1e-9)


@pytest.mark.slow
def test_a_long_transect_stores_only_near_pairs(tmp_path):
    birth = GaussianProfile(base=0.5, peak=0.3, width=6)
    model, options = meadow((170,), birth=birth), {"times": [2], "closure": "ksa"}
    long = smdfk.solve(model, tol=1e-4, out=tmp_path, **options)
    whole = smdfk.solve(model, grid=Grid(N=long.density.sizes["x"]), **options)
    assert long.grid.L < 20
    assert long.g.dims == whole.g.dims
    np.testing.assert_allclose(long.density, whole.density, rtol=1e-4)
    np.testing.assert_allclose(smdfk.load(tmp_path).g, whole.g, atol=1e-4)
    np.testing.assert_allclose(long.g_at([0, 1.5]), whole.g_at([0, 1.5]), atol=1e-4)
    assert long.check(events=10**6).table["density_error"].item() < 0.03
    assert long.plot("pairs").axes[0].images


def test_a_planar_run_resumes_bit_for_bit(tmp_path):
    model = meadow((6, 5), death=MapProfile(SOIL))
    with warnings.catch_warnings(action="ignore", category=smdfk.AccuracyWarning):
        whole = smdfk.solve(model, times=[0.2, 0.4], grid=Grid(2, 2))
        smdfk.solve(model, times=[0.2], grid=Grid(2, 2), out=tmp_path)
        assert smdfk.resume(tmp_path, 0.4).density.equals(whole.density)
        assert smdfk.load(tmp_path).model == model


def test_what_cannot_fit_is_refused_with_what_would():
    with pytest.raises(ModelError, match=r'needs .* of memory.*closure="ksa"'):
        smdfk.solve(meadow((3000, 3000)), 1, closure="sfk")


ESRI = "NCOLS 3\nnrows 2\nxllcorner 500000\nyllcorner 0\ncellsize 2\nNODATA_value -9999\n0.1 0.5 0.2\n0.9 0.3 -9999\n"
MAPS = {
    "esri": ESRI,
    "plain": "0.1,0.5,0.2\r\n0.9,0.3,\r\n",
    "R": '"","V1","V2","V3"\n"1",0.1,0.5,0.2\n"2",0.9,0.3,NA\n',
    "R with commas": '"";"V1";"V2";"V3"\n"1";0,1;0,5;0,2\n"2";0,9;0,3;NA\n',
    "pandas": ",0,1,2\n0,0.1,0.5,0.2\n1,0.9,0.3,\n",
    "numpy": "1.0e-01 5.0e-01 2.0e-01\n9.0e-01 3.0e-01 nan\n",
}


@pytest.mark.parametrize("kind", MAPS)
def test_maps_as_people_save_them(kind, tmp_path):
    (tmp_path / "soil").write_text(MAPS[kind])
    text = 'dim = 2\nhabitat = { length = [6, 4] }\n[[species]]\nname = "A"\n'
    text += 'density = { profile = "map", file = "soil"%s }\n'
    (tmp_path / "m.toml").write_text(text % ", missing = 0")
    model = Model.from_toml(tmp_path / "m.toml")
    assert model.species[0].density([-2, 0, -2, 2], [1, 1, -1, -1]).tolist() == [0.1, 0.5, 0.9, 0]
    assert Model._from_text(model.to_toml()) == model
    (tmp_path / "m.toml").write_text(text % "")
    with pytest.raises(ModelError, match=r"soil: .*row 2, column 3.*missing = 0"):
        Model.from_toml(tmp_path / "m.toml")


def test_a_map_of_another_size_is_announced(tmp_path):
    (tmp_path / "soil.asc").write_text(ESRI)
    with pytest.warns(UserWarning, match="is 6 by 4, and is stretched over a habitat of 8 by 6"):
        meadow(death=MapProfile.from_file(tmp_path / "soil.asc", missing=0))


def test_a_function_becomes_a_map():
    smooth, rough = (
        (lambda x, y: 0.3 + 0.1 * np.sin(x) * y / 3),
        (lambda x, y: 0.5 if x > 1 and y < 0 else 0.1),
    )
    member = meadow(birth=smooth, death=rough).species[0]
    assert member.birth([3.9, -1], [2.9, 0.4]) == pytest.approx(
        smooth(np.array([3.9, -1]), np.array([2.9, 0.4])), abs=1e-6
    )
    assert member.death([2, 2, 0], [-1, 1, -1]).tolist() == [0.5, 0.1, 0.1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: meadow(birth=GaussianProfile(peak=1, centre=2, width=1)), "birth.centre = .*each axis"),
        (lambda: meadow(birth=lambda x: x), "2 coordinates"),
        (lambda: meadow((5,), birth=MapProfile(SOIL)), "map of 2 axes, but dim = 1"),
        (lambda: MapProfile([[1, 2], [3]]), "all of one length"),
        (lambda: MapProfile([[1, -2]]), "row 1, column 2 = -2"),
        (lambda: smdfk.simulate(meadow(), 1, box=8), "its length is 8 by 6"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ModelError, match=message):
        make()
