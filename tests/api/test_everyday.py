"""Changing, saving, restarting and reading results."""

import csv
import dataclasses
import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

import smdfk
from smdfk import Gaussian, GaussianProfile, Grid, Habitat, Interaction, Model, ModelError, Species
from smdfk._cli.main import app
from smdfk._progress import Progress

from samples import logistic

IB = Model.preset("Ib")


def community(count, **space):
    names = [f"species {index}" for index in range(count)]
    members = [
        Species(name, 5, birth=0.5 + index / 10, death=0.1, dispersal=Gaussian(0.2))
        for index, name in enumerate(names)
    ]
    links = [
        Interaction(event="death", target=a, source=b, strength=0.01, kernel=Gaussian(0.2))
        for a in names
        for b in names
    ]
    return Model(members, links, **space)


def test_one_parameter_changes():
    changed = IB.with_parameters({"birth": 0.8, "competition.range": 0.2})
    assert (changed.species[0].birth, changed.interactions[0].kernel.range, IB.species[0].birth) == (
        0.8,
        0.2,
        0.6,
    )
    for values, message in (
        ({"brith": 1}, "did you mean 'birth'"),
        ({"birth": -1}, "parameter 'birth'.*negative"),
    ):
        with pytest.raises(ModelError, match=message):
            IB.with_parameters(values)
    words = "run Ib --set birth=0.8 --set death=0.2 --closure mf --t-end 60 --no-check"
    assert CliRunner().invoke(app, words.split()).stdout.split("\n\n")[1].split()[-2] == "60"


def test_a_saved_result_loads_and_resumes(tmp_path):
    result = smdfk.solve(IB, times=[1, 2], tol=1e-4)
    result.save(tmp_path / "first")
    smdfk.load(tmp_path / "first").save(tmp_path / "second")
    loaded = smdfk.load(tmp_path / "second")
    assert loaded.to_xarray().identical(result.to_xarray())
    assert loaded.triplet().equals(result.triplet())
    assert smdfk.resume(tmp_path / "second", 3).density["t"].values.tolist() == [1, 2, 3]
    with pytest.raises(ModelError, match="already holds a run"):
        result.save(tmp_path / "first")


@pytest.mark.parametrize(
    "make", [lambda: smdfk.steady_state(IB, closure="ksa"), lambda: smdfk.simulate(IB, 1, replicates=3)]
)
def test_other_results_are_saved_too(make, tmp_path):
    (result := make()).save(tmp_path)
    assert smdfk.load(tmp_path).to_xarray().identical(result.to_xarray())


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (IB, {"tol": 1e-5}),
        (Model.preset("Ic"), {"tol": 1e-4}),
        (Model.preset("rivals"), {"tol": 1e-4}),
        (Model.preset("forest"), {"closure": "ksa"}),
        (logistic(Gaussian(0.1), Gaussian(0.12), dim=2, density=20, competition=0.005), {"tol": 3e-3}),
    ],
)
def test_a_run_in_two_halves_is_the_whole(model, options):
    whole, first = smdfk.solve(model, times=[6], **options), smdfk.solve(model, times=[3], **options)
    second = smdfk.solve(model, times=[0, 3], start=first, **options)
    allowed = whole.stats["error_estimate"] + second.stats["error_estimate"]
    np.testing.assert_allclose(second.density, [first.density[0], whole.density[0]], rtol=allowed)
    np.testing.assert_allclose(second.g_at(0)[1], whole.g_at(0)[0], rtol=allowed)


def test_a_habitat_goes_on_from_its_own_grid(tmp_path):
    model = logistic(birth=GaussianProfile(base=0.4, peak=0.3, width=0.3), habitat=Habitat(2, "absorbing"))
    first, whole = (smdfk.solve(model, times=[t], grid=Grid(N=16), dt=0.1) for t in (1, 3))
    smdfk.solve(model, times=[1], start=first, dt=0.1, out=tmp_path)
    np.testing.assert_allclose(smdfk.resume(tmp_path, 2).density[-1], whole.density[0], rtol=1e-12)
    assert "started from another" in CliRunner().invoke(app, ["run", str(tmp_path)]).output


def test_a_newcomer_starts_at_random_beside_the_residents():
    rivals = Model.preset("rivals")
    alone = smdfk.steady_state(
        dataclasses.replace(rivals, species=rivals.species[:1], interactions=rivals.interactions[:1]),
        tol=1e-4,
    )
    both = smdfk.solve(rivals, times=[0], start=alone, tol=1e-4)
    assert both.density.values[0] == pytest.approx([alone.density.item(), 5])
    assert both.g_at(0).values.ravel() == pytest.approx([alone.g_at(0).item(), 1, 1, 1], rel=1e-6)
    for start, message in ((smdfk.simulate(IB, 1, replicates=2), "its pattern"), (both, "another space")):
        with pytest.raises(ModelError, match=message):
            smdfk.solve(dataclasses.replace(rivals, dim=2), 1, start=start)


@pytest.mark.parametrize(
    ("name", "closure"), [("Ia", "fk"), ("Ib", "fk"), ("Ic", "apw"), ("IIa", "ksa"), ("forest", "ksa")]
)
@pytest.mark.slow
def test_g_between_the_nodes_is_as_good_as_at_them(name, closure):
    model, options = Model.preset(name), {"times": [5], "closure": closure}
    result = smdfk.solve(model, tol=1e-6, **options)
    grid = result.grid
    finer = dataclasses.replace(grid, N=2 * grid.N)
    exact = smdfk.solve(model, grid=finer, tol=1e-5, dt=0.005 if name == "IIa" else 0.05, **options)
    r = exact.g["r"].values[:60] * (1 if grid.quadrature == "trapezoid" else 1.013)
    expected = exact.g[..., :60] if grid.quadrature == "trapezoid" else exact.g_at(r)
    np.testing.assert_allclose(
        result.g_at(r), expected, rtol=1e-4 if name == "Ic" else 1e-5
    )  # see docs/model.md
    assert result.g_at(1e9).item() == 1


def test_round_values_select_what_arange_made():
    times = np.arange(0, 0.75, 0.1)
    result = pickle.loads(pickle.dumps(smdfk.solve(IB, times=times, closure="mf")))
    assert result.density.sel(t=0.3).item() == result.density.sel(t=[0.3, 0.7]).values[0]
    result = smdfk.solve(IB, times=times, closure="mf")
    assert result.density.sel(t=times[3]).item() == result.density.sel(t=0.3).item()
    assert result.density.sel(t=times).equals(result.density)
    values = np.linspace(0.2, 0.8, 7)
    swept = smdfk.sweep(IB, {"birth": values}, 1, closure="mf")["density"]
    assert swept.sel(birth=0.3).item() == swept.sel(birth=values[1]).item()


def test_exports_have_a_row_for_each_individual_and_distance(tmp_path):
    runs = smdfk.simulate(community(2, dim=2), times=[0.5], replicates=2, box=[2, 1], seed=1)
    runs.to_csv(tmp_path, r=[0.1, 0.2])
    header, *rows = csv.reader((tmp_path / "positions.csv").read_text().splitlines())
    assert header == ["replicate", "species", "x", "y"]
    np.testing.assert_array_equal(
        [list(map(float, row[2:])) for row in rows if row[:2] == ["1", "species 1"]],
        runs.positions(1)["species 1"],
    )
    assert (tmp_path / "g_at.csv").read_text().splitlines()[0] == '"t","species","neighbour","r","g_at"'


def test_six_species_fit_a_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result = smdfk.solve(community(6), times=[1], closure="mf")
    for text in (repr(result), repr(smdfk.simulate(community(6), times=[1], replicates=2))):
        assert max(map(len, text.splitlines())) <= 80
        assert "g(0) species 5" in text.replace("first bin", "0")


@pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")
@pytest.mark.parametrize(
    "space", [{}, {"habitat": Habitat(2)}, {"dim": 2, "habitat": Habitat([1.2, 1])}], ids=str
)
@pytest.mark.slow
def test_a_panel_goes_on_the_users_axes(space):
    result = smdfk.solve(community(2, **space), times=[0.1, 0.2], closure="ksa", tol=0.05)
    figure, (left, right) = pyplot.subplots(1, 2)
    assert result.plot("g", ax=left, species="species 1", times=0.1) is figure
    assert [text.get_text() for text in left.get_legend().get_texts()] == ["$t$ = 0.1"]
    result.plot("cross", ax=right)
    assert right.lines[-1].get_ydata()[0] == pytest.approx(result.g_at(0)[1, 0, 1].item())
    assert [axes.texts[0].get_text() for axes in result.plot().axes[:2]] == ["a", "b"]
    for keywords, message in (
        ({"panel": "gee"}, "choose from|Choose from"),
        ({"ax": left}, "one panel"),
        ({"times": 5}, "0.1, 0.2"),
    ):
        with pytest.raises(ModelError, match=message):
            result.plot(**keywords)


def test_a_comparison_has_one_bar_that_names_each_closure():
    seen = []

    class Watched(Progress):
        def update(self, fraction):
            seen.append((self._label, fraction))

    smdfk.compare(IB, 2, replicates=20, closures=["ksa", "fk"], progress=Watched(True))
    labels, fractions = zip(*seen, strict=True)
    assert list(dict.fromkeys(labels)) == ["simulation", "ksa", "fk"]
    assert list(fractions) == sorted(fractions)
    words = "compare Ib --t-end 1 --replicates 5 --closures mf,ksa"
    assert [line.split(":")[0] for line in CliRunner().invoke(app, words.split()).stderr.splitlines()] == [
        "simulation",
        "mf",
        "ksa",
    ]


@pytest.mark.slow
def test_in_a_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # or the kernel would import the checkout, which need not be compiled
    import nbformat
    from nbclient import NotebookClient

    cells = [
        "%matplotlib inline\nimport smdfk\nimport smdfk._progress\n"
        "smdfk._progress._QUIET_SECONDS = 0\nmodel = smdfk.Model.preset('Ib')\nmodel",
        "result = smdfk.solve(model, 5)\nresult",
        "result.plot()",
        "figure = result.plot('g')",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    updates, client = [], NotebookClient(notebook, timeout=120)
    process = client.process_message
    client.process_message = lambda message, *rest: (
        updates.append(str(message["content"])),
        process(message, *rest),
    )[1]
    model, result, *figures = (
        [item.get("data", {}) for item in cell.outputs] for cell in client.execute().cells
    )
    assert "mean distance" in model[-1]["text/html"]
    assert "<table>" in result[-1]["text/html"]
    assert any("<progress" in update for update in updates)
    assert [sum("image/png" in item for item in outputs) for outputs in figures] == [1, 1]
