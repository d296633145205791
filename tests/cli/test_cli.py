import csv
import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import smdfk
from smdfk._cli.main import app
from smdfk._control.options import SOLVE_KEYS
from smdfk._model.document import PRESETS

from samples import reference

pytestmark = pytest.mark.filterwarnings("default::smdfk.AccuracyWarning")
SMALL = "Ib --L 1.2 --N 12 --t-end 2"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cli(words, status=0):
    result = CliRunner().invoke(app, words.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def answer(words):
    return json.loads(cli(f"{words} --json").stdout, parse_constant=pytest.fail)


def test_the_main_job():
    found = answer("run Ia")
    assert found["t"][-1] == 20
    assert found["density"][-1] == pytest.approx(reference("Ia")["fk"]["density"][-1], rel=1e-6)
    assert found["stats"]["error_estimate"] <= 1e-6


def test_summary_reports_the_grid_and_is_short():
    result = cli("run Ib --tol 1e-3")
    assert "closure fk, L = " in result.stdout
    assert len(result.stdout.splitlines()) < 20
    assert result.stderr == ""


@pytest.mark.parametrize("name", PRESETS)
def test_examples_are_model_files(name, tmp_path):
    (tmp_path / "mine.toml").write_text(cli(f"example {name}").stdout)
    assert smdfk.Model.from_toml("mine.toml") == smdfk.Model.preset(name)
    assert name in cli("example").stdout


def test_flags_win_over_the_file(tmp_path):
    (tmp_path / "m.toml").write_text(
        cli("example Ib").stdout.replace("t_end = 20", 't_end = 20\nclosure = "ksa"\nL = 1.2\nN = 12')
    )
    found = answer("run m.toml --times 1,2 --N 16")
    assert found["t"] == [1, 2]
    assert [found["settings"][key] for key in ("closure", "L", "N")] == ["ksa", 1.2, 16]


def test_every_verb_takes_a_file_with_every_default(tmp_path):
    defaults = (
        't_end = 1\ntimes = [1]\nclosure = "ksa"\nL = 1.2\nN = 12\nquadrature = "trapezoid"\nboundary = "ksa"\n'
        'method = "rk4"\ndt = 0.1\ntol = 0.1\ncost_limit = 5\nfinite_size = 20\nsnapshot_every = 1\n'
        'keep_snapshots = 1\nthreads = 1\nout = "r"'
    )
    assert [line.split()[0] for line in defaults.splitlines()] == list(SOLVE_KEYS)
    (tmp_path / "m.toml").write_text(cli("example Ib").stdout.replace("t_end = 20", defaults))
    run = answer("run m.toml")
    assert answer("sweep m.toml --vary birth=0.6")["g0"] == [run["g0"]]
    assert answer("converge m.toml --L 1.2 --N 12,16")["runs"]["value"][0][1] == pytest.approx(
        run["g0"][0][0][0]
    )
    for words in (
        "steady m.toml --overwrite",
        "converge m.toml --steady",
        "sweep m.toml --steady --vary birth=0.6",
    ):
        cli(words)
    assert "no use for it" in cli("converge m.toml --steady --finite-size 9", 2).stderr


def test_store_resume_plot_export_and_run_again(tmp_path):
    cli(f"run {SMALL} --out r --snapshot-every 1")
    resumed = answer("resume r --t-end 3")
    assert resumed["t"][-1] == 3
    assert answer("run r/run.toml")["density"] == resumed["density"]
    cli("plot r")
    assert (tmp_path / "r" / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert cli("export r --triplet --out csv").stdout.split() == [
        f"csv/{name}.csv" for name in ("density", "g", "triplet")
    ]


def test_dry_run_allocates_and_writes_nothing(tmp_path):
    found = answer("run Ic --L 32 --N 8000 --method lsrk4 --dt 0.05 --dry-run --out r")
    state = 4 * 8000**2  # bytes, by docs/large-runs.md
    assert 2 * state < found["memory_bytes"] < 2.25 * state + 50e6
    assert found["rhs_evaluations"] == 20_000
    assert found["seconds"] > 0
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("run nowhere.toml", 2, "neither a file nor a preset"),
        ("run Ia --t-end -1", 2, "t_end = -1"),
        ("run Ia --times 1,x", 2, "commas between"),
        ("run Ia --plot a.doc", 2, ".png"),
        ("run Ia --t-end 1e6 --plot /dev/null/a.png", 2, "cannot write in /dev/null"),
        ("run Ia --tend 1", 2, "--t-end"),
        ("plot nowhere", 2, "holds no run"),
        ("run IIa --L 6 --N 60 --dt 2", 1, "went negative at t = 2"),
        ("run Ia --L 2 --N 20 --t-end 1", 0, "warning: h = 0.1"),
    ],
)
def test_trouble_goes_to_standard_error(words, status, message):
    assert message in cli(words, status).stderr


def test_info_shows_the_kernels_in_use(variant):
    assert answer("info")["vector_kernels"] == variant


def test_help_imports_nothing_heavy():
    code = "import sys, smdfk._cli.main; print(sorted({'numpy', 'xarray', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_steady():
    found = answer("steady Ib")
    assert found["t"] == [float("inf")]
    assert found["density"][0][0] == pytest.approx(reference("steady")["Ib"]["fk"]["density"], rel=1e-6)


def test_converge(tmp_path):
    found = answer("converge Ib --L 1,2 --N 20,30 --out c")
    assert found["density"][0] == pytest.approx(reference("Ib")["fk"]["density"][-1], rel=1e-5)
    assert {"convergence.csv", "convergence.png"} <= {path.name for path in (tmp_path / "c").iterdir()}
    assert "--overwrite" in cli("converge Ib --out c", 2).stderr


def test_sweep():
    found = answer("sweep Ib --vary birth=0.4:0.8:3 --steady --closure mf --out s")
    assert found["birth"] == [0.4, 0.6, 0.8]
    assert [point[0][0] for point in found["density"]] == pytest.approx([30, 50, 70])
    assert "s/plot.png" in cli("plot s").stderr
    assert "s/density.csv" in cli("export s").stdout


def test_simulate_and_run_again_from_its_record():
    found = answer("simulate Ib --t-end 1 --replicates 5 --average 1,2 --out s")
    assert found["settings"]["box"] == 10
    assert answer("simulate s/run.toml")["density"] == found["density"]
    assert "s/positions.csv" in cli("export s").stdout


def test_compare():
    found = answer("compare Ib --t-end 2 --replicates 300 --seed 1 --closures fk,mf --out c")
    assert found["trusted"] == ["fk"]
    assert len(found["closures"]["mf"]["density"]) == len(found["t"])


@pytest.mark.slow
def test_paper(tmp_path):
    text = cli("paper --share 0.001 --out p").stdout
    figures = {f"figure{number}.png" for number in (*range(1, 9), "D1")}
    assert {path.name for path in (tmp_path / "p").glob("*.png")} == figures
    assert (tmp_path / "p" / "data" / "figure1_Ic_simulation.csv").exists()
    assert "IIb: decay time of the density" in text
    assert "--overwrite" in cli("paper --out p", 2).stderr


@pytest.mark.slow
def test_the_papers_claims_agree_except_those_that_the_manual_lists(tmp_path):
    cli("paper --only table --share 0.01 --out p")
    rows = list(csv.DictReader((tmp_path / "p" / "claims.csv").read_text().splitlines()))
    assert {row["quantity"] for row in rows if row["verdict"] != "agrees"} == {
        *(f"{name}: FK's worst error in time, %" for name in ("Ia", "Ib", "IIa")),
        "IIa: FK's error at the end, %",
        "IIb: g(0), t = 500 to 1000, extinct runs included",
        "IIb: FK's |g(L) - 1| at L = 4",
    }
    assert sum(row["verdict"] == "agrees" for row in rows) == 20
