"""The two filters of the denoising paper with dense matrices: EKF17, and the 18-state marginalized particle filter.

A state is θ, z, α, ν, b and ω, in that order.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from tests.reference.common import bell, in_place, jacobian, kalman_correct, systematic
from tests.reference.ekf6 import wrap

ALPHA, NU, B, OMEGA = slice(2, 7), slice(7, 12), slice(12, 17), 17
WALKING = [0, OMEGA, *np.column_stack([range(7, 12), range(12, 17)]).ravel()]  # in the order of the kernel's draws


class Model(NamedTuple):
    gaussians: np.ndarray
    variances: np.ndarray
    facts: tuple
    weights: tuple
    delta: float
    period: float
    exact: bool

    def rounding(self):
        return (self.facts.omega * max(self.delta, 1)) ** 2 / 12

    def phase_noise(self):
        return self.rounding() + self.weights.phase / self.delta

    def start(self, phase):
        """The mean and the variances of the first state."""
        amplitudes, centres, widths = self.gaussians.T
        z = amplitudes @ bell(wrap(phase - centres, self.period), widths)
        of_omega = self.weights.rhythm * (self.facts.omega_variance + self.weights.omega)
        variances = np.r_[self.rounding(), self.facts.noise, self.weights.start * self.variances.T.ravel(), of_omega]
        return np.r_[phase, z, self.gaussians.T.ravel(), self.facts.omega], variances

    def process(self, sample):
        facts, weights = self.facts, self.weights
        walks = self.variances * [weights.amplitudes, weights.shapes, weights.shapes]
        in_a_beat = np.r_[walks.T.ravel(), weights.rhythm * (facts.omega_change + weights.omega)]
        of_theta = facts.omega_variance * self.delta**2 + weights.theta * self.delta
        return np.r_[of_theta, sample.unexplained, in_a_beat * self.delta / facts.interval]

    def slopes(self, state, omega):
        """(8)."""
        distance, width, advance = wrap(state[..., :1] - state[..., NU], self.period), state[..., B], omega * self.delta
        if self.exact:
            return bell(distance, width) - bell(distance + advance, width)
        return advance / width**2 * distance * bell(distance, width)


def ekf17(beats, carried, model):
    def f(state):
        omega = model.facts.omega
        return np.r_[state[0] + omega * model.delta, state[1] - model.slopes(state, omega) @ state[ALPHA], state[2:]]

    out = []
    noise = np.diag([model.phase_noise(), model.facts.noise])
    for number, beat in enumerate(beats):
        if carried and number:
            mean[0] += beat[0].last_phase - beats[number - 1][-1].phase  # noqa: F821
        else:
            mean, variances = (part[:17] for part in model.start(beat[0].last_phase))
            covariance = np.diag(variances)
        for sample in beat:
            a = jacobian(f, mean)
            predicted = f(mean), a @ covariance @ a.T + np.diag(model.process(sample)[:17])
            values = np.array([sample.phase, sample.signal])
            seen = np.isfinite(values)
            mean, covariance, _ = kalman_correct(*predicted, np.eye(17)[:2][seen], noise[seen][:, seen], values[seen])
            out.append(mean[1])
    return np.array(out)


def _draw_z(expected, spread, sample, noise, optimal, heavy_tailed, draws):
    """The new z, and its weight: the likelihood times the prior, over the proposal."""
    prior = stats.norm(expected, np.sqrt(spread))
    if np.isnan(sample) or not optimal:
        z = expected + np.sqrt(spread) * draws[:, 12]
        likelihood = stats.t(4, z, np.sqrt(noise / 2)) if heavy_tailed else stats.norm(z, np.sqrt(noise))
        return z, 1 if np.isnan(sample) else likelihood.pdf(sample)
    weight = 1
    if heavy_tailed:
        rate = 2 + 0.4 * (sample - expected) ** 2 / (noise / 2 + spread)
        precision = -np.log(draws[:, 14] * draws[:, 15]) / rate
        weight = stats.gamma.pdf(precision, 2, scale=1 / 2) / stats.gamma.pdf(precision, 2, scale=1 / rate)
        noise = noise / 2 / precision
    posterior = 1 / (1 / spread + 1 / noise)
    middle = posterior * (expected / spread + sample / noise)
    z = middle + np.sqrt(posterior) * draws[:, 12]
    densities = stats.norm.pdf(sample, z, np.sqrt(noise)) * prior.pdf(z) / stats.norm.pdf(z, middle, np.sqrt(posterior))
    return z, weight * densities


def particle_filter(beats, carried, model, settings, draws_of):
    """Algorithm 1. `draws_of(beat, k)` gives (particles, 16) random numbers and an offset, with k = -1 at the start."""
    count, out = settings.particles, []
    for number, beat in enumerate(beats):
        if carried and number:
            states[:, 0] += beat[0].last_phase - beats[number - 1][-1].phase  # noqa: F821
        else:
            mean, variances = model.start(beat[0].last_phase)
            states = np.tile(mean, (count, 1))
            states[:, [*WALKING, 1]] += np.sqrt(variances[[*WALKING, 1]]) * draws_of(number, -1)[0][:, :13]
            p = np.tile(np.diag(variances[ALPHA]), (count, 1, 1))
            weights = np.full(count, 1 / count)
        paths, estimates = np.zeros((count, len(beat))), np.zeros(len(beat))
        for k, sample in enumerate(beat):
            (draws, offset), process = draws_of(number, k), model.process(sample)
            g = model.slopes(states, states[:, OMEGA:])
            expected = states[:, 1] - (g * states[:, ALPHA]).sum(axis=1)  # (10)
            spread = np.einsum("ni,nij,nj->n", g, p, g) + process[1]  # (11)
            z, weight = _draw_z(
                expected,
                spread,
                sample.signal,
                model.facts.noise,
                settings.departures.optimal,
                settings.heavy_tailed,
                draws,
            )
            gain = -np.einsum("nij,nj->ni", p, g) / spread[:, None]  # (13)
            states[:, ALPHA] += gain * (z - expected)[:, None]
            p = p + np.diag(process[ALPHA]) - np.einsum("ni,n,nj->nij", gain, spread, gain)
            states[:, 0] += states[:, OMEGA] * model.delta
            states[:, 1] = paths[:, k] = z
            states[:, WALKING] += np.sqrt(process[WALKING]) * draws[:, :12]
            weights = weights * weight * bell(states[:, 0] - sample.phase, np.sqrt(model.phase_noise()))
            weights /= weights.sum()
            recent = slice(max(k - settings.lag, 0), k + 1)
            estimates[recent] = weights @ paths[:, recent]
            if 1 / (weights @ weights) < settings.departures.resample_below * count:
                ancestors = in_place(systematic(weights, offset))
                states, p, paths = states[ancestors], p[ancestors], paths[ancestors]
                weights = np.full(count, 1 / count)
        out += list(estimates)
    return np.array(out)
