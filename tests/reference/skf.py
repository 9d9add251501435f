"""The switching Kalman filter with all 49 filters at every sample. Jacobians are finite differences of (2)."""

import numpy as np

from tests.reference.common import bell, jacobian, kalman_correct

_STATE_OF_WAVE = (2, 4, 4, 4, 6)


def _f(state, noise, gaussians, advance):
    """(2). `noise` is the relative error of ω, the seven η, and the errors of each α, θ and b."""
    new, step = state.copy(), advance * (1 + noise[0])
    new[0] += step
    new[1:] += noise[1:8]
    for row, (amplitude, centre, width) in zip(_STATE_OF_WAVE, gaussians + noise[8:].reshape(5, 3), strict=True):
        distance = state[0] + step / 2 - centre
        new[row] -= step * amplitude * distance / width**2 * bell(distance, width)
    return new


def run(mean, covariance, gaussians, process, shape_noise, observation, chain, advance, phases, signal):
    """The probability of each mode, and each mode's collapsed mean and covariance, at every sample."""
    variances = np.diag([*process, *(shape_noise * gaussians[:, [0, 2, 2]] ** 2).ravel()])
    means, covariances, probabilities, quiet = [mean] * 7, [covariance] * 7, np.eye(7)[0], np.zeros(len(variances))
    history = []
    for observed in zip(phases, signal, strict=True):
        pairs, joint = {}, np.zeros((7, 7))
        for i in range(7):
            a = jacobian(lambda state: _f(state, quiet, gaussians, advance), means[i])
            d = jacobian(lambda noise, start=means[i]: _f(start, noise, gaussians, advance), quiet)
            predicted = _f(means[i], quiet, gaussians, advance), a @ covariances[i] @ a.T + d @ variances @ d.T
            for j in range(7):
                *pairs[i, j], likelihood = kalman_correct(
                    *predicted, np.eye(8)[[0, j + 1]], np.diag(observation), np.array(observed)
                )
                joint[i, j] = np.exp(likelihood) * chain[i, j] * probabilities[i]
        probabilities = joint.sum(axis=0) / joint.sum()
        shares = np.where(joint.any(axis=0), joint / (joint.sum(axis=0) + 1e-300), np.eye(7))
        means = [sum(shares[i, j] * pairs[i, j][0] for i in range(7)) for j in range(7)]
        covariances = [
            sum(
                shares[i, j] * (pairs[i, j][1] + np.outer(pairs[i, j][0] - means[j], pairs[i, j][0] - means[j]))
                for i in range(7)
            )
            for j in range(7)
        ]
        history.append((probabilities, means, covariances))
    return history
