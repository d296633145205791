"""Model files and tables, as people save them and as they mangle them."""

import contextlib
import csv
import random
import unicodedata
import warnings

import numpy as np
import pytest

import smdfk
from smdfk import (
    Gaussian,
    GaussianProfile,
    Grid,
    Habitat,
    Model,
    ModelError,
    SmdfkError,
    StepProfile,
    Tabulated,
)
from smdfk._cli.inputs import ModelFile
from smdfk._model.document import PRESETS, preset_path

from samples import logistic, random_model

CLEAN = preset_path("Ia").read_text().replace('"A"', '"épicéa"')
EXPECTED = Model._from_text(CLEAN)
TABLE = Tabulated([0, 0.25, 1.5], [2, 1.125, 0])


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    return Model.from_toml(tmp_path / "m.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_newlines(tmp_path, encoding, newline):
    assert read(tmp_path, CLEAN.replace("\n", newline), encoding) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("birth =", "Birth ="),
        ("[[species]]", "[[SPECIES]]"),
        ('"gaussian"', '"Gaussian"'),
        ('"death"', '"DEATH"'),
        ("0.6", '"0.6"'),
        ("dim = 1", "dim = '1'"),
        ("épicéa", unicodedata.normalize("NFD", "épicéa")),
    ],
)
def test_other_spellings(tmp_path, old, new):
    assert read(tmp_path, CLEAN.replace(old, new)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "birth =",
            "brith =",
            r"m.toml: \[\[species\]\] number 1: unknown key 'brith': did you mean 'birth'",
        ),
        ("range = 0.12", "sigma = 0.12", "dispersal: unknown key 'sigma'"),
        ("0.6", "0,6", r"line 9.*decimals with a point"),
        ("0.6", '"0,6"', "birth = '0,6': give a number"),
        ("0.6", "nan", "birth = nan"),
        ("= 0.6", "=\xa00.6", "line 9.*no-break space"),
        ("0.6", "\"__import__('os').abort()\"", "give a number"),
        ("death = 0.1", "death = 0.1\nDeath = 0.2", "given twice"),
        ("[[species]]", "[species]", r"under its own \[\[species\]\]"),
        ("strength = 0.01", "", "'strength' is missing"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path, CLEAN.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        "0,2\n0.25,1.125\n1.5,0\n",
        "r;w\r\n0;2\r\n0,25;1,125\r\n1,5;0\r\n;\r\n",
        "Seed rain, plot 3, 2019\n\ndistance (m),höhe\n0,2\n\n0.25,1.125\n1.5,0",
        '"r","w"\n"0","2"\n"0,25","1,125"\n"1,5","0"\n',
        "# measured\n0\t2\n2.5E-1\t1.125\n1.5\t0\t\n",
        " 0   2\n 0,25 1,125\n 1,5  0\n",
        "sep=;\n0 ; 2\n0.25 ; 1.125\n1.5 ; 0\n",
        "0, 2,\n0.25, 1.125,\n1.5, 0,\n",
        '"","d","w"\n"1",0,2\n"2",0.25,1.125\n"3",1.5,0\n',
        ",r,value\n0,0,2\n1,0.25,1.125\n2,1.5,0\n",
        "weight;Distance (m)\n2;0\n1,125;0,25\n0;1,5\n",
        "r,se,value,note\n0,0.1,2,checked\n0.25,,1.125,\n1.5,0.1,0,far\n",
        "#R,W\n#0,7\n0,2\n## far\n0.25,1.125\n1.5,0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables(tmp_path, text, encoding):
    (tmp_path / "k.csv").write_bytes(text.encode(encoding))
    assert Tabulated.from_csv(tmp_path / "k.csv") == TABLE
    model = read(tmp_path, CLEAN.replace('"gaussian", range = 0.12', '"table", file = "k.csv"'))
    assert model.species[0].dispersal == TABLE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,2\n0,25,1,125\n1.5,0", "line 2: expected two numbers"),
        ("0;2\n1;1,125\n2;0", "line 2: the comma in '1,125' could mark decimals or thousands"),
        ("0,2x\n1,1\n2,0", "line 1: expected two numbers"),
        ("0,2\n1,\n2,0", "line 2"),
        ("r,w\n", "no rows of numbers"),
        ("r,w\n#DIV/0!,2\n1,1\n2,0", "line 2: expected two numbers"),
        ("r,value,note\n0,2,\n#N/A,1,x\n2,0,", "line 3: expected two numbers"),
        ("r,mean,sd\n0,2,1\n1,1,1", "title two of them r and value"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, text, message):
    (tmp_path / "k.csv").write_text(text)
    with pytest.raises(ModelError, match=message):
        Tabulated.from_csv(tmp_path / "k.csv")


@pytest.mark.parametrize(
    ("encoding", "word"), [("cp1251", "сосна"), ("cp1250", "šťovík"), ("cp932", "トウヒ")]
)
def test_another_code_page_is_read_unless_a_name_depends_on_it(tmp_path, encoding, word):
    plain = CLEAN.replace("épicéa", "A")
    assert read(tmp_path, f"# {word}\n{plain}", encoding) == Model.preset("Ia")
    (tmp_path / "k.csv").write_bytes(f"{word};{word}\n0;2\n0,25;1,125\n1,5;0".encode(encoding))
    assert Tabulated.from_csv(tmp_path / "k.csv") == TABLE
    with pytest.raises(ModelError, match=r"name = .*save the file as UTF-8"):
        read(tmp_path, CLEAN.replace("épicéa", word), encoding)


def test_a_huge_file_is_refused(tmp_path):
    with open(tmp_path / "m.toml", "wb") as file:
        file.truncate(10**10)
    with pytest.raises(ModelError, match="limit of 16 MB"):
        Model.from_toml(tmp_path / "m.toml")


@pytest.mark.parametrize(
    "name", ["007", "1e3", "NA", "=1+1", "../up", "$\\frac{$", "_low", 'a,"b"', "épicéa"]
)
@pytest.mark.slow
def test_names_stay_text(tmp_path, name):
    model = Model([smdfk.Species(name, 1, death=1), smdfk.Species("B", 1)])
    smdfk.solve(model, 1, closure="mf", out=tmp_path / "run")
    result = smdfk.load(tmp_path / "run")
    assert (result.model, result.density["species"].values.tolist()) == (model, [name, "B"])
    rows = csv.reader(result.to_csv(tmp_path)[0].read_text().splitlines(), quoting=csv.QUOTE_NONNUMERIC)
    assert list(rows)[1][1] == ("'" if name[0] == "=" else "") + name
    figure = result.plot()
    figure.canvas.draw()
    assert len(figure.axes[0].get_legend().get_texts()) == 2


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_any_small_model_round_trips_and_solves_or_says_why(tmp_path, seed):
    rng = np.random.default_rng(seed)
    dim, habitat = [(1, None), (2, None), (1, Habitat(2, "absorbing")), (1, Habitat(1.5))][seed % 4]
    model = random_model(seed, 1 + seed % 3, share=rng.random(), dim=dim, habitat=habitat)
    if habitat and seed % 3 == 0:
        start = [StepProfile(peak=3, stop=0.1), GaussianProfile(peak=1e-3, width=0.1)][seed % 2]
        model = logistic(Gaussian(0.2, Q=3), density=start, habitat=habitat)
    assert read(tmp_path, model.to_toml()) == model
    closure = ["fk", "ksa", "spw", "apw", "mf"][seed % 5]
    with warnings.catch_warnings(), contextlib.suppress(SmdfkError):
        warnings.simplefilter("ignore", smdfk.AccuracyWarning)
        density = smdfk.solve(model, 1, closure=closure, grid=Grid(None if habitat else 1.2, 6)).density
        assert np.isfinite(density).all()


JUNK = [
    "",
    "[]",
    "{}",
    "[[1]]",
    "true",
    "-0",
    "1e999",
    "9" * 5000,
    "2024-01-01",
    '"x"',
    '"\\u0000"',
    "{ kernel = [] }",
]
JUNK += ['{ kernel = "table", file = "" }', '{ profile = "table", x = 1, values = [] }', "1e-320", "[1, 'a']"]


@pytest.mark.parametrize("name", PRESETS)
def test_no_mangled_file_gives_a_traceback(tmp_path, name):
    rng, refused = random.Random(name), 0
    for _ in range(120):
        lines = [
            line.split("#")[0] for line in preset_path(name).read_text().splitlines() if line[:1] not in "#"
        ]
        for index in rng.sample(range(len(lines)), rng.randint(1, 2)):
            line, cut = lines[index], rng.randrange(len(lines[index]) + 1)
            replaced = f"{line.rpartition('=')[0]}= {rng.choice(JUNK)}" + " }" * ("{" in line)
            lines[index] = rng.choice(
                [replaced, replaced, "", line[:cut], rng.choice(lines), line[:cut] + chr(rng.randrange(300))]
            )
        (tmp_path / "m.toml").write_text("\n".join(lines))
        try:
            ModelFile(str(tmp_path / "m.toml")).keywords("solve", {})
        except ModelError:
            refused += 1
    assert refused > 60
