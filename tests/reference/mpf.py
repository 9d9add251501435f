"""Algorithm 1 of the MPF delineation paper, with its N × N innovation covariances."""

import numpy as np

from tests.reference.common import in_place, kalman_correct, log_normal, systematic


def step(means, covariances, weights, data, basis, log_priors, noise, drift, draws, offset):
    """`log_priors[0]` is for "no wave". Returns the particles, their weights, the estimate (14) and the posterior."""
    order, width = basis.shape
    matrices = np.zeros((len(log_priors), len(data), order))  # B_j H
    for position in range(len(log_priors) - 1):
        matrices[position + 1, position : position + width] = basis.T
    means, covariances, log_weights, chosen = means.copy(), covariances + drift * np.eye(order), np.log(weights), []
    white = noise * np.eye(len(data))
    for i, draw in enumerate(draws):
        joint = np.array(
            [
                prior + log_normal(data - matrix @ means[i], matrix @ covariances[i] @ matrix.T + white)
                if prior > -1e20
                else -np.inf
                for prior, matrix in zip(log_priors, matrices, strict=True)
            ]
        )
        evidence = np.logaddexp.reduce(joint)
        chosen.append(np.searchsorted(np.cumsum(np.exp(joint - evidence)), draw))
        means[i], covariances[i], _ = kalman_correct(means[i], covariances[i], matrices[chosen[-1]], white, data)
        log_weights[i] += evidence
    weights = np.exp(log_weights - np.logaddexp.reduce(log_weights))
    estimate, posterior = weights @ means, np.bincount(chosen, weights, len(log_priors))
    if 1 / (weights @ weights) < 0.7 * len(weights):
        ancestors = in_place(systematic(weights, offset))
        means, covariances, weights = means[ancestors], covariances[ancestors], np.full(len(weights), 1 / len(weights))
    return means, covariances, weights, estimate, posterior
