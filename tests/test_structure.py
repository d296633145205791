"""Imports run one way, and the docs' examples run."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import smdfk
from smdfk._cli.main import app

ROOT = Path(__file__).parents[1]
LAYERS = ["_native", "_model", "_equations", "_integrate", "_geometry", "_simulator", "_io", "_plots"]
LAYERS += ["_patterns", "_workers", "_results", "_control", "_api", "_fitting", "_paper", "_cli"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def sources(folder):
    return [path for path in (ROOT / "smdfk" / folder).rglob("*") if path.suffix in (".py", ".pyx", ".pxd")]


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in (ROOT / "smdfk").glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_to_earlier_layers(layer):
    pattern = r"(?:from|import) smdfk(?:\.| import )(\w+)"
    used = {name for path in sources(layer) for name in re.findall(pattern, path.read_text())}
    assert not used & set(LAYERS[LAYERS.index(layer) + 1 :])


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if layer not in ("_model", "_geometry")])
def test_only_a_geometry_knows_which_it_is(layer):
    asking = r"\.habitat\b(?! import)|_geometry\.(habitat|homogeneous|landscape|line|lattice|radial)"
    assert [path.name for path in sources(layer) if re.search(asking, path.read_text())] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    """Blocks marked `python` and `toml`, and the smdfk commands in those marked `console`."""
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    assert all((page.parent / link).exists() for link in re.findall(r"\]\((?!http)([^)#]+)", text))
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "toml":
            assert smdfk.Model._from_text(block).species
        for line in re.findall(r"^\$ smdfk (.*)", block, re.MULTILINE) if language == "console" else ():
            command, _, target = line.partition(" > ")
            result = CliRunner().invoke(app, shlex.split(command, comments=True), catch_exceptions=False)
            assert result.exit_code == 0, f"{line}: {result.output}"
            if target:
                Path(target.split()[0]).write_text(result.stdout)


def test_the_reference_names_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in smdfk.__all__ if f"`{name}" not in text] == []
