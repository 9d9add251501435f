"""The switching filter's modes, its states, and the parameters that it takes for each group of beats.

Amplitudes are in QRS heights. A phase counts samples of a beat of the group's usual length.
"""

import numpy as np

from ..base.marks import MARK_COUNT, P_OFF, P_ON, QRS_OFF, QRS_ON, T_OFF, T_ON
from ..model.gaussians import WAVES

MODES = 7
B1, P, B2, C, B3, T, B4 = range(MODES)  # "C" is the QRS complex
SWITCH_MARKS = np.array([P_ON, P_OFF, QRS_ON, QRS_OFF, T_ON, T_OFF])  # the mark at which each mode ends
SOURCES = 3  # a mode is reached from itself, from the one before, or (B2 only) past an absent P wave

# The paper's state (4) is one value for each mode, and the phase. Ours adds how late the P and the T wave come.
PHASE = MODES
PAPERS_STATES = MODES + 1
P_SHIFT, T_SHIFT = PAPERS_STATES, PAPERS_STATES + 1
STATES = PAPERS_STATES + 2

PARAMETERS = np.dtype(
    [
        ("gaussians", "f4", (WAVES, 3)),  # α, θ and b of P, Q, R, S and T
        ("gaussian_noise", "f4", (WAVES, 3)),  # their variances, in Q
        ("omega_noise", "f4"),  # the variance of ω over its square, in Q
        ("state_noise", "f4", MODES),  # the variance of each η, in Q
        ("phase_noise", "f4"),  # the variance of ν1, in R
        ("signal_noise", "f4", MODES),  # the variance of ν2 in each mode, in R
        ("period", "f4"),  # the phase's 2π
        ("leaving", "f4", MODES),  # the chance of passing to the next mode, in Z
        ("start", "f4", STATES),  # x0
        ("start_variance", "f4", STATES),  # the diagonal of P0
        # The rest is ours, and 0 in the paper's form.
        ("level_variance", "f4"),  # of the level that all seven values share, at the start
        ("level_noise", "f4", MODES),  # what that level's variance gains with each sample of each mode
        ("marks", "f4", MARK_COUNT),  # of the mean beat
        ("skipping", "f4"),  # the chance that a beat has no P wave
    ]
)
ROWS = PARAMETERS.itemsize // 4


def _first_row(name: str) -> int:
    return int(PARAMETERS.fields[name][1]) // 4  # type: ignore[index]


# A kernel sees sixteen beats' parameters as one vector of `ROWS` lanes.
GAUSSIANS = _first_row("gaussians")
GAUSSIAN_NOISE = _first_row("gaussian_noise")
OMEGA_NOISE = _first_row("omega_noise")
STATE_NOISE = _first_row("state_noise")
PHASE_NOISE = _first_row("phase_noise")
SIGNAL_NOISE = _first_row("signal_noise")
PERIOD = _first_row("period")
LEAVING = _first_row("leaving")
START = _first_row("start")
START_VARIANCE = _first_row("start_variance")
LEVEL_VARIANCE = _first_row("level_variance")
LEVEL_NOISE = _first_row("level_noise")
USUAL_MARKS = _first_row("marks")
SKIPPING = _first_row("skipping")
