"""The verbs that read mapped points."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import smdfk
from smdfk import _checks
from smdfk._cli import options as o

if TYPE_CHECKING:
    from smdfk import Pattern

Window = Annotated[str | None, o.flag(help="The plot's limits; guessed if left out.", metavar="X0,X1,Y0,Y1")]
Columns = Annotated[str | None, o.flag(help="The titles or numbers of the coordinates.", metavar="X,Y")]
Marks = Annotated[
    str | None, o.flag(help="The column of the species, or none to pool them.", metavar="COLUMN")
]
Species = Annotated[str | None, o.flag(help="Keep only these species.", metavar="A,B")]
Where = Annotated[
    list[str] | None,
    o.flag(help="Keep only such rows, as in status=A or 'dbh>=10'. It may be repeated.", metavar="TEST"),
]


def _read(file: str, flags: dict[str, Any]) -> "Pattern":
    from smdfk._cli import inputs

    def listed(key: str) -> list[str] | None:
        return None if flags[key] is None else [item.strip() for item in flags[key].split(",")]

    return smdfk.Pattern.from_csv(
        file,
        None if flags["window"] is None else inputs.limits(flags["window"]),
        columns=listed("columns"),
        marks=False if flags["marks"] == "none" else flags["marks"],
        species=listed("species"),
        where=inputs.tests(flags["where"] or []),
    )


def pattern(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A table with a row for each individual.")],
    window: Window = None,
    columns: Columns = None,
    marks: Marks = None,
    species: Species = None,
    where: Where = None,
    r_max: o.RMax = None,
    bins: Annotated[int, o.flag(help="The number of bins of g; 20 by default.")] = 20,
    out: Annotated[
        Path | None, o.flag(help="Write density.csv, g.csv and K.csv here.", metavar="FOLDER")
    ] = None,
    overwrite: o.Overwrite = False,
    plot: o.Plot = None,
    json: o.Json = False,
) -> None:
    """Measure the density, K and g of mapped points."""
    flags = dict(locals())
    from smdfk._cli import outputs
    from smdfk._io import summary
    from smdfk._io.export import write_table

    targets = outputs.free_paths(out, ("density.csv", "g.csv", "K.csv"), overwrite)
    points = _read(file, flags)
    g = points.g(r_max, bins)
    K = points.K([float(f"{end:.12g}") for end in g["r"].values + g["r"].values[0]])
    if json:
        content = {"count": points._counts, "species": points.names, "window": points.window}
        content |= {"density": points.density.values, "r": g["r"].values, "g": g.values}
        outputs.print_json(content | {"r_K": K["r"].values, "K": K.values, "warnings": points.warnings})
    else:
        names = points.names[: 6 * (len(points.names) <= 6)]
        titles = [f"{kind} {name}" if len(names) > 1 else kind for kind in ("g", "K") for name in names]
        values = [table.sel(species=name, neighbour=name).values for table in (g, K) for name in names]
        rows = [[summary.number(cell, 4) for cell in row] for row in zip(K["r"].values, *values, strict=True)]
        print(points, *[summary.table(["r up to", *titles], rows, 1)] * bool(names), sep="\n\n")
    for path, table in zip(targets, (points.density, g, K), strict=False):
        write_table(table.to_dataset(), path)
    if plot:
        outputs.save_figure(points.plot(r_max=r_max, bins=bins), plot)


def fit(
    model: o.ModelName,
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="One table as a steady state, or one for each of --times."),
    ],
    free: Annotated[
        list[str] | None,
        o.flag(help="The parameters to fit, as in competition,dispersal.range.", metavar="NAMES"),
    ] = None,
    set_: o.Set = None,
    times: Annotated[str | None, o.flag(help="The time of each table.", metavar="T1,T2,...")] = None,
    window: Window = None,
    columns: Columns = None,
    marks: Marks = None,
    species: Species = None,
    where: Where = None,
    r_max: o.RMax = None,
    level: Annotated[float, o.flag(help="Of the intervals; 0.9 by default.")] = 0.9,
    replicates: Annotated[int, o.flag(help="Simulations of the fitted model; 200 by default.")] = 200,
    same_plot: Annotated[
        bool | None,
        o.flag("--same-plot/--separate-plots", help="What the tables are of; by default, as they look."),
    ] = None,
    seed: Annotated[int, o.flag(help="0 by default.")] = 0,
    threads: o.Threads = None,
    out: Annotated[
        Path | None, o.flag(help="Write the fitted model here; by default, print it.", metavar="FILE.toml")
    ] = None,
    overwrite: o.Overwrite = False,
    plot: o.Plot = None,
    json: o.Json = False,
) -> None:
    """Fit a model's parameters to mapped points."""
    flags = dict(locals())
    from smdfk._cli import inputs, outputs
    from smdfk._io.files import require_free, write_text

    start, moments = inputs.ModelFile(model, set_).model, inputs.numbers("--times", times) if times else []
    if len(set(moments)) != len(files) and (moments or len(files) > 1):
        raise _checks.refuse("--times", times, f"give a different time for each of the {len(files)} tables")
    if len(files) > 1 and window is None:
        raise _checks.refuse("--window", None, "several tables need their window; give it")
    if out:
        o.check_file_path(out, "--out", ("toml",))
        require_free([out], overwrite)
    patterns = [_read(file, flags) for file in files]
    found = smdfk.fit(
        start,
        dict(zip(moments, patterns, strict=True)) if moments else patterns[0],
        [name.strip() for item in free or [] for name in item.split(",")],
        **{key: flags[key] for key in ("r_max", "level", "replicates", "same_plot", "seed", "threads")},
    )
    text = (
        "".join(f"# {line}".rstrip() + "\n" for line in str(found).split("\n")) + "\n" + found.model.to_toml()
    )
    if json:
        content = {key: getattr(found, key) for key in ("parameters", "intervals", "p_value", "verdict")}
        outputs.print_json(content | {"model": found.model.to_toml()})
    else:
        print(found if out else text.rstrip())
    if out:
        write_text(out, text)
        print(f"wrote {out}", file=sys.stderr)
    if plot:
        outputs.save_figure(found.plot(), plot)
