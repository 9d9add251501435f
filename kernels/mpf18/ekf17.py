"""EKF17, the baseline of the denoising paper: the model of `mpf18` without ω as a state, in an extended Kalman filter.

The state is θ, z, then five each of α, ν and b. Rows of the covariance are padded to whole lanes.
"""

import numpy as np

from ..base.jit import Floats, step
from ..base.simd import LANES, load, store
from ..signal.windows import clear
from .equations import Step, Variances

STATES, PADDED = 17, 2 * LANES
THETA, Z, AMPLITUDES, CENTRES, WIDTHS = 0, 1, 2, 7, 12
MEAN, JACOBIAN, COLUMN, ROWS = STATES, STATES + 1, STATES + 2, STATES + 3  # rows of a filter after its covariance


@step
def _add_row(target: Floats, factor: float, source: Floats) -> None:
    for at in range(0, PADDED, LANES):
        store(target, at, load(target, at) + factor * load(source, at))


@step
def _add_process_noise(estimate: Floats, gaussians: Floats, variances: Variances, span: float) -> None:
    estimate[THETA, THETA] += variances.theta * span
    for wave in range(5):
        estimate[AMPLITUDES + wave, AMPLITUDES + wave] += variances.amplitude * span * gaussians[wave, 0] ** 2
        estimate[CENTRES + wave, CENTRES + wave] += variances.centre * span * gaussians[wave, 2] ** 2
        estimate[WIDTHS + wave, WIDTHS + wave] += variances.width * span * gaussians[wave, 2] ** 2


@step
def start_ekf(
    estimate: Floats, gaussians: Floats, phase: float, z: float, z_variance: float, variances: Variances
) -> None:
    """Set `estimate` (ROWS, PADDED) to the beat model."""
    clear(estimate)
    estimate[MEAN, THETA], estimate[MEAN, Z], estimate[Z, Z] = phase, z, z_variance
    for wave in range(5):
        for parameter in range(3):
            estimate[MEAN, AMPLITUDES + 5 * parameter + wave] = gaussians[wave, parameter]
    _add_process_noise(estimate, gaussians, variances, variances.between_beats)


@step
def _predict(estimate: Floats, advance: float) -> None:
    """Only z's row of the Jacobian differs from the identity's."""
    mean, jacobian, column = estimate[MEAN], estimate[JACOBIAN], estimate[COLUMN]
    jacobian[THETA] = 0
    for wave in range(5):
        amplitude, width = mean[AMPLITUDES + wave], max(mean[WIDTHS + wave], 0.5)
        old, new = (mean[THETA] - mean[CENTRES + wave]) / width, (mean[THETA] + advance - mean[CENTRES + wave]) / width
        was = np.exp(-0.5 * old * old) if abs(old) < 6 else 0.0
        now = np.exp(-0.5 * new * new) if abs(new) < 6 else 0.0
        mean[Z] += amplitude * (now - was)
        jacobian[AMPLITUDES + wave] = now - was
        jacobian[CENTRES + wave] = amplitude * (now * new - was * old) / width
        jacobian[WIDTHS + wave] = amplitude * (now * new * new - was * old * old) / width
        jacobian[THETA] -= jacobian[CENTRES + wave]
    mean[THETA] += advance
    for at in range(0, PADDED, LANES):
        store(column, at, 0)
    for state in range(STATES):
        _add_row(column, jacobian[state], estimate[state])
    for state in range(STATES):
        estimate[Z, Z] += jacobian[state] * column[state]
        estimate[Z, state] += column[state]
        estimate[state, Z] += column[state]


@step
def _correct(estimate: Floats, state: int, observed: float, noise: float) -> None:
    column, precision = estimate[COLUMN], 1 / (estimate[state, state] + noise)
    for at in range(0, PADDED, LANES):
        store(column, at, load(estimate[state], at))
    _add_row(estimate[MEAN], (observed - estimate[MEAN, state]) * precision, column)
    for row in range(STATES):
        _add_row(estimate[row], -column[row] * precision, column)


@step
def run_ekf(
    samples: Floats,
    processes: Floats,
    start: Step,
    gaussians: Floats,
    variances: Variances,
    estimate: Floats,
    out: Floats,
) -> None:
    """Filter one beat. The arguments are those of `mpf18.run_particles`."""
    for k in range(len(samples)):
        _predict(estimate, start.advance)
        _add_process_noise(estimate, gaussians, variances, start.advance)
        estimate[Z, Z] += processes[k]
        _correct(estimate, THETA, start.phase + k * start.advance, variances.phase / start.advance)
        if samples[k] == samples[k]:
            _correct(estimate, Z, samples[k], start.noise)
        out[k] = estimate[MEAN, Z]
