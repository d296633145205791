import csv
import pickle

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import smdfk
from smdfk import Grid, Model, ModelError

from samples import logistic, reference

GRID = Grid(1.8, 24)


@pytest.fixture(scope="module")
def rivals():
    return smdfk.solve(Model.preset("rivals"), times=[1, 2], grid=GRID)


def test_axes_and_names(rivals):
    assert rivals.density.dims == ("t", "species")
    assert rivals.g.dims == ("t", "species", "neighbour", "r")
    assert rivals.g["r"].values[[0, 1, -1]].tolist() == [0, 0.075, 1.8]
    assert rivals.g.sel(species="A", neighbour="B").values.tolist() == rivals.g[:, 1, 0].values.tolist()
    assert rivals.density_error is None
    assert (rivals.grid, rivals.settings["closure"]) == (GRID, "fk")


def test_dataset_records_model_settings_and_version(rivals, tmp_path):
    rivals.to_xarray().to_netcdf(tmp_path / "saved.nc")
    with xr.open_dataset(tmp_path / "saved.nc") as saved:
        assert (saved.N, saved.smdfk_version, saved.model) == (24, smdfk.__version__, rivals.model.to_toml())


def test_pickles(rivals):
    assert pickle.loads(pickle.dumps(rivals)).triplet().equals(rivals.triplet())


def test_triplet_has_the_symmetries_of_three_points(rivals):
    G = rivals.triplet(window=0.6).values
    assert G.shape == (2, 2, 2, 17, 17)
    np.testing.assert_allclose(G, G[..., ::-1, ::-1], rtol=1e-13)
    np.testing.assert_allclose(G, G.transpose(0, 2, 1, 4, 3), rtol=1e-13)
    for i, j in ((1, 3), (-2, 5), (4, 1)):  # seen from the second point
        np.testing.assert_allclose(G[..., 8 + i, 8 + j], G[..., 8 - i, 8 + j - i].swapaxes(0, 1), rtol=1e-13)


def test_a_distant_third_point_leaves_g(rivals):
    G = rivals.triplet().sel(xi=0.075, xi_prime=-1.8)
    np.testing.assert_allclose(G.sel(third="B"), rivals.g.sel(t=2, r=0.075), rtol=1e-6)


def test_triplet_of_a_long_run_matches_the_reference():
    result = smdfk.solve(Model.preset("Ib"), times=[80], grid=Grid(1.6, 20))
    centre = result.triplet().sel(xi=0, xi_prime=0).item()
    assert centre == pytest.approx(reference("steady")["Ib"]["fk"]["G00"], rel=1e-6)


def test_a_pair_closure_gives_the_triplet_that_it_assumes():
    result = smdfk.solve(logistic(), times=[2], grid=GRID, closure="ksa")
    g = result.g.values.ravel()
    assert result.triplet().sel(xi=0.075, xi_prime=0.225).item() == pytest.approx(g[1] * g[2] * g[3])


def test_triplet_at_a_time_that_was_not_kept(rivals):
    with pytest.raises(ModelError, match=r"t = 1: .* only at 2"):
        rivals.triplet(t=1)


def test_csv_keeps_every_digit(rivals, tmp_path):
    assert [path.name for path in rivals.to_csv(tmp_path)] == ["density.csv", "g.csv"]
    rows = list(csv.DictReader((tmp_path / "g.csv").read_text().splitlines()))
    assert [float(row["g"]) for row in rows] == rivals.g.values.ravel().tolist()
    assert (rows[25]["species"], rows[25]["neighbour"]) == ("A", "B")


def test_plot_names_species_and_pairs(rivals):
    figure = rivals.plot()
    labels = [[text.get_text() for text in axes.get_legend().get_texts()] for axes in figure.axes[:2]]
    assert labels == [["A", "B"], ["A – A", "B – B", "A – B"]]
    assert figure.axes[2].images
    pyplot.close(figure)
