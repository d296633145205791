"""Tables of points as people have them."""

import json
import warnings

import numpy as np
import pytest
from typer.testing import CliRunner

from smdfk import Model, ModelError, Pattern
from smdfk._cli.main import app

POINTS = [(1.5, 2.25), (3.0, 0.5), (4.75, 4.0)]
WINDOW = [(0, 5), (0, 5)]
CENSUS = "tag,sp,gx,gy,dbh,status\n7,oak,1.5,2.25,12,A\n8,ash,3,0.5,30,A\n9,oak,4.75,4,,D\n10,elm,NA,NA,5,A\n"
TABLES = {
    "write.csv": '"","x","y"\n"1",1.5,2.25\n"2",3,0.5\n"3",4.75,4\n',
    "write.csv2": '"";"x";"y"\n"1";1,5;2,25\n"2";3;0,5\n"3";4,75;4\n',
    "write.table": '"x" "y"\n"1" 1.5 2.25\n"2" 3 0.5\n"3" 4.75 4\n',
    "ImageJ": " ,Area,Mean,X,Y\n1,9,80,1.5,2.25\n2,9,81,3,0.5\n3,7,90,4.75,4\n",
    "ImageJ with tabs": " \tArea\tX\tY\n1\t9\t1.5\t2.25\n2\t9\t3\t0.5\n3\t7\t4.75\t4\n",
    "QuPath": "Image\tName\tClass\tCentroid X µm\tCentroid Y µm\tNucleus: Area\n"
    + "".join(f"slide 1, left.svs\tCell\t\t{x}\t{y}\t20.5\n" for x, y in POINTS),
    "no header": "1.5,2.25\n3,0.5\n4.75,4\n",
    "no header, spaces": "  1.5  2.25\n 3 0.5\n4.75   4",
    "no header, numbered": "1,1.5,2.25\n2,3,0.5\n3,4.75,4\n",
    "units, swapped, titled": "Plot 4\n# by tape\nY (m),X (m)\n2.25,1.5\n0.5,3\n\n4,4.75\n,\n",
    "UTM titles": 'id;Easting;Northing;note\nT1;1.5;2.25;\nT2;3;0.5\nT3;4.75;4;"leaning; dead"\n',
    "years as titles": "x,y,2010,2015\n1.5,2.25,3,4\n3,0.5,3,4\n4.75,4,3,4\n",
    "a row of units": "sep=;\ny;x;dbh\nm;m;cm\n2,25;1,5;1\n0,5;3;1\n4;4,75;1\n",
}


def read(tmp_path, text, window=WINDOW, encoding="utf-8", **keywords):
    (tmp_path / "plot.csv").write_bytes(text.encode(encoding))
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        pattern = Pattern.from_csv(tmp_path / "plot.csv", window, **keywords)
    assert [str(item.message) for item in raised] == list(pattern.warnings)
    return pattern


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp1252", "\r"), ("utf-16", "\r\n")]
)
@pytest.mark.parametrize("kind", TABLES)
def test_tables(kind, encoding, newline, tmp_path):
    pattern = read(tmp_path, TABLES[kind].replace("\n", newline), encoding=encoding)
    np.testing.assert_array_equal(pattern.points, POINTS)
    assert (pattern.names, pattern.warnings) == (("A",), ())


def test_a_census(tmp_path):
    whole = read(tmp_path, CENSUS)
    assert whole.species.tolist() == ["oak", "ash", "oak"]
    assert "skipped 1 row without coordinates or a species, at line 5" in whole.warnings[0]
    assert "every status are kept ('A', 'D')" in whole.warnings[1]
    for keywords, expected in (
        ({"where": {"status": "A"}}, [0, 1]),
        ({"where": {"status": ["A", "D"], "dbh": ">= 20"}}, [1]),
        ({"where": {"dbh": lambda dbh: dbh < 20}}, [0]),
        ({"where": {"tag": 9}}, [2]),
        ({"species": "oak"}, [0, 2]),
        ({"columns": ["gx", 4], "marks": "status", "species": ["D"]}, [2]),
    ):
        np.testing.assert_array_equal(read(tmp_path, CENSUS, **keywords).points, np.array(POINTS)[expected])
    assert read(tmp_path, CENSUS, marks=False).names == ("A",)


def test_rows_that_are_not_points_are_reported(tmp_path):
    text = " ,Label,X,Y\n1,a.tif,NaN,NaN\n2,a.tif,1,2\n3,a.tif,1o,2\n4,Mean,1,2\n5,a.tif,9,2\n"
    pattern = read(tmp_path, text)
    assert len(pattern) == 1
    assert pattern.warnings == (
        "left out 1 point outside the window",
        "skipped 3 rows without coordinates, at line 2, 4, 5",
    )


def test_species_that_differ_only_in_spelling_are_reported(tmp_path):
    (warning,) = read(tmp_path, "x,y,sp\n1,1,oak\n2,2,Oak\n3,3,ash\n").warnings
    assert "'oak', 'Oak' count as different species" in warning


def test_utm_coordinates_lose_nothing(tmp_path):
    rows = "".join(f"{625700 + x},{1011700 + y}\n" for x, y in POINTS)
    pattern = read(tmp_path, "utm_x,utm_y\n" + rows, [(625700, 625705), (1011700, 1011705)])
    assert pattern.K(4).item() == Pattern(POINTS, WINDOW).K(4).item()
    assert "guessed" in read(tmp_path, rows, None).warnings[0]


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("", {}, "no rows of numbers"),
        ("lon,lat\n1,2\n", {}, "project them"),
        ("a,b,c\n1,2,3\n5,1,2\n", {}, "name them with `columns`, from a, b, c"),
        ("1.5,2,3\n5,1,2\n", {"window": None}, "name them with `columns`, from 1, 2, 3"),
        ("x,y\n1,5,2,25\n3,1,0,5\n", {}, "line 2: it has 4 cells"),
        ('x,y\n"1,500",2.5\n', {}, "decimals or thousands"),
        ('x,y\n1,2\n"1,500.25",2.5\n', {}, "line 3: '1,500.25' has its thousands grouped"),
        ("x;y\n1;2\n1 500,25;2\n", {}, "thousands grouped"),
        (CENSUS, {"columns": ["gx", "gz"]}, "no such column"),
        (CENSUS, {"columns": ["gx"]}, "name 2 different columns"),
        (CENSUS, {"species": "oaks"}, "did you mean 'oak'"),
        (CENSUS, {"where": {"status": "alive"}}, "status has 'A', 'D'"),
        (CENSUS, {"where": "status=A"}, "values by column"),
    ],
)
def test_what_is_unclear_is_refused(text, keywords, message, tmp_path):
    with pytest.raises(ModelError, match=message):
        read(tmp_path, text, **keywords)


def command(words):
    return CliRunner().invoke(app, words.split(), catch_exceptions=False)


def test_the_pattern_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = read(tmp_path, CENSUS, where={"status": "A"}, marks=False)
    words = "pattern plot.csv --window 0,5,0,5 --where status=A --where dbh>6 --marks none --r-max 3 --bins 2"
    found = json.loads(command(f"{words} --json --out measured --plot map.png").stdout)
    np.testing.assert_array_equal(found["K"], expected.K([1.5, 3]))
    np.testing.assert_array_equal(found["g"], expected.g(3, 2))
    assert {path.name for path in tmp_path.glob("measured/*.csv")} == {"density.csv", "g.csv", "K.csv"}
    assert "2 points in the window 0 to 5 by 0 to 5" in command(words).stdout
    assert command("pattern plot.csv --window 0,5,0").exit_code == 2


@pytest.mark.slow
def test_the_fit_command_writes_a_model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("plot.txt", np.random.default_rng(0).random((200, 2)))
    words = "fit forest plot.txt --window 0,1,0,1 --free competition --replicates 50 --out fitted.toml"
    found = json.loads(command(f"{words} --json --plot fit.png").stdout)
    assert Model.from_toml("fitted.toml") == Model.preset("forest").with_parameters(found["parameters"])
    assert found["verdict"].split(":")[0] in (tmp_path / "fitted.toml").read_text()
    assert "--overwrite" in command(words).output
