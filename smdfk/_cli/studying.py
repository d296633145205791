"""The verbs that run a model many times."""

from pathlib import Path
from typing import Annotated, Any

import smdfk
from smdfk._cli import options as o

Steady = Annotated[
    bool, o.flag("--steady", help="Take the steady state, whatever end time the model file has.")
]


def converge(
    model: o.ModelName,
    set_: o.Set = None,
    t_end: o.TEnd = None,
    steady: Steady = False,
    L: Annotated[str | None, o.flag("--L", help="Domains to try.", metavar="L1,L2,...")] = None,
    N: Annotated[str | None, o.flag("--N", help="Grid steps at the largest L.", metavar="N1,N2,...")] = None,
    dt: Annotated[str | None, o.flag(help="Fixed steps to try.", metavar="DT1,DT2,...")] = None,
    closure: o.Closure = None,
    tol: o.Tol = None,
    quadrature: o.Quadrature = None,
    boundary: o.Boundary = None,
    method: o.Method = None,
    finite_size: o.FiniteSize = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    out: Annotated[Path | None, o.flag(help="Write convergence.csv and .png here.", metavar="FOLDER")] = None,
    overwrite: o.Overwrite = False,
    plot: o.Plot = None,
    json: o.Json = False,
) -> None:
    """Study how the answer depends on L, N and dt.

    Every L is run at every spacing, so that the two errors come apart.
    """
    flags = dict(locals())
    from smdfk._cli import inputs, outputs

    targets = outputs.free_paths(out, ("convergence.csv", "convergence.png"), overwrite)
    levels: dict[str, Any] = {
        name: inputs.numbers(f"--{name}", flags.pop(name)) for name in ("L", "N", "dt") if flags[name]
    }
    file = inputs.ModelFile(model, set_)
    given = file.flat("solve", flags)
    keywords: dict[str, Any] = {
        key: given[key] for key in ("closure", "tol", "quadrature", "boundary", "threads") if key in given
    }
    end = None if steady else inputs.end_time(given)
    keywords["finite_size"] = finite_size if end is None else given.get("finite_size")
    study = smdfk.converge(file.model, end, **levels, **keywords, method=method, executor=scheduler)
    if json:
        cheapest = study.cheapest()
        outputs.print_json(
            {"t": [float("inf") if end is None else end]}
            | {
                "density": [study.extrapolated.values[: len(file.model.species)]],
                "orders": dict(study.orders),
            }
            | {"cheapest": cheapest and {"L": cheapest.L, "N": cheapest.N}}
            | {"runs": {name: column.values for name, column in study.table.variables.items()}}
        )
    else:
        print(study)
    outputs.save_study(study, targets, plot)


def sweep(
    model: o.ModelName,
    vary: Annotated[
        list[str],
        o.flag(
            help="A parameter and its values, as birth=0.4,0.6 or as dispersal.range=0.02:0.2:10 for ten even "
            "steps. Repeat it for more parameters.",
            metavar="NAME=VALUES",
        ),
    ],
    set_: o.Set = None,
    t_end: o.TEnd = None,
    times: o.Times = None,
    steady: Steady = False,
    closure: o.Closure = None,
    tol: o.Tol = None,
    L: o.Length = None,
    N: o.Steps = None,
    quadrature: o.Quadrature = None,
    boundary: o.Boundary = None,
    method: o.Method = None,
    dt: o.Dt = None,
    cost_limit: o.CostLimit = None,
    finite_size: o.FiniteSize = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    out: Annotated[
        Path | None, o.flag(help="Keep finished points here, to continue from.", metavar="DIR")
    ] = None,
    overwrite: o.Overwrite = False,
    plot: o.Plot = None,
    json: o.Json = False,
) -> None:
    """Solve a model over a grid of parameter values."""
    flags = dict(locals())
    from smdfk._cli import inputs, outputs
    from smdfk._io.sweeps import sweep_table

    file = inputs.ModelFile(model, set_)
    skip = (inputs.TIME_KEYS if steady else ()) + inputs.SNAPSHOT_KEYS + ("out",)
    keywords = file.keywords("solve", flags, skip)
    dataset = smdfk.sweep(
        file.model, inputs.axes(vary), **keywords, executor=scheduler, out=out, overwrite=overwrite
    )
    if json:
        outputs.print_json(
            {name: data.values for name, data in dataset.drop_dims("r", errors="ignore").variables.items()}
        )
    else:
        print(sweep_table(dataset))
    if plot:
        outputs.save_figure(smdfk.plot_sweep(dataset), plot)
    if (dataset["status"] == "failed").all():
        raise smdfk.SolverError("every point failed")
