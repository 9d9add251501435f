"""What every denoiser takes and gives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from fastecg.beats.prepared import Beats
from fastecg.kernels.base.jit import Floats
from fastecg.model.fitting import BeatModel, fit_model

_PAST_QRS = 20
_SAMPLED_BEATS = 16  # from which a group's noise is estimated


@dataclass(frozen=True)
class Noisy:
    """A recording with at least one beat."""

    signal: Floats  # (leads, samples) at the input's rate
    fs: float
    stride: float  # its samples for each at the working rate
    beats: Beats

    @cached_property
    def model(self) -> BeatModel:
        """Fitted once, for every method that asks."""
        return fit_model(self.beats)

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
        groups, sizes = model.groups, np.diff(model.groups.starts)
        counts = np.minimum(sizes, _SAMPLED_BEATS)
        group, firsts = np.repeat(np.arange(len(sizes)), counts), np.cumsum(counts) - counts
        chosen = groups.members[
            groups.starts[group] + (np.arange(len(group)) - firsts[group]) * sizes[group] // counts[group]
        ]
        starts = np.rint((self.beats.anchors[chosen] + _PAST_QRS) * self.stride).astype(np.int64)
        places = (starts[:, None] + np.arange(max(round(40 * self.stride), 32))).clip(max=self.signal.shape[1] - 1)
        bends = np.nan_to_num(abs(np.diff(self.signal[groups.leads[group, None], places], 2)), posinf=0).astype(float)
        # The mean square, with what is far out cut back: that is an artefact, or the next QRS complex.
        limit = 6 * np.exp(np.add.reduceat(np.log(bends.mean(axis=1) + 1e-30), firsts) / counts)
        return (np.add.reduceat((np.minimum(bends, limit[group, None]) ** 2).mean(axis=1), firsts) / counts / 6).astype(
            np.float32
        )


@runtime_checkable
class Denoiser(Protocol):
    def clean(self, noisy: Noisy, seed: int) -> Floats:
        """A new array like `noisy.signal`. What it holds at missing samples does not matter."""
