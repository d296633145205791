"""The error estimate against the true error, over seeded random models. Run this file to see all of them."""

import dataclasses
import itertools
import math
import sys
import time
import tomllib
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import smdfk
from smdfk import (
    Exponential,
    ExponentialPower,
    Gaussian,
    GaussianProfile,
    Grid,
    Habitat,
    LogNormal,
    Mixture,
    Model,
    StepProfile,
    StudentT,
    Tabulated,
    TabulatedProfile,
    TopHat,
)
from smdfk._control import cost
from smdfk._control.options import solve_options
from smdfk._control.solvers import make_solver
from smdfk._geometry import geometry_of
from smdfk._geometry.interpolation import resampled
from smdfk._integrate.history import History
from smdfk._integrate.scheme import Scheme
from smdfk._model.reactions import is_smooth, kernels, profiles
from smdfk._progress import Progress

from samples import FIELD, eventful_model, random_model

RANDOM = 264
# Then come the models of the field, a part of the way to their ends.
FIELD_CASES = [
    (path, closure) for closure in ("ksa", "apw", "fk", "sfk") for path in sorted(FIELD.glob("*.toml"))
]
FIELD_CASES = [
    (path, closure)
    for path, closure in FIELD_CASES
    if "fk" not in closure or path.stem in ("laplace", "fat-tail", "long-distance", "growth-factor", "spaced")
]
# And then planar habitats.
PLANAR = RANDOM + len(FIELD_CASES)
# Last, some again for longer and at the default times, which meshes interpolate.
AGAIN = PLANAR + 18
SPACES = ["line", "plane", "periodic", "line", "absorbing", "space", "line"]
METHODS = [
    "adaptive",
    "steady",
    "rk4",
    "adaptive",
    "rk2",
    "lsrk4",
    "steady",
    "adaptive",
    "adaptive",
    "rk4",
    "steady",
]
CLOSURES = ["fk", "ksa", "apw", "sfk", "spw", "mf", "ksa", "fk", "apw", "sfk", "fk", "ksa", "fk"]
REPEATED = [
    seed
    for seed in range(PLANAR)
    if seed >= RANDOM
    or (SPACES[seed % len(SPACES)] in ("plane", "space") and METHODS[seed % len(METHODS)] == "adaptive")
]
COUNT = AGAIN + len(REPEATED)
FAMILIES = {
    "gaussian": lambda rng, width: Gaussian(width),
    "cut gaussian": lambda rng, width: Gaussian(width, Q=rng.choice([3, 5])),
    "exponential": lambda rng, width: Exponential(0.7 * width, Q=7),
    "tophat": lambda rng, width: TopHat(1.7 * width, rng.choice(["round", "square"])),
    "table": lambda rng, width: Tabulated(width * np.array([0, 1, 2, 3]), [*rng.uniform(0.2, 1, 3), 0]),
    "student": lambda rng, width: StudentT(width, rng.uniform(2, 6)),
    "exppower": lambda rng, width: ExponentialPower(width, rng.uniform(0.8, 3)),
    "lognormal": lambda rng, width: LogNormal(width, rng.uniform(0.4, 0.7)),
    "mixture": lambda rng, width: Mixture([Gaussian(width), Gaussian(5 * width)], [0.9, 0.1]),
}


def random_profile(rng, level, smooth):
    if smooth:
        return GaussianProfile(base=level, peak=level * rng.uniform(-0.5, 1), width=rng.uniform(0.06, 0.12))
    if rng.random() < 0.5:
        return StepProfile(base=level, peak=level / 2, start=rng.uniform(-0.6, 0), stop=rng.uniform(0.2, 0.6))
    return TabulatedProfile(np.sort(rng.uniform(-0.7, 0.7, 4)), level * rng.uniform(0.6, 1.4, 4))


def planar_case(seed):
    rng = np.random.default_rng(seed)
    closure, edge = (
        ["ksa", "mf", "apw", "fk", "ksa", "sfk"][seed % 6],
        ["periodic", "absorbing"][seed // 6 % 2],
    )
    family = (
        "gaussian"
        if "fk" in closure
        else ["gaussian", "exppower", "tophat", "exponential", "student"][seed % 5]
    )
    rates, field = {"density": 2.0, "birth": 0.7, "death": 0.2}, ["density", "birth", "death"][seed // 2 % 3]
    bump = {"base": rates[field], "peak": rates[field] * rng.uniform(0.3, 1)}
    corner = rng.uniform(-1.5, 0, 2).tolist()
    rates[field] = (
        GaussianProfile(**bump, centre=corner, width=rng.uniform(0.7, 1.2))
        if seed % 4
        else StepProfile(**bump, start=corner, stop=[1.1, 0.9])
    )
    competition, dispersal = (FAMILIES[family](rng, rng.uniform(0.8, 1)) for _ in range(2))
    habitat = Habitat([3, 2.25] if "fk" in closure else [5, 4], edge)
    model = Model.logistic(
        **rates, competition=0.1, competition_kernel=competition, dispersal=dispersal, dim=2, habitat=habitat
    )
    keywords = {"closure": closure, "tol": 10 ** rng.uniform(-3, -2), "times": [1, 2], "cost_limit": 0.3}
    return (
        ["landscape", family, closure, "adaptive"],
        model,
        keywords | ({} if closure == "mf" else {"grid": Grid(N=4 if "fk" in closure else 5 + seed % 7)}),
    )


def case(seed):
    """Its labels, the model, and the keywords. The cycles have lengths with no common factor."""
    if seed >= AGAIN:
        labels, model, keywords = case(REPEATED[seed - AGAIN])
        t_end = 3 * keywords.pop("times")[-1]
        return ["default times", *labels[1:]], model, keywords | {"t_end": t_end}
    if seed >= PLANAR:
        return planar_case(seed)
    if seed >= RANDOM:
        path, closure = FIELD_CASES[seed - RANDOM]
        times = tomllib.loads(path.read_text())["solve"]["t_end"] * np.array([0.05, 0.2])
        return (
            ["field", "field", closure, "adaptive"],
            Model.from_toml(path),
            {"closure": closure, "times": times, "tol": 3e-3 if "fk" in closure else 1e-4, "cost_limit": 1},
        )
    rng = np.random.default_rng(seed)
    labels = [cycle[seed % len(cycle)] for cycle in (SPACES, list(FAMILIES), CLOSURES, METHODS)]
    space, family, closure, method = labels
    dim, habitat = {"plane": 2, "space": 3}.get(space, 1), space in ("periodic", "absorbing")
    costly = closure not in ("ksa", "apw", "spw", "mf") and (dim > 1 or habitat)
    spread = 1.25 if costly or dim == 3 else 2.5
    model = random_model(
        seed,
        1 if costly or dim > 1 or habitat else 1 + seed % 2,
        share=1.0 if method == "steady" else 0.8,
        kernel=lambda rng, reach: FAMILIES[family](rng, 0.2 * dim * rng.uniform(1 / spread, 1)),
        dim=dim,
        habitat=Habitat(1.6, space) if habitat else None,
    )
    if space == "line" and method != "steady" and seed % 4 == 0:
        model = eventful_model(
            seed, 2, kernel=lambda rng, reach: FAMILIES[family](rng, rng.uniform(0.12, 0.2))
        )
    if costly or dim > 1 or habitat:
        model = dataclasses.replace(
            model,
            species=[dataclasses.replace(model.species[0], movement=0, birth=0.7)],
            interactions=[dataclasses.replace(model.interactions[0], strength=0.05)],
        )
    if habitat:
        field, first = ["density", "birth", "death"][seed % 3], model.species[0]
        varied = random_profile(rng, getattr(first, field) or 0.2, family.endswith("gaussian"))
        model = dataclasses.replace(
            model, species=[dataclasses.replace(first, **{field: varied}), *model.species[1:]]
        )
    finest = -3 if dim > 1 or costly or not family.endswith("gaussian") else -8
    keywords = {"closure": closure, "tol": 10 ** rng.uniform(finest - (dim < 3 and not costly), -2)}
    keywords["cost_limit"] = 0.02
    if costly and dim > 1 and (dim == 3 or seed % 2):  # so coarse that a finer run is within reach
        keywords["grid"] = Grid(2.4, 8) if dim == 2 else Grid(2.1, 3)
    if method != "steady":
        keywords |= {
            "method": method,
            "times": np.linspace(0, rng.uniform(1, 4), rng.choice([2, 3, 3 if costly else 17])),
        }
    return labels, model, keywords


def finer_run(result, keywords):
    """Its history, and the share of the result's error that it still has."""
    model, grid = result.model, result.grid
    options = solve_options(model, timed="times" in keywords, **keywords)
    step_tol = max(result.stats["error_estimate"] / 300, 1e-12)
    given = Scheme.from_table(result.settings)
    for finer, longer in [(4, 1.6), (2, 1.6), (2, 1.25), (1.5, 1.15)][is_smooth(model) :]:
        if given.blended or grid.quadrature == "radial":
            scheme = options.geometry.refined(Grid(), given, longer, finer)
            mesh = given.mesh and Grid(4 * given.mesh.L, 3 * given.mesh.N, quadrature="radial")
            scheme = dataclasses.replace(scheme, mesh=mesh, method="adaptive", step_tol=step_tol)
        elif model.habitat and model.dim > 1:
            steps = 2 * round(max(model.habitat.length) / grid.h)
            better = options.geometry._with_steps(
                grid, min(longer * grid.L, max(model.habitat.length)), steps
            )
            scheme, finer = Scheme(options.closure, better, "adaptive", 0.01, step_tol), 2
        else:
            count = round(finer * grid.N) if model.habitat else math.ceil(finer * grid.N * longer)
            better = Grid(grid.L if model.habitat else count * grid.h / finer, count)
            scheme = Scheme(options.closure, better, "adaptive", 0.01, step_tol)
        if cost.seconds(options, scheme) < 0.5:
            break
    history = make_solver(options, 1, Progress(False)).run(scheme).history
    jumps = any(isinstance(item, TopHat | StepProfile) for item in (*kernels(model), *profiles(model)))
    return history, 0 if is_smooth(model) and not options.closure.screened else finer ** (-1 if jumps else -2)


def true_error(result, keywords):
    """In the norm of docs/model.md."""
    (exact, rest), model, smooth = finer_run(result, keywords), result.model, is_smooth(result.model)
    density, g = exact.stacked("density"), None
    if model.habitat and model.dim > 1:
        ours = result.to_xarray()
        records = [
            {name: ours[name].values[index] for name in exact.records[0] if name in ours}
            for index in range(2)
        ]
        history = History({name: ours[name].values for name in exact.coordinates}, exact.times, records)
        return geometry_of(model).difference(history, exact).max() / (1 - rest)
    if model.habitat:
        x, fine = result.density["x"].values, exact.coordinates["x"]
        jumps = [p for item in profiles(model) if isinstance(item, StepProfile) for p in item._breaks] + [
            x[0]
        ]
        clear = np.abs(np.subtract.outer(x, jumps)).min(axis=1) > (result.grid.h if not smooth else -1)
        clear &= np.abs(np.subtract.outer(x, fine)).min(axis=1) < 1e-9
        nodes = np.abs(np.subtract.outer(x[clear], fine)).argmin(axis=1)
        pairs = [(result.density.values[..., clear], density[..., nodes], 1e-3 * density.max())]
        pairs.append((result.population.values, exact.stacked("population"), 1e-9))
        r = np.abs(np.subtract.outer(x[clear], x[clear]))
        distances = r, model.habitat.length - r
        if "g" in exact.records[0]:
            g = result.g.values[..., clear, :][..., clear], exact.stacked("g")[..., nodes, :][..., nodes]
    else:
        pairs, distances = [(result.density.values, density, 1e-9)], [result.g["r"].values]
        g = (
            result.g.values,
            resampled(exact.coordinates["r"], exact.stacked("g"), distances[0], smooth, even=True),
        )
    if g:
        away = np.ones(distances[0].shape, dtype=bool)
        for kernel, r in itertools.product(kernels(model), distances):
            radial = result.grid.quadrature in ("radial", "matched")
            away &= np.abs(r - kernel.reach) > (0.05 * kernel.reach if radial else result.grid.h * 1.001)
            away &= r >= kernel._scale * kernel._singular
        pairs.append((g[0][..., away], g[1][..., away], 1))
    gaps = (np.abs(ours - theirs) / np.maximum(np.abs(theirs), floor) for ours, theirs, floor in pairs)
    return max(np.nan_to_num(gap).max(initial=1e-14) for gap in gaps) / (1 - rest)


def measure(seed):
    """The labels, the estimate and the true error. Those are NaN if it explodes, never rests, or costs too much."""
    labels, model, keywords = case(seed)
    with warnings.catch_warnings(action="ignore", category=smdfk.AccuracyWarning):
        run = smdfk.solve if keywords.keys() & {"times", "t_end"} else smdfk.steady_state
        try:
            try:
                result = run(model, threads=1, **keywords)
            except smdfk.ModelError:  # even the crudest grid is past so low a limit
                result = run(model, threads=1, **keywords | {"cost_limit": 3})
        except smdfk.SmdfkError:
            return labels, math.nan, math.nan
    if "t_end" in keywords:  # the finer run steps to each
        keywords["times"] = result.density["t"].values
    return labels, result.stats["error_estimate"], true_error(result, keywords)


def timed_measure(seed):
    began = time.perf_counter()
    return *measure(seed), time.perf_counter() - began


def main(seeds):
    with ProcessPoolExecutor(smdfk._machine.cores()) as executor:
        found = []
        for seed, (labels, estimate, error, seconds) in zip(
            seeds, executor.map(timed_measure, seeds), strict=True
        ):
            print(
                seed,
                *labels,
                f"{estimate:.1e} {error:.1e} {seconds:.1f} s",
                "TOO LOW" * bool(error > 2 * estimate),
                flush=True,
            )
            found += [(labels, estimate / error)] * (estimate == estimate)
    print("\nestimate / true error: count, least, median")
    for label in [
        "all",
        *dict.fromkeys(label for column in zip(*(row[0] for row in found), strict=True) for label in column),
    ]:
        ratios = [ratio for labels, ratio in found if label in ("all", *labels)]
        print(f"{label:14} {len(ratios):4} {min(ratios):6.2f} {np.median(ratios):6.1f}")
    return min(ratio for _, ratio in found) < 0.5


if __name__ == "__main__":
    sys.exit(main([*map(int, sys.argv[1:])] or range(COUNT)))
