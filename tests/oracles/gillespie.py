"""The process by the direct method, with every rate summed afresh over all pairs and periodic images."""

import itertools

import numpy as np

from oracles.process import processes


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
    dim, kinds_of_event = model.dim, processes(model)
    kinds = np.repeat(range(len(model.species)), [rng.poisson(s.density * box**dim) for s in model.species])
    points, now = rng.uniform(0, box, (len(kinds), dim)), 0.0
    laps = int(np.ceil(max(item.kernel.reach for item in model.interactions) / box))
    images = box * np.array(list(itertools.product(range(-laps, laps + 1), repeat=dim)))
    arrivals = np.array([s.immigration * box**dim for s in model.species])
    while True:
        offsets = points[:, None, None] - points[None, :, None] + images
        # What each link and neighbour adds, over [individual, link, neighbour].
        causes = [[] for _ in kinds_of_event]
        for process, rows in zip(kinds_of_event, causes, strict=True):
            for source, strength, kernel, _ in process.links:
                rows.append(
                    strength
                    * value(kernel, offsets).sum(axis=-1)
                    * (1 - np.eye(len(kinds)))
                    * (kinds == source)
                )
        causes = [np.reshape(rows, (len(rows), len(kinds), len(kinds))).swapaxes(0, 1) for rows in causes]
        rates = [
            np.maximum(process.rate + rows.sum(axis=(1, 2)), 0) * (kinds == process.species)
            for process, rows in zip(kinds_of_event, causes, strict=True)
        ]
        rates = np.concatenate([*rates, arrivals])
        if not rates.any() or (now := now + rng.exponential(1 / rates.sum())) > t_end:
            return kinds, points
        chosen = rng.choice(len(rates), p=rates / rates.sum())
        if (newcomer := chosen - len(causes) * len(kinds)) >= 0:
            kinds, points = np.append(kinds, newcomer), np.vstack([points, rng.uniform(0, box, dim)])
            continue
        which, who = divmod(chosen, len(kinds))
        process, raising = (
            kinds_of_event[which],
            np.append(np.maximum(causes[which][who], 0), kinds_of_event[which].rate),
        )
        link, neighbour = divmod(rng.choice(len(raising), p=raising / raising.sum()), len(kinds))
        gone = [who] * process.removes + [neighbour] * bool(
            link < len(process.links) and process.links[link].consumes
        )
        if process.product is not None:
            landing = (points[who] + (draw(process.spread, dim, rng) if process.spread else 0)) % box
            kinds, points = np.append(kinds, process.product), np.vstack([points, landing])
        kinds, points = np.delete(kinds, gone), np.delete(points, gone, axis=0)


def pair_counts(kinds, points, box, species, edges):
    """Ordered pairs over [species, neighbour, bin]."""
    offsets = (points[:, None] - points[None] + box / 2) % box - box / 2
    distance = np.linalg.norm(offsets, axis=-1) + np.diag(np.full(len(kinds), np.inf))
    each = [kinds == kind for kind in range(species)]
    return np.array([[np.histogram(distance[a][:, b], edges)[0] for b in each] for a in each])
