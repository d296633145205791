"""The verbs that simulate individuals."""

import sys
from pathlib import Path
from typing import Annotated, Any

import smdfk
from smdfk._cli import options as o
from smdfk._progress import Progress

PAPER = Path("runs/paper")
Box = Annotated[
    str | None, o.flag(help="The side of the periodic box, or one for each axis.", metavar="X[,Y]")
]
Replicates = Annotated[int | None, o.flag(help="How many independent runs.")]
Seed = Annotated[int | None, o.flag(help="Drawn and reported if left out.")]
Bins = Annotated[int | None, o.flag(help="The number of bins of g.")]
MaxPopulation = Annotated[int | None, o.flag(help="Stop if a replicate passes this; 5,000,000 by default.")]


def simulate(
    model: o.ModelName,
    set_: o.Set = None,
    t_end: o.TEnd = None,
    times: o.Times = None,
    box: Box = None,
    replicates: Replicates = None,
    seed: Seed = None,
    start: Annotated[str | None, o.flag(help="A poisson (default) or a fixed number of individuals.")] = None,
    r_max: o.RMax = None,
    bins: Bins = None,
    triplets: Annotated[bool | None, o.flag("--triplets", help="Also count G, in one dimension.")] = None,
    average: Annotated[
        str | None, o.flag(help="Also average over these times.", metavar="FIRST,LAST")
    ] = None,
    keep: Annotated[int | None, o.flag(help="Replicates to keep the trajectory and positions of.")] = None,
    max_population: MaxPopulation = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    plot: o.Plot = None,
    json: o.Json = False,
) -> None:
    """Simulate the individuals exactly, many times."""
    flags = dict(locals())
    from smdfk._cli import inputs, outputs

    file = inputs.ModelFile(model, set_)
    keywords = file.keywords("simulate", flags)
    outputs.report(
        smdfk.simulate(file.model, **keywords, executor=scheduler, overwrite=overwrite), json, plot
    )


def compare(
    model: o.ModelName,
    set_: o.Set = None,
    t_end: o.TEnd = None,
    times: o.Times = None,
    closures: Annotated[
        str | None, o.flag(help="Those to try; all by default.", metavar="fk,ksa,...")
    ] = None,
    within: Annotated[
        float | None, o.flag(help="The relative error that can be trusted; 0.05 by default.")
    ] = None,
    tol: Annotated[float | None, o.flag(help="For solving each closure; 1e-3 by default.")] = None,
    L: o.Length = None,
    N: o.Steps = None,
    cost_limit: o.CostLimit = None,
    box: Box = None,
    replicates: Replicates = None,
    seed: Seed = None,
    r_max: o.RMax = None,
    bins: Bins = None,
    max_population: MaxPopulation = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    out: Annotated[Path | None, o.flag(help="Write comparison.csv and .png here.", metavar="FOLDER")] = None,
    overwrite: o.Overwrite = False,
    plot: o.Plot = None,
    json: o.Json = False,
) -> None:
    """Say which closures agree with an exact simulation."""
    flags = dict(locals())
    from smdfk._cli import inputs, outputs

    file = inputs.ModelFile(model, set_)
    keywords = file.keywords("simulate", flags, ("start", "triplets", "average", "keep", "out"))
    keywords |= {key: flags[key] for key in ("within", "tol", "cost_limit") if flags[key] is not None}
    keywords |= {"closures": closures.split(",")} if closures else {}
    targets = outputs.free_paths(out, ("comparison.csv", "comparison.png"), overwrite)
    bar: Any = Progress(True, talkative=not json)
    found = smdfk.compare(file.model, **keywords, grid=smdfk.Grid(L, N), executor=scheduler, progress=bar)
    if json:
        table = found.table
        closure_facts = {
            name: {str(key): column.item() for key, column in table.sel(closure=name).items()}
            | ({"density": found.results[name].density.values} if name in found.results else {})
            for name in table["closure"].values.tolist()
        }
        verdict = {"closures": closure_facts, "trusted": found.trusted, "verdict": found.verdict}
        outputs.print_json(outputs.json_content(found.simulation) | verdict)
    else:
        print(found)
    outputs.save_study(found, targets, plot)


def paper(
    out: Annotated[Path, o.flag(help="Where to write; runs/paper by default.", metavar="FOLDER")] = PAPER,
    full: Annotated[
        bool, o.flag("--full", help="The paper's own grids, step and ensembles, which take far longer.")
    ] = False,
    only: Annotated[str, o.flag(help="Some of 1 to 8, D1 and table.", metavar="1,D1,table")] = "",
    share: Annotated[
        float, o.flag(help="The share of the paper's ensembles to run; 0.05 by default.")
    ] = 0.05,
    seed: Annotated[int, o.flag(help="1 by default.")] = 1,
    threads: o.Threads = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Compute the paper's figures afresh, and check what it states."""
    from smdfk import _checks
    from smdfk._io.directory import RunDirectory
    from smdfk._paper.reproduce import reproduce
    from smdfk._paper.runs import Runs

    runs = Runs(
        full, _checks.within("share", share, 1e-6, 100), _checks.integer("seed", seed, 0, 2**63 - 1), threads
    )
    parts = only.replace(",", " ").split()
    print(reproduce(RunDirectory(out), runs, parts, overwrite, lambda line: print(line, file=sys.stderr)))
