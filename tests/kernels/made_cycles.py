"""Two beats of five Gaussians as the filters' kernels take them, and as plain numbers for their references."""

from typing import NamedTuple

import numpy as np

from fastecg.kernels.model import cycles as entries
from fastecg.kernels.model.beat_windows import PHASES, ZERO
from fastecg.kernels.model.cycles import Cycles
from tests.reference.common import bell
from tests.support import singles

GAUSSIANS = np.array([[0.15, -34, 5], [-0.1, -8, 3], [1, 0, 3.5], [-0.2, 8, 3], [0.3, 44, 16]])
VARIANCES = np.array([[4e-4, 2, 0.5], [3e-4, 0.2, 0.1], [5e-3, 0.1, 0.1], [6e-4, 0.3, 0.2], [2e-3, 6, 2]])
HEIGHT = 2.0
PERIOD = 130.0
ANCHORS = np.array([56, 184])
RATES = np.array([[1.0, 1.03], [1.03, 0.98]])
UNEXPLAINED = 1e-4 * (1.5 + np.sin(np.arange(PHASES) / 9))


class Facts(NamedTuple):
    noise: float = 9e-4
    omega: float = 1.01
    omega_variance: float = 4e-3
    omega_change: float = 2e-3
    interval: float = 128.0


class Sample(NamedTuple):
    signal: float
    phase: float
    last_phase: float
    unexplained: float


def made_cycles(delta, carried=True, period=PERIOD, late=0.0, wander=0.0):
    """The kernels' input, and a list of samples for each beat. The T waves are `late`, and one sample is missing."""
    bounds = np.ceil(np.array([[2.3, 134], [134, 262]]) / delta).astype(np.int64)
    signal = np.zeros(bounds[-1, -1])
    random = np.random.default_rng(0)
    beats = []
    for anchor, rates, (first, stop) in zip(ANCHORS, RATES, bounds, strict=True):
        times = np.arange(first - 1, stop) * delta - anchor
        phases = times * np.where(times < 0, *rates)
        centres = GAUSSIANS[:, 1] + [-1, 0.3, 0.3, 0.3, late]
        values = 1.1 * bell(phases[1:, None] - centres, GAUSSIANS[:, 2]) @ GAUSSIANS[:, 0]
        values += 0.02 * random.standard_normal(len(values))
        values[len(values) // 5] = np.nan
        signal[first:stop] = HEIGHT * values
        unexplained = delta * UNEXPLAINED[(phases[1:] + ZERO).astype(int)]
        beats.append(list(map(Sample, values, phases[1:], phases[:-1], unexplained)))
    model = np.r_[GAUSSIANS.T.ravel(), VARIANCES.T.ravel(), Facts(), HEIGHT, wander]
    assert len(model) == entries.MODEL_SIZE
    cycles = Cycles(
        signal=singles(signal[None]),
        stride=1 / delta,
        anchors=ANCHORS,
        levels=np.zeros((1, 2), np.float32),
        bounds=bounds[:, [0, 1, 1]].copy(),
        clocks=singles(np.column_stack([RATES, [period, period]])),
        members=np.array([[0, 0, 0], [1, 0, 0]]),
        shifts=np.zeros((2, 2), np.float32),
        runs=np.array([0, 2] if carried else [0, 1, 2]),
        models=singles(model[None]),
        unexplained=singles(UNEXPLAINED[None]),
    )
    return cycles, beats


def owned_part(cycles, result):
    """What the beats own of a kernel's result, at a QRS height of 1."""
    return result[..., 0, cycles.bounds[0, 0] :] / HEIGHT
