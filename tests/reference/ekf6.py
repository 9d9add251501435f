"""The six-state extended Kalman filter (6), (7), and a Rauch-Tung-Striebel smoother."""

import numpy as np

from tests.reference.common import bell, jacobian, kalman_correct, smoothed


def run(signal, start, advance, gaussians, variance, noise, gate):
    """The filtered and the smoothed states."""
    amplitudes, centres, widths = gaussians.T
    mean, covariance, was_inside = (
        np.r_[start - advance, np.zeros(5)],
        np.diag([noise.phase_start, 0, 0, 0, 0, 0]),
        np.zeros(5, bool),
    )
    matrix, observation = (
        np.array([np.eye(6)[0], [0, *amplitudes]]),
        np.diag([noise.phase_observation / advance, variance]),
    )
    steps = []
    for k, sample in enumerate(signal):
        phase = start + k * advance
        inside = abs(phase - centres) < gate * widths
        carried = inside & was_inside

        def f(state, inside=inside, carried=carried):
            new, old = bell(state[0] + advance - centres, widths), bell(state[0] - centres, widths)
            return np.r_[state[0] + advance, np.where(carried, state[1:] * new / np.maximum(old, 1e-300), new * inside)]

        new = bell(mean[0] + advance - centres, widths) * inside
        drift = noise.basis * advance / widths * new * np.where(mean[0] + advance < centres, new, 1)
        added = np.diag([noise.phase_process * advance, *np.where(carried, drift, noise.seed * new**2)])
        a = jacobian(f, mean)
        predicted = f(mean), a @ covariance @ a.T + added
        seen = np.isfinite([phase, sample])
        mean, covariance, _ = kalman_correct(
            *predicted, matrix[seen], observation[seen][:, seen], np.array([phase, sample])[seen]
        )
        steps.append((mean, covariance, *predicted, a))
        was_inside = inside
    return np.array([each[0] for each in steps]), smoothed(*zip(*steps, strict=True))
