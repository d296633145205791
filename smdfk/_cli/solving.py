"""The verbs that solve the moment equations."""

from typing import Annotated

import smdfk
from smdfk._cli import options as o


def run(
    model: o.ModelName,
    set_: o.Set = None,
    t_end: o.TEnd = None,
    times: o.Times = None,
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
    out: o.Out = None,
    snapshot_every: Annotated[
        float | None, o.flag(help="Store the whole state at multiples of this time.")
    ] = None,
    keep_snapshots: Annotated[int | None, o.flag(help="Keep only this many of the newest snapshots.")] = None,
    overwrite: o.Overwrite = False,
    dry_run: Annotated[
        bool, o.flag("--dry-run", help="Only print the grid, memory and time it needs.")
    ] = False,
    check: o.Check = None,
    plot: o.Plot = None,
    json: o.Json = False,
) -> None:
    """Solve a model in time.

    What you leave open of the grid and the step is chosen to meet --tol.
    """
    flags = dict(locals())
    from smdfk._cli import inputs, outputs
    from smdfk._control.dry_run import dry_run as predict
    from smdfk._control.dry_run import dry_run_text

    file = inputs.ModelFile(model, set_)
    keywords = file.keywords("solve", flags)
    if not dry_run:
        outputs.report(
            smdfk.solve(file.model, **keywords, overwrite=overwrite),
            json,
            plot,
            check,
            keywords.get("threads"),
        )
    elif json:
        outputs.print_json(predict(file.model, **keywords))
    else:
        print(dry_run_text(file.model, predict(file.model, **keywords)))


def steady(
    model: o.ModelName,
    set_: o.Set = None,
    closure: o.Closure = None,
    tol: o.Tol = None,
    L: o.Length = None,
    N: o.Steps = None,
    quadrature: o.Quadrature = None,
    boundary: o.Boundary = None,
    cost_limit: o.CostLimit = None,
    threads: o.Threads = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    check: o.Check = None,
    plot: o.Plot = None,
    json: o.Json = False,
) -> None:
    """Find the stable state that a model settles in."""
    flags = dict(locals())
    from smdfk._cli import inputs, outputs

    file = inputs.ModelFile(model, set_)
    keywords = file.keywords("solve", flags, inputs.TIME_KEYS + inputs.SNAPSHOT_KEYS)
    outputs.report(
        smdfk.steady_state(file.model, **keywords, overwrite=overwrite),
        json,
        plot,
        check,
        keywords.get("threads"),
    )


def resume(
    folder: o.Folder,
    t_end: o.TEnd = None,
    times: o.Times = None,
    threads: o.Threads = None,
    plot: o.Plot = None,
    json: o.Json = False,
) -> None:
    """Continue a stored run, to its own end or a later one."""
    from smdfk._cli import inputs, outputs

    added = None if times is None else inputs.numbers("--times", times)
    outputs.report(smdfk.resume(folder, t_end, times=added, threads=threads), json, plot)
