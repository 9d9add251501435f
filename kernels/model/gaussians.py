"""The beat model's Gaussians, as the filters take them. Each is a row of amplitude, centre and width."""

import numpy as np

from ..base.jit import step

WAVES = 5  # P, Q, R, S and T
AMPLITUDE, CENTRE, WIDTH = range(3)
RESTING_RR = 250  # samples: one second
LONGEST_RR = 400  # samples: a longer interval is a pause, which says nothing of the rate
_RR_RANGE_S = (0.2, 1.5)  # past these, the T wave no longer follows the heart rate


@step
def t_wave_stretch(rr_samples: float) -> float:
    """The factor on a T wave's times at 60 beats a minute, by Bazett's square root."""
    return np.sqrt(min(max(rr_samples / RESTING_RR, _RR_RANGE_S[0]), _RR_RANGE_S[1]))
