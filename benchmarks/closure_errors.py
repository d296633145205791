"""Every closure against exact simulation, over seeded random models.

`python benchmarks/closure_errors.py FIGURE.png` prints the table of docs/closures.md and draws its figure.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import smdfk
from smdfk import Exponential, Gaussian, Habitat, Interaction, Model, Species, StepProfile, StudentT, TopHat
from smdfk._equations.closures import CLOSURES
from smdfk._plots import parts

GROUPS = {"line": 20, "other kernels": 9, "two species": 9, "plane": 12, "space": 6, "fronts": 8}
KERNELS = [Exponential, lambda width: TopHat(1.7 * width), lambda width: StudentT(width, 4)]
EVENTS = 15e6


def random_model(group, seed):
    """Ranges are near 1, and from about 1 to 20 individuals share a neighbourhood by mean field."""
    rng = np.random.default_rng([list(GROUPS).index(group), seed])
    dim, count = {"plane": 2, "space": 3}.get(group, 1), 1 + (group == "two species")
    kernel = KERNELS[seed % 3] if group == "other kernels" else Gaussian
    spread, names = {1: 2.0, 2: 1.5, 3: 1.2}[dim], "AB"[:count]
    level = 10 ** rng.uniform(0.4, 1.3) / (4 * np.pi) ** (dim / 2) / dim
    start = StepProfile(peak=level, start=-2, stop=2) if group == "fronts" else level / 4 / count
    deaths = rng.uniform(0.1, 0.4, count)
    species = [
        Species(name, start, birth=1, death=death, dispersal=kernel(spread ** rng.uniform(-1, 1)))
        for name, death in zip(names, deaths, strict=True)
    ]
    links = [
        Interaction(
            event="death",
            target=target,
            source=source,
            strength=(1 - death) / level * (1 if source == target else rng.uniform(0.3, 0.8)),
            kernel=kernel(spread ** rng.uniform(-1, 1)),
        )
        for target, death in zip(names, deaths, strict=True)
        for source in names
    ]
    return Model(
        species, links, dim=dim, habitat=Habitat(40, "absorbing") if group == "fronts" else None
    ), level


def errors(case):
    """By closure, and for the simulation's noise: the worst relative error over time, and that at the end."""
    model, level = random_model(*case)
    front = case[0] == "fronts"
    times, box = np.linspace(0, 6 if front else 20, 6)[1:], 40 if front else (400, 60, 30)[model.dim - 1]
    replicates = int(EVENTS / (2 * level * box**model.dim * times[-1]))
    counting = {"bins": 1} | ({} if front else {"box": box, "r_max": 1e-3})
    runs = smdfk.simulate(
        model, times=times, replicates=replicates, seed=1, threads=1, **counting
    ).to_xarray()
    name = "population" if front else "density"
    found = {"noise": (runs[f"{name}_error"] / runs[name]).values}
    for closure in CLOSURES:
        with warnings.catch_warnings(action="ignore", category=smdfk.AccuracyWarning):
            try:
                result = smdfk.solve(model, times=times, closure=closure, tol=5e-3, cost_limit=6, threads=1)
                found[closure] = np.abs(result.to_xarray()[name] / runs[name] - 1).values
            except smdfk.SolverError:
                found[closure] = np.full((1, 1), np.inf)
    return {key: (100 * values.max(), 100 * values[-1].max()) for key, values in found.items()}


def draw(cases, found, path):
    figure, (axes,) = parts.new_figure(1)
    figure.set_size_inches(5.2, 4.6)
    for group, marker in zip(GROUPS, "o^sDvP", strict=True):
        rows = [
            (row["fk"][0], row["sfk"][0]) for case, row in zip(cases, found, strict=True) if case[0] == group
        ]
        axes.loglog(*np.transpose(rows), marker, markersize=5, label=group)
    axes.axline((1, 1), (10, 10), color="0.6", linewidth=0.8)
    axes.set(xlabel="worst error of fk (%)", ylabel="worst error of sfk (%)", aspect="equal")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main(figure):
    cases = [(group, seed) for group, count in GROUPS.items() for seed in range(count)]
    with ProcessPoolExecutor(smdfk._machine.cores()) as executor:
        found = list(executor.map(errors, cases))
    columns = [*CLOSURES, "noise"]
    print(f"| models | {' | '.join(columns)} |\n|{'---|' * (1 + len(columns))}")
    for group in [*GROUPS, "all"]:
        rows = [row for case, row in zip(cases, found, strict=True) if group in (case[0], "all")]
        cells = (
            "{:.1f} / {:.1f}".format(*np.median([row[name] for row in rows], axis=0)) for name in columns
        )
        print(f"| {group} ({len(rows)}) | {' | '.join(cells)} |")
    cells = ("{:.1f} / {:.1f}".format(*np.max([row[name] for row in found], axis=0)) for name in columns)
    print(f"| the worst model | {' | '.join(cells)} |")
    print(
        "sfk is worse than fk, beyond noise, in",
        sum(row["sfk"][0] > row["fk"][0] + 2 * row["noise"][0] for row in found),
    )
    draw(cases, found, figure)


if __name__ == "__main__":
    main(sys.argv[1])
