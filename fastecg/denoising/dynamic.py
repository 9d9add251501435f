"""The dynamic model that the particle filter and EKF17 share, so that a comparison of them is fair."""

import numpy as np

from fastecg.denoising.protocol import Noisy
from fastecg.kernels.mpf18.equations import Variances
from fastecg.kernels.mpf18.record import Job
from fastecg.model.fitting import BeatModel

VARIANCES = Variances(
    theta=2e-3, omega=1e-7, amplitude=5e-5, centre=5e-5, width=2e-5, z=0.1, phase=100.0, between_beats=100.0
)


def job_for(noisy: Noisy, model: BeatModel, noise_share: float = 1.0) -> Job:
    groups = model.groups
    member_groups = np.repeat(np.arange(len(groups.leads)), np.diff(groups.starts))
    noises = (noise_share * noisy.noise_variances(model)).astype(np.float32)
    return Job(noisy.signal, noisy.stride, noisy.beats.anchors, model.levels, groups, member_groups, noises, VARIANCES)
