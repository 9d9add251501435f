"""Textbook pieces for the reference filters, which follow the equations with dense float64 matrices."""

import numpy as np


def log_normal(residual, covariance):
    return -0.5 * (residual @ np.linalg.solve(covariance, residual) + np.linalg.slogdet(2 * np.pi * covariance)[1])


def kalman_correct(mean, covariance, matrix, noise, observed):
    """The new mean and covariance, and the observation's log-likelihood."""
    spread, residual = matrix @ covariance @ matrix.T + noise, observed - matrix @ mean
    gain = np.linalg.solve(spread, matrix @ covariance).T
    return mean + gain @ residual, covariance - gain @ spread @ gain.T, log_normal(residual, spread)


def jacobian(function, at, step=1e-6):
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in step * np.eye(len(at))]).T


def bell(distance, width):
    return np.exp(-0.5 * (distance / width) ** 2)


def systematic(weights, offset):
    return np.searchsorted(np.cumsum(weights), (np.arange(len(weights)) + offset) / len(weights)).clip(
        max=len(weights) - 1
    )


def in_place(ancestors):
    """The same draws, arranged as the kernels do: a survivor keeps its slot, and its copies fill the vacant ones."""
    arranged = np.arange(len(ancestors))
    arranged[~np.isin(arranged, ancestors)] = ancestors[1:][np.diff(ancestors) == 0]
    return arranged


def smoothed(filtered, covariances, predicted, predicted_covariances, transitions):
    """Rauch, Tung and Striebel's backward pass. Entry k of the last three is about the step into k."""
    means = list(filtered)
    for k in range(len(means) - 2, -1, -1):
        gain = (
            covariances[k]
            @ transitions[k + 1].T
            @ np.linalg.pinv(predicted_covariances[k + 1], rcond=1e-13, hermitian=True)
        )
        means[k] = filtered[k] + gain @ (means[k + 1] - predicted[k + 1])
    return np.array(means)
