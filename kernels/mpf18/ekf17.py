"""EKF17, the paper's baseline: its model without ω as a state, in an extended Kalman filter, for sixteen beats at once.

ω is the record's mean, and its variance is in that of θ's step.
"""

from typing import NamedTuple

import numpy as np

from ..base.aligned import aligned_rows
from ..base.jit import Floats, parallel_kernel, pieces, step
from ..base.matrices import Symmetric, Vector, as_symmetric, lane_vector, triangle_size
from ..base.simd import LANES, Lanes, maximum, splat, where
from ..model.cycles import (
    NOISE,
    OMEGA,
    RUNS_A_TASK,
    Batch,
    Cycles,
    Observation,
    bell,
    gaussians_at,
    load_turn,
    new_batch,
    observe,
    phase_at,
    turns_of,
    wrapped,
    write_results,
)
from ..model.gaussians import WAVES
from .equations import (
    AMPLITUDES,
    CENTRES,
    NARROWEST,
    STATES,
    THETA,
    VELOCITY,
    WIDTHS,
    Weights,
    Z,
    euler_slope,
    initial_state,
    phase_variance,
    process_variances,
    start_variances,
)

_STATES = VELOCITY
_ENTRIES = triangle_size(_STATES)
_DIVERGED = 1e4  # the summed sizes of the states and their variances, which should come to a few hundred


class Filter(NamedTuple):
    """Each is (rows, LANES)."""

    mean: Floats
    covariance: Floats
    variances: Floats  # of each state's noise
    jacobian: Floats  # the derivatives of z's step: no other row of A differs from the identity's
    cross: Floats  # scratch


class Slope(NamedTuple):
    """g, and its derivatives."""

    value: Lanes
    by_distance: Lanes
    by_width: Lanes


@step
def _euler(distance: Lanes, width: Lanes, advance: Lanes) -> Slope:
    """(8)."""
    value = euler_slope(distance, width, advance)
    square = distance * distance / (width * width)
    return Slope(value, advance / (width * width) * bell(distance, width) * (1 - square), value * (square - 2) / width)


@step
def _exact(distance: Lanes, width: Lanes, advance: Lanes) -> Slope:
    """As `additions.exact_slope`."""
    old = distance / width
    new = (distance + advance) / width
    was = bell(distance, width)
    now = bell(distance + advance, width)
    return Slope(was - now, (now * new - was * old) / width, (was * old * old - now * new * new) / width)


@step
def _predict(state: Filter, omega: Lanes, seen: Observation, exact: bool) -> None:
    """(2) and (3), and P ← A P Aᵀ + Q."""
    mean = lane_vector(state.mean)
    jacobian = lane_vector(state.jacobian)
    cross = lane_vector(state.cross)
    covariance = as_symmetric(lane_vector(state.covariance))
    advance = omega * seen.delta
    jacobian[THETA] = 0
    jacobian[Z] = 0
    for wave in range(WAVES):
        amplitude = mean[AMPLITUDES + wave]
        distance = wrapped(mean[THETA] - mean[CENTRES + wave], seen.period)
        width = maximum(mean[WIDTHS + wave], NARROWEST)
        slope = _exact(distance, width, advance) if exact else _euler(distance, width, advance)
        mean[Z] -= amplitude * slope.value
        jacobian[THETA] -= amplitude * slope.by_distance
        jacobian[AMPLITUDES + wave] = -slope.value
        jacobian[CENTRES + wave] = amplitude * slope.by_distance
        jacobian[WIDTHS + wave] = -amplitude * slope.by_width
    mean[THETA] += advance
    for row in range(_STATES):
        entry = splat(0)
        for column in range(_STATES):
            entry += covariance[row, column] * jacobian[column]
        cross[row] = entry
    added = cross[Z] + seen.unexplained
    for row in range(_STATES):
        added += jacobian[row] * cross[row]
        covariance[Z, row] += cross[row]
        covariance[row, row] += where(seen.delta > 0, lane_vector(state.variances)[row], 0)
    covariance[Z, Z] += added


@step
def _correct(mean: Vector, covariance: Symmetric, observed: int, value: Lanes, noise: Lanes, cross: Vector) -> None:
    """(4), for the state that is `observed`. NaN changes nothing."""
    known = value == value
    precision = where(known, 1 / (covariance[observed, observed] + noise), 0)
    innovation = where(known, value - mean[observed], 0)
    for row in range(_STATES):
        cross[row] = covariance[row, observed]
    for row in range(_STATES):
        gain = cross[row] * precision
        mean[row] += gain * innovation
        for column in range(row + 1):
            covariance[row, column] -= gain * cross[column]


@step
def _start(batch: Batch, weights: Weights, fresh: bool, state: Filter) -> None:
    """Go on from the last beat, whose θ is less the observed phase. Start from the model if `fresh`, or diverged."""
    model = lane_vector(batch.models)
    mean = lane_vector(state.mean)
    initial = lane_vector(state.cross)
    covariance = as_symmetric(lane_vector(state.covariance))
    size = splat(0)
    for row in range(_STATES):
        size += abs(mean[row]) + abs(covariance[row, row])
    kept = size < (0 if fresh else _DIVERGED)
    initial_state(model, splat(0), initial)
    initial[Z] = gaussians_at(batch, -1)
    start_variances(model, weights, batch.delta, lane_vector(state.variances))
    for row in range(_STATES):
        mean[row] = where(kept, mean[row], initial[row])
        for column in range(row):
            covariance[row, column] = where(kept, covariance[row, column], 0)
        covariance[row, row] = where(kept, covariance[row, row], lane_vector(state.variances)[row])
    mean[THETA] += phase_at(batch, -1)


@step
def _filter_beats(batch: Batch, steps: int, weights: Weights, exact: bool, state: Filter) -> None:
    model = lane_vector(batch.models)
    mean = lane_vector(state.mean)
    cross = lane_vector(state.cross)
    covariance = as_symmetric(lane_vector(state.covariance))
    process_variances(model, weights, batch.delta, lane_vector(state.variances))
    phase_noise = phase_variance(model, weights, batch.delta)
    for k in range(steps):
        seen = observe(batch, k)
        _predict(state, model[OMEGA], seen, exact)
        _correct(mean, covariance, THETA, where(seen.delta > 0, seen.phase, np.nan), phase_noise, cross)
        _correct(mean, covariance, Z, seen.signal, model[NOISE], cross)
        lane_vector(batch.results)[k] = mean[Z]
    mean[THETA] -= phase_at(batch, steps - 1)


@parallel_kernel(lambda cycles: pieces(len(cycles.runs) - 1, RUNS_A_TASK))
def denoise_ekf17(task: int, cycles: Cycles, weights: Weights, exact: bool, out: Floats) -> None:
    """Fill the samples of `out` (leads, samples) that beats own with the estimate of z."""
    first = task * RUNS_A_TASK
    batch = new_batch(cycles, first, first + RUNS_A_TASK)
    rows = aligned_rows(4 * STATES).reshape(4, STATES, LANES)
    state = Filter(rows[0], aligned_rows(_ENTRIES), rows[1], rows[2], rows[3])
    for head in range(first, min(first + RUNS_A_TASK, len(cycles.runs) - 1), LANES):
        for turn in range(turns_of(cycles, head)):
            steps = load_turn(cycles, head, turn, batch)
            _start(batch, weights, turn == 0, state)
            _filter_beats(batch, steps, weights, exact, state)
            write_results(cycles, batch, LANES, out)
