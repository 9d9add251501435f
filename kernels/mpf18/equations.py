"""Lin et al.'s marginalized particle filter for denoising, with sixteen particles in each step of arithmetic.

A particle holds the thirteen nonlinear states θ, z, ω, ν and b, and a Kalman filter over the five amplitudes α.
Phase counts samples at 250 Hz from a beat's anchor, and the signal is scaled to a QRS height of 1.
"""

from typing import NamedTuple

import numpy as np

from ..base.fastmath import exp, log
from ..base.jit import Floats, Ints, step
from ..base.matrices import triangle_index
from ..base.particles import RESAMPLE_BELOW, inherit, normalise, resample_systematic, weighted_mean
from ..base.random import mix, normal_pair, uniform, uniform_lanes
from ..base.simd import LANES, Lanes, load, maximum, splat, sqrt, store, where

# The rows of a cloud. After them come the last values of z, for the fixed-lag smoother.
THETA, Z, OMEGA, CENTRES, WIDTHS, AMPLITUDES, COVARIANCE, LAGGED = 0, 1, 2, 3, 8, 13, 18, 33
_NARROWEST = 0.5
_DRAWS = 8 * 2 * LANES  # counters that sixteen particles use in one step


class Variances(NamedTuple):
    """Of the process for each sample at 250 Hz, unless said otherwise."""

    theta: float
    omega: float
    amplitude: float  # relative to α²
    centre: float  # relative to b²
    width: float  # relative to b²
    z: float  # relative to the misfit of the beat model
    phase: float  # of its observation
    between_beats: float  # a beat starts from the model, spread as if by this many samples of process noise


class Step(NamedTuple):
    """What is known of one sample."""

    signal: float  # NaN if missing
    phase: float
    advance: float  # δ
    noise: float  # the variance of the observation, or its squared scale if heavy-tailed
    process: float  # σz²


class Swarm(NamedTuple):
    cloud: Floats  # (LAGGED + lag + 1, padded count)
    log_weights: Floats
    weights: Floats
    ancestors: Ints  # (3, count)
    slopes: Floats  # (2, 5, LANES) scratch: g and P g


@step
def _pair(row: int, column: int) -> int:
    return COVARIANCE + triangle_index(row, column)


@step
def start_particles(
    swarm: Swarm, gaussians: Floats, phase: float, z: float, z_variance: float, variances: Variances, key: int
) -> None:
    """Start a beat: draw every particle about the beat model, whose `gaussians` are (5, 3)."""
    cloud, span = swarm.cloud, variances.between_beats
    for at in range(0, cloud.shape[1], LANES):
        counter = at // LANES * _DRAWS
        first, second = normal_pair(key, counter)
        store(cloud[THETA], at, phase + np.sqrt(variances.theta * span) * first)
        store(cloud[Z], at, z + np.sqrt(z_variance) * second)
        store(cloud[OMEGA], at, 1)
        store(swarm.log_weights, at, 0)
        for wave in range(5):
            first, second = normal_pair(key, counter + (wave + 1) * 2 * LANES)
            amplitude, centre, width = gaussians[wave, 0], gaussians[wave, 1], gaussians[wave, 2]
            store(cloud[CENTRES + wave], at, centre + width * np.sqrt(variances.centre * span) * first)
            store(cloud[WIDTHS + wave], at, maximum(width * (1 + np.sqrt(variances.width * span) * second), _NARROWEST))
            store(cloud[AMPLITUDES + wave], at, amplitude)
            for other in range(wave + 1):
                store(
                    cloud[_pair(wave, other)], at, variances.amplitude * span * amplitude**2 if other == wave else 0.0
                )


@step
def _move_waves(
    cloud: Floats, at: int, gaussians: Floats, now: Step, variances: Variances, key: int, slopes: Floats
) -> Lanes:
    """Draw θ, ω, ν and b (10), and leave g (8) in `slopes`. Returns the new phase."""
    counter, theta, omega = at // LANES * _DRAWS, load(cloud[THETA], at), load(cloud[OMEGA], at)
    moved = theta + omega * now.advance
    centre_sd, width_sd = np.sqrt(variances.centre * now.advance), np.sqrt(variances.width * now.advance)
    for wave in range(5):
        centre, width = load(cloud[CENTRES + wave], at), load(cloud[WIDTHS + wave], at)
        # The difference of two Gaussian values: (8) is its first-order form, too coarse for a QRS at 128 Hz.
        old, new = (theta - centre) / width, (moved - centre) / width
        change = exp(-0.5 * new * new) - exp(-0.5 * old * old)
        store(slopes[0], wave * LANES, where(abs(change) > 1e-6, change, 0))
        first, second = normal_pair(key, counter + (wave + 1) * 2 * LANES)
        store(cloud[CENTRES + wave], at, centre + gaussians[wave, 2] * centre_sd * first)
        store(cloud[WIDTHS + wave], at, maximum(width + gaussians[wave, 2] * width_sd * second, _NARROWEST))
    first, second = normal_pair(key, counter)
    store(cloud[OMEGA], at, omega + np.sqrt(variances.omega * now.advance) * second)
    moved += np.sqrt(variances.theta * now.advance) * first
    store(cloud[THETA], at, moved)
    return moved


@step
def _advance(
    swarm: Swarm, at: int, gaussians: Floats, now: Step, variances: Variances, heavy_tailed: bool, key: int
) -> None:
    """One sample for sixteen particles. z is drawn from the optimal proposal, which looks at the sample."""
    cloud, slopes, spread = swarm.cloud, swarm.slopes[0], swarm.slopes[1]
    theta = _move_waves(cloud, at, gaussians, now, variances, key, swarm.slopes)
    expected, variance = load(cloud[Z], at), splat(now.process)
    for wave in range(5):
        value = splat(0)
        for other in range(5):
            value += load(cloud[_pair(wave, other)], at) * load(slopes, other * LANES)
        store(spread, wave * LANES, value)
        expected += load(slopes, wave * LANES) * load(cloud[AMPLITUDES + wave], at)
        variance += load(slopes, wave * LANES) * value  # F (13)
    counter = at // LANES * _DRAWS + 12 * LANES
    log_weight, gain, innovation = (
        -0.5 * now.advance / variances.phase * (theta - now.phase) * (theta - now.phase),
        splat(0),
        splat(0),
    )
    if now.signal == now.signal:
        innovation, noise = now.signal - expected, splat(now.noise)
        if heavy_tailed:
            # Student's t with four degrees of freedom is a Gaussian whose precision is Gamma(2, 2). That is drawn
            # with a rate fitted to the innovation, and the weight corrects for it.
            rate = 2 + 0.4 * innovation * innovation / (noise + variance)
            precision = (
                -log(uniform_lanes(key, counter + 2 * LANES) * uniform_lanes(key, counter + 3 * LANES) * 0.999999)
                / rate
            )
            log_weight += (rate - 2) * precision - 2 * log(0.5 * rate)
            noise /= precision
        gain = variance / (variance + noise)
        log_weight -= 0.5 * (innovation * innovation / (variance + noise) + log(variance + noise))
    surprise = gain * innovation + sqrt(variance * (1 - gain)) * normal_pair(key, counter)[0]
    store(cloud[Z], at, expected + surprise)
    store(swarm.log_weights, at, load(swarm.log_weights, at) + log_weight)
    for wave in range(5):  # (13): the step of z is a measurement of α
        kalman_gain = load(spread, wave * LANES) / variance
        store(cloud[AMPLITUDES + wave], at, load(cloud[AMPLITUDES + wave], at) + kalman_gain * surprise)
        for other in range(wave + 1):
            drift = variances.amplitude * now.advance * gaussians[wave, 0] ** 2 if other == wave else 0.0
            store(
                cloud[_pair(wave, other)],
                at,
                load(cloud[_pair(wave, other)], at) - kalman_gain * load(spread, other * LANES) + drift,
            )


@step
def run_particles(
    samples: Floats, processes: Floats, start: Step, gaussians: Floats, variances: Variances, heavy_tailed: bool,
    key: int, swarm: Swarm, out: Floats,
) -> None:  # fmt: skip
    """Algorithm 1 over one beat. `start` describes its first sample, and `processes` has each sample's σz²."""
    cloud, count = swarm.cloud, swarm.ancestors.shape[1]
    slots = len(cloud) - LAGGED
    for k in range(len(samples)):
        now, step_key = (
            Step(float(samples[k]), start.phase + k * start.advance, start.advance, start.noise, float(processes[k])),
            mix(key, k),
        )
        for at in range(0, cloud.shape[1], LANES):
            _advance(swarm, at, gaussians, now, variances, heavy_tailed, step_key)
            store(cloud[LAGGED + k % slots], at, load(cloud[Z], at))
        effective = normalise(swarm.log_weights, count, swarm.weights)
        for settled in range(max(k - slots + 1, 0), k + 1 if k == len(samples) - 1 else k - slots + 2):
            out[settled] = weighted_mean(cloud[LAGGED + settled % slots], swarm.weights)
        if effective < RESAMPLE_BELOW * count:
            resample_systematic(swarm.weights, uniform(step_key, 0), swarm.ancestors[0])
            inherit(cloud, swarm.ancestors)
            for at in range(0, cloud.shape[1], LANES):
                store(swarm.log_weights, at, 0)
