"""Files, flags and names as people write them."""

import os
import subprocess
import sys
import warnings

import pytest
from matplotlib import font_manager
from typer.testing import CliRunner

import smdfk
from smdfk import Gaussian, Grid, Model, ModelError, TabulatedProfile
from smdfk._api.load import load_sweep
from smdfk._cli.main import app

from samples import logistic

TEXT = logistic().to_toml()
QUICK = {"times": [1], "grid": Grid(1.2, 12)}


def read(tmp_path, content):
    (tmp_path / "model.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Model.from_toml(tmp_path / "model.toml")


def test_a_stray_byte_garbles_nothing(tmp_path):
    named = TEXT.replace('"A"', '"Vôdî"').encode()
    with pytest.raises(ModelError, match=r"line 4, .*stray byte"):
        read(tmp_path, named.replace(b'"V', b'"\xf3V'))
    assert read(tmp_path, b"# caf\xe9\n" + named).names == ("Vôdî",)


@pytest.mark.parametrize("last", ["1, 0.25", "1 ,0.25", "1 , 0.25"])
def test_a_comma_beside_a_space_separates(tmp_path, last):
    (tmp_path / "table.csv").write_text(f"x, value\n-1, 0.25\n0, 1\n{last}\n")
    assert TabulatedProfile.from_csv(tmp_path / "table.csv") == TabulatedProfile([-1, 0, 1], [0.25, 1, 0.25])


def test_an_interactions_kernel_may_be_inline(tmp_path):
    inline = TEXT.replace(
        'kernel = "gaussian"\nrange = 0.12', 'kernel = { kernel = "gaussian", range = 0.3 }'
    )
    assert read(tmp_path, inline).interactions[0].kernel == Gaussian(0.3)
    with pytest.raises(ModelError, match="'range' is given twice"):
        read(tmp_path, inline + "range = 0.1")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            TEXT.replace("[[interactions]]", ""),
            r"'event' belongs under an \[\[interactions\]\] heading: that is missing",
        ),
        (TEXT.replace("[[species]]", ""), r"'name' belongs under a \[\[species\]\] heading"),
        (TEXT + "t_end = 3", r"'t_end' belongs under a \[solve\] heading"),
        (TEXT + "dim = 2", "'dim' belongs above the first heading"),
        (TEXT + 'event = "birth"', "given twice: a heading"),
    ],
)
def test_a_missing_heading_is_named(tmp_path, content, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sweep Ib --vary birth=0.4:0.8:0.1", "For steps of 0.1, give birth=0.4:0.8:5"),
        ("run Ib --out result.csv", "it names a folder for several files, as in --out result."),
    ],
)
def test_a_flag_of_the_wrong_form_is_explained(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(app, words.split())
    assert (result.exit_code, message in result.output, os.listdir()) == (2, True, [])


def test_paths_are_taken_as_other_tools_take_them(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "csv").mkdir()
    (tmp_path / "real.csv").touch(0o600)
    (tmp_path / "csv" / "density.csv").symlink_to(tmp_path / "real.csv")
    logistic().to_toml("~/model.toml")
    result = smdfk.solve(Model.from_toml("~/model.toml"), **QUICK)
    result.to_csv("~/csv")
    assert sorted(os.listdir()) == ["csv", "model.toml", "real.csv"]
    assert (tmp_path / "real.csv").read_text().startswith('"t"')
    assert (tmp_path / "real.csv").stat().st_mode & 0o777 == 0o600
    with pytest.warns(UserWarning, match="will be a folder"):
        result.to_csv("result.csv")


@pytest.mark.slow
def test_a_notebooks_backend_does_not_stop_a_figure(tmp_path):
    command = [sys.executable, "-m", "smdfk", "run", "Ib", "--closure=mf", "--plot=a.png"]
    subprocess.run(command, cwd=tmp_path, check=True, env=os.environ | {"MPLBACKEND": "inline-not-here"})
    assert (tmp_path / "a.png").stat().st_size


def test_names_stay_as_typed(tmp_path):
    species = [smdfk.Species(name, 5, death=0.1) for name in ("$a_$", "a/b")]
    assert "density $a_$" in repr(smdfk.converge(Model(species), 1, dt=[0.5, 0.25]))
    swept = smdfk.sweep(Model(species), {"a/b.death": [0.1, 0.2]}, t_end=1, out=tmp_path)
    assert swept["status"].dims == load_sweep(tmp_path)["status"].dims == ("a/b.death",)


def test_a_name_in_another_script_is_drawn_in_a_font_that_has_it():
    if not any("CJK" in path for path in font_manager.findSystemFonts()):
        pytest.skip("no font for Japanese is installed")
    with warnings.catch_warnings(action="error"):
        figure = smdfk.steady_state(logistic(name="ブナ"), closure="mf").plot()
        figure.canvas.draw()
    assert figure.axes[0].get_xticklabels()[0].get_text() == "ブナ"
