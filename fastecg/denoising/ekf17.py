"""Denoising with the 17-state extended Kalman filter, the baseline in Lin et al."""

from dataclasses import dataclass

import numpy as np

from fastecg.denoising.dynamic import job_for
from fastecg.denoising.protocol import Noisy
from fastecg.kernels.base.jit import Floats
from fastecg.kernels.mpf18.record import denoise_ekf17


@dataclass(frozen=True)
class EKF17Denoiser:
    """`denoise(method="ekf17")`."""

    def clean(self, noisy: Noisy, seed: int) -> Floats:
        model, waves = noisy.model, np.zeros_like(noisy.signal)
        denoise_ekf17(job_for(noisy, model), waves)
        return noisy.with_baseline(waves, model)
