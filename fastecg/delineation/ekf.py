"""Delineation from the components of the six-state extended Kalman filter."""

from dataclasses import dataclass

import numpy as np

from fastecg.beats.prepared import Beats
from fastecg.delineation.examples import shifted_to_examples
from fastecg.delineation.protocol import Located
from fastecg.kernels.base.jit import Doubles
from fastecg.model.fitting import fit_model
from fastecg.model.splitting import SixStateFilter

_SMALLEST = 0.35  # a component below this share of the mean beat's is absent


@dataclass(frozen=True)
class EKFDelineator(SixStateFilter):
    """`method="ekf"`, with the parameters `c_r` and `smooth`."""

    def locate(self, beats: Beats, examples: Doubles | None, seed: int) -> Located:
        model = fit_model(beats)
        _, marks = self._split(beats.signal, 1.0, beats.anchors, model, model.groups.facts["scatter"], 0, True)
        if len(model.groups.leads):
            absent = (marks[:, :, ::2, 3] < _SMALLEST) | ~model.has_waves()[model.group_of]
            marks[:, :, ::2][absent] = np.nan
        return shifted_to_examples(Located(marks[..., :3].reshape(*beats.shapes.shape, 9)), beats, examples)
