"""Lin et al.'s marginalized particle filter for denoising, with their equation numbers, for sixteen particles at once.

A particle holds the thirteen nonlinear states θ, z, ω, ν and b, and a Kalman filter over the five amplitudes α.
Units are those of `model/cycles.py`. Three misprints are mended: z moves by −gᵀα throughout, as in (2) and (10);
(12) and (13) take g before the step; and every one of the eighteen states has its noise.
"""

from typing import NamedTuple

import numpy as np

from ..base.fastmath import log
from ..base.jit import step
from ..base.matrices import Vector, as_symmetric, rows_from, triangle_size
from ..base.random import normal_pair
from ..base.simd import LANES, Lanes, maximum, splat, sqrt
from ..model.cycles import (
    AMPLITUDE,
    AMPLITUDE_VARIANCE,
    CENTRE,
    CENTRE_VARIANCE,
    INTERVAL,
    NOISE,
    OMEGA,
    OMEGA_CHANGE,
    OMEGA_VARIANCE,
    WIDTH,
    WIDTH_VARIANCE,
    bell,
    rounding_variance,
)
from ..model.gaussians import WAVES

# The state x. The Gaussians' parameters are in the order of a group's model.
THETA, Z = 0, 1
PARAMETERS = 2
AMPLITUDES, CENTRES, WIDTHS = PARAMETERS + AMPLITUDE, PARAMETERS + CENTRE, PARAMETERS + WIDTH
VELOCITY = PARAMETERS + 3 * WAVES  # ω, last so that EKF17's state is the same without it
STATES = VELOCITY + 1
COVARIANCE = STATES  # of α, after a particle's state
PARTICLE_SIZE = COVARIANCE + triangle_size(WAVES)
NARROWEST = 0.5  # a width stays positive: 2 ms
PAIR = 2 * LANES  # the counters that one pair of normal draws takes


class Weights(NamedTuple):
    """How the variances differ from the record's own. The defaults leave those as they are."""

    amplitudes: float = 1.0  # factor on the variance of α's random walk
    shapes: float = 1.0  # on that of ν and b
    start: float = 1.0  # on the variance with which α, ν and b start
    rhythm: float = 1.0  # on both variances of ω
    theta: float = 0.0  # added to the variance of θ's step, for each sample at 250 Hz
    omega: float = 0.0  # added to the variance of ω between beats
    phase: float = 0.0  # added to the variance of the observed phase, for each sample at 250 Hz


class Increment(NamedTuple):
    """The step of z that α predicts, and its variance F."""

    mean: Lanes
    variance: Lanes


@step
def start_variances(model: Vector, weights: Weights, delta: float, out: Vector) -> None:
    """P₀ of every state (section IV.1): each parameter deviates from the fit as the record's beats do."""
    out[THETA] = rounding_variance(model[OMEGA], delta)
    out[Z] = model[NOISE]
    for parameter in range(3 * WAVES):
        out[PARAMETERS + parameter] = weights.start * model[AMPLITUDE_VARIANCE + parameter]
    out[VELOCITY] = weights.rhythm * (model[OMEGA_VARIANCE] + weights.omega)


@step
def process_variances(model: Vector, weights: Weights, delta: float, out: Vector) -> None:
    """The variances of w in (2) and (3) for one step, but for z's. Over a beat, each walk gathers its deviation."""
    share = delta / model[INTERVAL]
    out[THETA] = (model[OMEGA_VARIANCE] * delta + weights.theta) * delta
    out[Z] = 0
    for wave in range(WAVES):
        out[AMPLITUDES + wave] = weights.amplitudes * share * model[AMPLITUDE_VARIANCE + wave]
        out[CENTRES + wave] = weights.shapes * share * model[CENTRE_VARIANCE + wave]
        out[WIDTHS + wave] = weights.shapes * share * model[WIDTH_VARIANCE + wave]
    out[VELOCITY] = weights.rhythm * share * (model[OMEGA_CHANGE] + weights.omega)


@step
def phase_variance(model: Vector, weights: Weights, delta: float) -> Lanes:
    """σφ² in (4)."""
    return rounding_variance(model[OMEGA], delta) + weights.phase / delta


@step
def initial_state(model: Vector, phase: Lanes, state: Vector) -> None:
    """x₀ but for ω: the Gaussians that were fitted to the mean beat. z is left for the caller to sum."""
    state[THETA] = phase
    state[Z] = 0
    for parameter in range(3 * WAVES):
        state[PARAMETERS + parameter] = model[parameter]


@step
def walk(particle: Vector, deviations: Vector, key: int, counter: int) -> None:
    """The noise of (2) and (3), drawn by (11), on θ, ω, ν and b. It takes six pairs of draws from `counter`."""
    for_theta, for_omega = normal_pair(key, counter)
    particle[THETA] += deviations[THETA] * for_theta
    particle[VELOCITY] += deviations[VELOCITY] * for_omega
    for wave in range(WAVES):
        for_centre, for_width = normal_pair(key, counter + (wave + 1) * PAIR)
        particle[CENTRES + wave] += deviations[CENTRES + wave] * for_centre
        particle[WIDTHS + wave] = maximum(particle[WIDTHS + wave] + deviations[WIDTHS + wave] * for_width, NARROWEST)


@step
def euler_slope(distance: Lanes, width: Lanes, advance: Lanes) -> Lanes:
    """(8): g = ωδ Δθ / b² exp(−Δθ² / 2b²), where `distance` is Δθ and `advance` is ωδ."""
    return advance * distance / (width * width) * bell(distance, width)


@step
def predict_increment(particle: Vector, slopes: Vector, process: Lanes, cross: Vector) -> Increment:
    """(10) and (11) for z: the step −gᵀα, with the variance gᵀPg + σz². Leaves −Pg in `cross`.

    The samples do not depend on α, so its measurement update (9) changes nothing.
    """
    covariance = as_symmetric(rows_from(particle, COVARIANCE))
    mean = splat(0)
    variance = process
    for wave in range(WAVES):
        entry = splat(0)
        for other in range(WAVES):
            entry -= covariance[wave, other] * slopes[other]
        cross[wave] = entry
        mean -= slopes[wave] * particle[AMPLITUDES + wave]
        variance -= slopes[wave] * entry
    return Increment(mean, maximum(variance, process))


@step
def draw_from_prior(increment: Increment, normal: Lanes) -> Lanes:
    """The paper's importance distribution: z's step less its prediction, drawn with no regard to the sample."""
    return sqrt(increment.variance) * normal


@step
def update_amplitudes(particle: Vector, surprise: Lanes, variance: Lanes, cross: Vector, process: Vector) -> None:
    """(12) and (13): z's step is a measurement of α, with the innovation `surprise` and the variance F."""
    covariance = as_symmetric(rows_from(particle, COVARIANCE))
    precision = 1 / variance
    for wave in range(WAVES):
        gain = cross[wave] * precision  # L
        particle[AMPLITUDES + wave] += gain * surprise
        for other in range(wave + 1):
            covariance[wave, other] -= gain * cross[other]
        covariance[wave, wave] += process[AMPLITUDES + wave]


@step
def log_gaussian(error: Lanes, variance: Lanes) -> Lanes:
    """One factor of the weight (section IV.5), for either observation of (4)."""
    return -0.5 * (error * error / variance + log(2 * np.pi * variance))
