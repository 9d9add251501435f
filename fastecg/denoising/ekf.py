"""Denoising and decomposition with the six-state extended Kalman filter."""

from dataclasses import dataclass

from fastecg.denoising.protocol import Noisy
from fastecg.kernels.base.jit import Floats
from fastecg.model.fitting import BeatModel
from fastecg.model.splitting import SixStateFilter


@dataclass(frozen=True)
class EKFDenoiser(SixStateFilter):
    """`denoise(method="ekf")` and `decompose`, with the parameters `c_r` and `smooth`."""

    def clean(self, noisy: Noisy, seed: int) -> Floats:
        model = noisy.model
        return noisy.with_baseline(self._components(noisy, model, 1)[0], model)

    def components(self, noisy: Noisy) -> Floats:
        """(5, leads, samples)."""
        return self._components(noisy, noisy.model, 5)

    def _components(self, noisy: Noisy, model: BeatModel, parts: int) -> Floats:
        return self._split(
            noisy.signal, noisy.stride, noisy.beats.anchors, model, noisy.noise_variances(model), parts, False
        )[0]
