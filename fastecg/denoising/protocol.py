"""What every denoiser takes and gives."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from fastecg.beats.prepared import Beats
from fastecg.kernels.jit import Floats
from fastecg.model.fitting import BeatModel

_SAMPLED = 2048  # differences from which a group's noise is estimated


class Noisy(NamedTuple):
    """A recording with at least one beat."""

    signal: Floats  # (leads, samples) at the input's rate
    fs: float
    stride: float  # its samples for each at the working rate
    beats: Beats

    def with_baseline(self, waves: Floats, model: BeatModel) -> Floats:
        """Put the model's baseline back under `waves`. A lead that has no beats is returned as it came."""
        positions = np.arange(self.signal.shape[1]) / self.stride
        for lead, values in enumerate(waves):
            if np.isfinite(model.levels[lead]).any():
                values += model.baseline(self.beats.anchors, lead, positions)
            else:
                values[:] = self.signal[lead]
        return waves

    def noise_variances(self, model: BeatModel) -> Floats:
        """For each group of the model, the variance of the white noise about its beats."""
        groups = model.groups
        reach = np.arange(round(20 * self.stride), round(20 * self.stride) + 66)  # the ST segment and the T wave
        chosen = groups.starts[:-1, None] + np.arange(_SAMPLED // 64) * np.diff(groups.starts)[:, None] // (_SAMPLED // 64)
        firsts = np.rint(self.beats.anchors[groups.members[chosen]] * self.stride).astype(np.int64)
        places = (firsts[..., None] + reach).clip(max=self.signal.shape[1] - 1)
        bends = np.nan_to_num(abs(np.diff(self.signal[groups.leads[:, None, None], places], 2)), posinf=0).reshape(len(firsts), -1)
        robust = np.partition(bends, _SAMPLED // 2, axis=1)[:, _SAMPLED // 2] / 0.6745
        # The mean square, with what is past five deviations cut down: those are other beats' QRS complexes.
        return (np.minimum(bends, 5 * robust[:, None]) ** 2).mean(axis=1) / 6


@runtime_checkable
class Denoiser(Protocol):
    def clean(self, noisy: Noisy, seed: int) -> Floats:
        """A new array like `noisy.signal`. What it holds at missing samples does not matter."""
