"""The two filters of the denoising paper: EKF17, and the 18-state marginalized particle filter."""

import numpy as np

from tests.reference.common import bell, in_place, jacobian, kalman_correct, systematic


def ekf17(signal, processes, phase, advance, noise, z, z_variance, gaussians, variances):
    amplitudes, _, widths = gaussians.T
    rates = np.r_[
        variances.theta,
        0,
        variances.amplitude * amplitudes**2,
        variances.centre * widths**2,
        variances.width * widths**2,
    ]
    only_z = np.diag(np.eye(17)[1])
    mean, covariance = (
        np.r_[phase - advance, z, gaussians.T.ravel()],
        np.diag(rates) * variances.between_beats + z_variance * only_z,
    )

    def f(state):
        alpha, nu, b = state[2:].reshape(3, 5)
        return np.r_[
            state[0] + advance,
            state[1] + alpha @ (bell(state[0] + advance - nu, b) - bell(state[0] - nu, b)),
            state[2:],
        ]

    out = []
    for k, (sample, process) in enumerate(zip(signal, processes, strict=True)):
        a = jacobian(f, mean)
        predicted = f(mean), a @ covariance @ a.T + np.diag(rates) * advance + process * only_z
        observation = np.diag([variances.phase / advance, noise])
        mean, covariance, _ = kalman_correct(
            *predicted, np.eye(17)[:2], observation, np.array([phase + k * advance, sample])
        )
        out.append(mean[1])
    return np.array(out)


def particle_step(particles, weights, sample, phase, advance, noise, process, gaussians, variances, normals, offset):
    """One sample. `particles` maps theta, z, omega, nu, b, alpha and p to arrays, and `normals` is (count, 13).

    Returns the new particles and weights, and the estimate of z.
    """
    theta, z, omega, nu, b, alpha, p = (particles[name] for name in ("theta", "z", "omega", "nu", "b", "alpha", "p"))
    moved, (amplitudes, _, widths) = theta + omega * advance, gaussians.T
    g = bell(moved[:, None] - nu, b) - bell(theta[:, None] - nu, b)
    expected, spread = z + (g * alpha).sum(axis=1), np.einsum("ni,nij,nj->n", g, p, g) + process
    posterior = 1 / (1 / spread + 1 / noise)
    new_z = posterior * (expected / spread + sample / noise) + np.sqrt(posterior) * normals[:, 12]
    gain = np.einsum("nij,nj->ni", p, g) / spread[:, None]
    new = {
        "theta": moved + np.sqrt(variances.theta * advance) * normals[:, 0],
        "z": new_z,
        "omega": omega + np.sqrt(variances.omega * advance) * normals[:, 1],
        "nu": nu + widths * np.sqrt(variances.centre * advance) * normals[:, 2:12:2],
        "b": b + widths * np.sqrt(variances.width * advance) * normals[:, 3:12:2],
        "alpha": alpha + gain * (new_z - expected)[:, None],
        "p": p + np.diag(variances.amplitude * advance * amplitudes**2) - np.einsum("ni,n,nj->nij", gain, spread, gain),
    }
    weights = weights * bell(sample - expected, np.sqrt(spread + noise)) / np.sqrt(spread + noise)
    weights = weights * bell(new["theta"] - phase, np.sqrt(variances.phase / advance))
    weights /= weights.sum()
    estimate = weights @ new_z
    if 1 / (weights @ weights) < 0.7 * len(weights):
        ancestors = in_place(systematic(weights, offset))
        new, weights = (
            {name: values[ancestors] for name, values in new.items()},
            np.full(len(weights), 1 / len(weights)),
        )
    return new, weights, estimate
