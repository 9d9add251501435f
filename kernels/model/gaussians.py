"""The beat model's Gaussians, as the filters take them. Each is a row of amplitude, centre and width."""

import numpy as np

from ..base.jit import Floats, step

WAVES = 5  # P, Q, R, S and T
AMPLITUDE, CENTRE, WIDTH = range(3)
RESTING_RR = 250  # samples: one second
LONGEST_RR = 400  # samples: a longer interval is a pause, which says nothing of the rate
_RR_RANGE_S = (0.2, 1.5)  # past these, the T wave no longer follows the heart rate


@step
def scale_gaussians(gaussians: Floats, height: float, out: Floats) -> None:
    """Copy (WAVES, 3) `gaussians` into `out`, for a signal that is divided by `height`."""
    for wave in range(WAVES):
        out[wave, AMPLITUDE] = gaussians[wave, AMPLITUDE] / height
        out[wave, CENTRE] = gaussians[wave, CENTRE]
        out[wave, WIDTH] = gaussians[wave, WIDTH]


@step
def sum_of_gaussians(gaussians: Floats, phase: float, reach_widths: float) -> float:
    """The value at one phase of any number of rows, less those that are further away than `reach_widths`."""
    value = 0.0
    for wave in range(len(gaussians)):
        distance = (phase - gaussians[wave, CENTRE]) / gaussians[wave, WIDTH]
        if abs(distance) < reach_widths:
            value += gaussians[wave, AMPLITUDE] * np.exp(-0.5 * distance * distance)
    return value


@step
def t_wave_stretch(rr_samples: float) -> float:
    """The factor on a T wave's times at 60 beats a minute, by Bazett's square root."""
    return np.sqrt(min(max(rr_samples / RESTING_RR, _RR_RANGE_S[0]), _RR_RANGE_S[1]))
