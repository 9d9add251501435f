"""The six-state filter's parameters and its one call, shared by `decompose`, its denoiser and its delineator."""

from dataclasses import dataclass

import numpy as np

from fastecg.kernels.base.jit import Floats, Ints
from fastecg.kernels.ekf6.equations import Noise
from fastecg.kernels.ekf6.record import Edges, Settings, split_beats
from fastecg.limits import check_flag, check_positive
from fastecg.model.fitting import BeatModel

# Fitted on every other marked QTDB record, a quarter of LUDB and simulated beats.
NOISE = Noise(phase_start=0.2, phase_process=0.007, phase_observation=40.0, seed=0.025, basis=0.014)
EDGES = Edges(
    onset_shares=(0.4, 0.08, 0.12),
    end_shares=(0.35, 0.14, 0.24),
    onset_shifts=(-5.7, -4.0, -2.2),
    end_shifts=(4.0, 3.5, 5.0),
)


@dataclass(frozen=True)
class SixStateFilter:
    """Roonizi and Fatemi's extended Kalman filter.

    Attributes:
        c_r: The weight on the observation noise. A larger one follows the model more, and the samples less.
        smooth: Add a backward pass.
    """

    c_r: float = 1.0
    smooth: bool = True

    def __post_init__(self) -> None:
        check_positive("c_r", self.c_r)
        check_flag("smooth", self.smooth)

    def _split(
        self, signal: Floats, stride: float, anchors: Ints, model: BeatModel, noises: Floats, parts: int, marked: bool
    ) -> tuple[Floats, Floats]:
        """`parts` components (5, 1 for their sum, or 0), and the marks if `marked`, as `split_beats` gives them."""
        components = np.zeros((parts, *signal.shape), np.float32)
        marks = np.full((len(anchors) * marked, len(signal), 3, 4), np.nan, np.float32)
        settings = Settings(NOISE, float(self.c_r), bool(self.smooth), stride)
        split_beats(
            signal, anchors, model.levels, model.groups, noises.astype(np.float32), settings, EDGES, components, marks
        )
        return components, marks
