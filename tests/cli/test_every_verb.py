"""Every verb with every kind of model: the table in docs/reference.md."""

import dataclasses
import json

import pytest
from typer.testing import CliRunner

from smdfk import GaussianProfile, Habitat, Model
from smdfk._cli.main import app

from samples import logistic

pytestmark = pytest.mark.filterwarnings("ignore::smdfk.AccuracyWarning")
RIVALS = Model.preset("rivals")
KINDS = {
    "one species": (logistic(), "--L 0.9 --N 8"),
    "two species": (RIVALS, "--L 0.8 --N 8"),
    "plane": (dataclasses.replace(RIVALS, dim=2), "--L 0.45 --N 3"),
    "space": (logistic(dim=3, density=60, competition=0.005), "--L 0.45 --N 3"),
    "habitat": (
        logistic(birth=GaussianProfile(base=0.4, peak=0.3, width=0.3), habitat=Habitat(2, "absorbing")),
        "--N 12",
    ),
    "landscape": (
        dataclasses.replace(RIVALS, dim=2, habitat=Habitat([0.6, 0.45], "absorbing")),
        "--L 0.3 --N 2",
    ),
    "habitat of two": (dataclasses.replace(RIVALS, habitat=Habitat(1)), "--N 8"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_verb_works(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, grid = KINDS[kind]
    model.to_toml("m.toml")
    coarse, count = grid.rsplit(" ", 1)
    for words in (
        f"run m.toml {grid} --t-end 1 --dry-run",
        f"run m.toml {grid} --t-end 1 --out run",
        "resume run --t-end 2 --json",
        "plot run",
        "export run --triplet",
        f"steady m.toml {grid} --out steady --plot steady.png --json",
        "simulate m.toml --t-end 1 --replicates 3 --average 1,2 --out sim --plot sim.png",
        "export sim",
        f"compare m.toml {grid} --t-end 1 --replicates 5 --closures ksa,mf --plot compare.png --json",
        f"converge m.toml {coarse} {count},{int(count) + 1} --t-end 1 --json",
        f"sweep m.toml {grid} --t-end 1 --vary A.death=0.1,0.2 --threads 1 --out sweep --plot sweep.png",
        "export sweep",
    ):
        result = CliRunner().invoke(app, words.split(), catch_exceptions=False)
        assert result.exit_code == 0, f"{words}: {result.output}"
        assert "--json" not in words or {"t", "density"} <= set(json.loads(result.stdout))
