"""The process by the direct method, with every rate summed afresh over all pairs and periodic images."""

import itertools

import numpy as np


def draw(kernel, dim, rng):
    """By rejection from the cube that holds the kernel."""
    highest = kernel(np.linspace(0, kernel.reach, 2001), dim).max()
    while True:
        offsets = rng.uniform(-kernel.reach, kernel.reach, (32, dim))
        accepted = rng.random(32) * highest < value(kernel, offsets)
        if accepted.any():
            return offsets[accepted][0]


def value(kernel, offsets):
    square = getattr(kernel, "shape", "") == "square"
    return kernel(np.linalg.norm(offsets, np.inf if square else 2, axis=-1), offsets.shape[-1])


def run(model, box, t_end, rng):
    """The species and positions at `t_end`, from a Poisson start."""
    dim, events = model.dim, ("birth", "death", "movement")
    kinds = np.repeat(range(len(model.species)), [rng.poisson(s.density * box**dim) for s in model.species])
    points, now = rng.uniform(0, box, (len(kinds), dim)), 0.0
    own = np.array([[getattr(species, event) for event in events] for species in model.species])
    laps = int(np.ceil(max(item.kernel.reach for item in model.interactions) / box))
    images = box * np.array(list(itertools.product(range(-laps, laps + 1), repeat=dim)))
    while len(kinds):
        rates = own[kinds]
        offsets = points[:, None, None] - points[None, :, None] + images
        others = 1 - np.eye(len(kinds))
        for item in model.interactions:
            felt = (value(item.kernel, offsets).sum(axis=-1) * others) @ (
                kinds == model.names.index(item.source)
            )
            rates[:, events.index(item.event)] += (
                item.strength * felt * (kinds == model.names.index(item.target))
            )
        now += rng.exponential(1 / rates.sum())
        if now > t_end:
            break
        who, event = divmod(rng.choice(rates.size, p=rates.ravel() / rates.sum()), 3)
        species = model.species[kinds[who]]
        if event != 1:
            landing = (points[who] + draw(species.jump if event == 2 else species.dispersal, dim, rng)) % box
            kinds, points = np.append(kinds, kinds[who]), np.vstack([points, landing])
        if event != 0:
            kinds, points = np.delete(kinds, who), np.delete(points, who, axis=0)
    return kinds, points


def pair_counts(kinds, points, box, species, edges):
    """Ordered pairs over [species, neighbour, bin]."""
    offsets = (points[:, None] - points[None] + box / 2) % box - box / 2
    distance = np.linalg.norm(offsets, axis=-1) + np.diag(np.full(len(kinds), np.inf))
    each = [kinds == kind for kind in range(species)]
    return np.array([[np.histogram(distance[a][:, b], edges)[0] for b in each] for a in each])
