"""What simulated statistics say of the noise: weights, the width of intervals, and a test of the fit."""

from typing import NamedTuple

import numpy as np

from smdfk._arrays import Floats
from smdfk._fitting.search import PULL

FOLDS = 10
LEAST_NOISE = 0.3  # of that among random points: a bin that no simulation filled is not certain
LEAST_SHRINKING = 0.005  # of correlations: a closure's slopes are not good enough to use smaller differences


def whitening(simulated: Floats, random_noise: Floats) -> Floats:
    """From [replicate, statistic]. Correlations are shrunk as their number nears that of the replicates."""
    replicates, size = simulated.shape
    noise = np.maximum(simulated.std(axis=0, ddof=1), LEAST_NOISE * random_noise)
    scaled = (simulated - simulated.mean(axis=0)) / noise
    correlation = (
        scaled.T @ scaled / (replicates - 1) * (1 - min(LEAST_SHRINKING + (size / replicates) ** 2, 0.7))
    )
    np.fill_diagonal(correlation, 1)
    return np.asarray(np.linalg.inv(np.linalg.cholesky(correlation)) / noise)


class Refits(NamedTuple):
    """Of each simulation, fitted to first order with the weights of the others."""

    variance: Floats  # of each parameter's error, over what least squares claims
    misfits: Floats  # with parameters kept to about an e-fold, past which first order would promise too much


def refits(simulated: Floats, random_noise: Floats, jacobian: Floats) -> Refits:
    errors, misfits, claims = [], [], []
    for held in np.array_split(np.arange(len(simulated)), FOLDS):
        others = np.delete(simulated, held, axis=0)
        weights = whitening(others, random_noise)
        design, gaps = weights @ jacobian, weights @ (simulated[held] - others.mean(axis=0)).T
        covariance = np.linalg.pinv(design.T @ design + PULL**2 * np.eye(design.shape[1]))
        steps = covariance @ design.T @ gaps
        errors.append(steps**2)
        claims.append(np.square(covariance @ design.T).sum(axis=1))
        misfits.append(
            np.square(
                gaps - design @ np.linalg.solve(design.T @ design + np.eye(len(steps)), design.T @ gaps)
            ).sum(axis=0)
        )
    claimed = np.mean(claims, axis=0)
    variance = np.where(claimed > 0, np.hstack(errors).mean(axis=1) / np.maximum(claimed, 1e-300), 1.0)
    return Refits(variance, np.concatenate(misfits))
