"""What the default method holds while it works on one run of beats."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, builder
from .features import RHYTHM_FEATURES
from .marking import Answer, Desk, Model, new_answer, new_desk
from .placing import MOVE_FIELDS, Placed, new_placed
from .run_windows import Windows, new_windows


class Atria(NamedTuple):
    """What a run says of its P waves."""

    may_conduct: bool  # the beats are not ventricular, nor in fibrillation
    have_wave: bool  # its waveform has one
    are_mixed: bool  # only some of its beats may


class Work(NamedTuple):
    """One task's scratch space."""

    windows: Windows
    placed: Placed
    desk: Desk
    of_waveform: Answer
    of_beat: Answer
    rhythm: Floats  # (RHYTHM_FEATURES,) of what the network is shown
    unmoved: Floats  # a move of all zeros


@builder
def new_work(model: Model, leads: int, rows: int) -> Work:
    return Work(
        new_windows(leads),
        new_placed(leads),
        new_desk(model, rows),
        new_answer(rows),
        new_answer(rows),
        np.empty(RHYTHM_FEATURES, np.float32),
        np.zeros(MOVE_FIELDS, np.float32),
    )
