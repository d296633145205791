"""Models for tests."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from smdfk import Event, Exponential, Gaussian, Interaction, Model, Species, Tabulated, TopHat

DATA = Path(__file__).parent / "data"
FIELD = Path(__file__).parents[1] / "benchmarks" / "field"


def reference(name):
    return json.loads((DATA / "reference" / f"{name}.json").read_text())


def reference_model(name):
    return Model.from_toml(DATA / "reference" / f"{name}.toml")


def logistic(competition_kernel=None, dispersal=None, **changes):
    values = {"density": 6.0, "birth": 0.6, "death": 0.1, "competition": 0.01} | changes
    return Model.logistic(
        competition_kernel=competition_kernel or Gaussian(0.12),
        dispersal=dispersal or Gaussian(0.12),
        **values,
    )


def random_kernel(rng, reach):
    """Any kind, reaching from 0.4 to 1 times `reach`."""
    reach *= rng.uniform(0.4, 1.0)
    return [
        Gaussian(reach / 6),
        Gaussian(reach / 2, Q=2),
        Exponential(reach / 3, Q=3),
        TopHat(reach, ["round", "square"][int(1000 * reach) % 2]),
        Tabulated([0, reach / 2, reach], rng.uniform(0.2, 1, 3)),
    ][rng.integers(5)]


def random_model(seed, species, *, reach=1.0, share=1.0, kernel=random_kernel, **space):
    """Every kind of term, each present with probability `share`."""
    rng = np.random.default_rng(seed)
    names = "ABC"[:species]

    def rate(high):
        return rng.uniform(0.3, 1) * high * (rng.random() < share)

    members = [
        Species(
            name,
            rng.uniform(4, 8),
            birth=rate(1.0),
            death=rate(0.3),
            movement=rate(0.8),
            dispersal=kernel(rng, reach),
            jump=kernel(rng, reach),
        )
        for name in names
    ]
    interactions = [
        Interaction(event=event, target=target, source=source, strength=rate(high), kernel=kernel(rng, reach))
        for event, high in (("death", 0.06), ("birth", 0.012), ("movement", 0.04))
        for target in names
        for source in names
    ]
    return Model(members, interactions, **space)


def random_community(seed):
    """Two or three species that compete, of which the last may hunt the first."""
    rng = np.random.default_rng(seed)
    names, hunts = "ABC"[: 2 + seed % 2], rng.random() < 0.5

    def link(event, target, source, strength):
        kernel = Gaussian(rng.uniform(0.25, 0.35))
        return Interaction(event=event, target=target, source=source, strength=strength, kernel=kernel)

    births = rng.uniform(0.4, 1, len(names)) * np.r_[[1] * (len(names) - 1), not hunts]
    species = [
        Species(
            name,
            10 ** rng.uniform(0, 1.7),
            birth=birth,
            death=rng.uniform(0.1, 0.3),
            dispersal=Gaussian(0.35),
        )
        for name, birth in zip(names, births, strict=True)
    ]
    links = [
        link("death", a, b, rng.uniform(0.002, 0.012)) for a in names[: len(names) - hunts] for b in names
    ]
    return Model(species, links + [link("birth", names[-1], "A", rng.uniform(0.002, 0.02))] * hunts)


def eventful_model(seed, species, *, reach=1.0, kernel=random_kernel, **space):
    """Every kind of reaction, with interactions that may consume or inhibit."""
    model, rng = (
        random_model(seed, species, reach=reach, share=0.4, kernel=kernel, **space),
        np.random.default_rng(seed + 1),
    )
    first, last = model.names[0], model.names[-1]
    events = [
        Event("sow", species=last, offspring=first, rate=rng.uniform(0.2, 0.5), dispersal=kernel(rng, reach)),
        Event("leap", species=first, becomes=last, rate=0.2 * (seed % 2), jump=kernel(rng, reach)),
    ]
    if species > 1:
        events.append(Event("catch", species=first, becomes=last, rate=0.1))
        events.append(Event("heal", species=last, becomes=model.names[-2], rate=0.3))
    kinds = [(event.name, event.species) for event in events[:3]] + [
        ("birth", first),
        ("death", last),
        ("movement", last),
    ]
    links = [
        Interaction(
            event=event,
            target=target,
            source=str(rng.choice(model.names)),
            kernel=kernel(rng, reach),
            strength=rng.uniform(0.01, 0.03) * (-1 if manner == "inhibits" else 1),
            consumes=manner == "consumes",
        )
        for event, target in kinds
        for manner in rng.permutation(["raises", "inhibits", "consumes"]).tolist()[:2]
    ]
    members = [dataclasses.replace(model.species[0], immigration=rng.uniform(0.5, 2)), *model.species[1:]]
    return dataclasses.replace(
        model, species=members, events=events, interactions=[*model.interactions, *links]
    )


def slow(*values):
    """Parameters of a test that only the slow run takes."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]
