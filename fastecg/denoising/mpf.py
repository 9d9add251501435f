"""Denoising with the 18-state marginalized particle filter, after Lin et al."""

import numbers
from dataclasses import dataclass

import numpy as np

from fastecg.denoising.dynamic import job_for
from fastecg.denoising.protocol import Noisy
from fastecg.errors import InputError
from fastecg.kernels.base.jit import Floats
from fastecg.kernels.mpf18.record import denoise_mpf
from fastecg.limits import MAX_PARTICLES, check_count

_LONGEST_LAG_MS = 500
_STUDENT_SCALE = 0.5  # the squared scale of Student's t with four degrees of freedom, over its variance


@dataclass(frozen=True)
class MPFDenoiser:
    """`denoise(method="mpf")`.

    Attributes:
        n_particles: The paper finds 2,000 a good compromise.
        noise: "gaussian", or "heavy-tailed" for Student's t with four degrees of freedom.
        lag_ms: How far ahead the fixed-lag smoother looks. 0 is the paper's filter.
    """

    n_particles: int = 2000
    noise: str = "gaussian"
    lag_ms: float = 48.0

    def __post_init__(self) -> None:
        check_count("n_particles", self.n_particles, MAX_PARTICLES)
        if self.noise not in ("gaussian", "heavy-tailed"):
            raise InputError(f"noise must be 'gaussian' or 'heavy-tailed', not {self.noise!r}")
        if not (isinstance(self.lag_ms, numbers.Real) and 0 <= self.lag_ms <= _LONGEST_LAG_MS):
            raise InputError(f"lag_ms must be from 0 to {_LONGEST_LAG_MS}, not {self.lag_ms!r}")

    def clean(self, noisy: Noisy, seed: int) -> Floats:
        model, waves, heavy = noisy.model, np.zeros_like(noisy.signal), self.noise != "gaussian"
        job, lag = job_for(noisy, model, _STUDENT_SCALE if heavy else 1.0), round(self.lag_ms / 4 * noisy.stride)
        denoise_mpf(job, int(self.n_particles), lag, heavy, seed, waves)
        return noisy.with_baseline(waves, model)
