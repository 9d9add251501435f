"""P and T wave delineation with a marginalized particle filter, after Lin et al."""

import functools
from dataclasses import dataclass

import numpy as np

from fastecg.beats.bounds import qrs_bounds
from fastecg.beats.prepared import Beats
from fastecg.delineation.examples import shifted_to_examples
from fastecg.delineation.protocol import Located
from fastecg.kernels.base.jit import Doubles, Floats, Ints
from fastecg.kernels.beats.qrs_bounds import Means, new_means
from fastecg.kernels.model.boundaries import Criterion
from fastecg.kernels.mpf.additions import WaveSettings
from fastecg.kernels.mpf.equations import ORDER, WINDOW
from fastecg.kernels.mpf.record import Found, Model, State, filter_waves, new_state
from fastecg.limits import MAX_PARTICLES, check_count, check_positive
from fastecg.model.hermite import hermite_basis

# Fitted on every other marked QTDB record, a quarter of LUDB and simulated beats.
P_WAVE = WaveSettings(
    Criterion(
        onset_share=0.18, end_share=0.2, onset_shift=-1.0, peak_shift=-0.7, end_shift=-1.3, second_phase=0.6, stall=0.18
    ),
    drift=0.03,
    inflation=1.1,
    faintest=0.012,
    log_absent=-1.0,
    memory=1.0,
    nearest=6.0,
    furthest=0.42,
    usual_position=41.0,
    reach_position=28.0,
    width=11.0,
    reach=24.0,
    valley=1.0,
)
T_WAVE = WaveSettings(
    Criterion(
        onset_share=0.23, end_share=0.35, onset_shift=-0.6, peak_shift=-0.4, end_shift=3.0, second_phase=2.0, stall=0.36
    ),
    drift=0.12,
    inflation=3.5,
    faintest=0.004,
    log_absent=-12.0,
    memory=1.0,
    nearest=52.0,
    furthest=0.48,
    usual_position=29.0,
    reach_position=28.0,
    width=12.0,
    reach=14.0,
    valley=0.6,
)
_SPAN_BEATS = 1024  # filtered as one task
_WARM_UP_BEATS = 48
_SLAB_BYTES = 2**26  # of particles at once
_NEGLIGIBLE = 7.0  # in log-likelihood below the best position


@dataclass
class _Carried:
    means: Means
    state: State
    seed: int
    beats: int = 0


@dataclass(frozen=True)
class MPFDelineator:
    """`method="mpf"`. `Delineation.details` gets each wave's estimated waveform.

    Attributes:
        n_particles: For each wave of each QRS shape in each lead.
        drift: How fast a waveform may change from beat to beat, as a multiple of the default.
    """

    n_particles: int = 200
    drift: float = 1.0

    def __post_init__(self) -> None:
        check_count("n_particles", self.n_particles, MAX_PARTICLES)
        check_positive("drift", self.drift)

    def locate(self, beats: Beats, examples: Doubles | None, seed: int) -> Located:
        count, leads = beats.shapes.shape
        bounds, found = qrs_bounds(beats), _room_for(count, leads)
        spans = (np.arange(0, count, _SPAN_BEATS)[:, None] + [-_WARM_UP_BEATS, 0, _SPAN_BEATS]).clip(0, count)
        at_once = max(_SLAB_BYTES // (leads * self.n_particles * 700), 1)
        for first in range(0, len(spans), at_once):
            slab = spans[first : first + at_once]
            rest = Found(*(part[slab[0, 1] :] for part in found))
            self._filter(beats, bounds, slab, 0, new_state(len(slab), leads, self.n_particles), seed, rest)
        return shifted_to_examples(_located(found, beats.anchors), beats, examples)

    def start(self, beats: Beats, seed: int) -> _Carried:
        return _Carried(new_means(len(beats.signal)), new_state(1, len(beats.signal), self.n_particles), seed)

    def advance(self, state: _Carried, beats: Beats, first: int, stop: int) -> Located:
        bounds, found = (
            qrs_bounds(beats.rows(slice(stop)), state.means, first),
            _room_for(stop - first, len(beats.signal)),
        )
        self._filter(
            beats, bounds, np.array([[first, first, stop]]), state.beats - first, state.state, state.seed, found
        )
        state.beats += stop - first
        return Located(found.offsets, found.presence)

    def _filter(
        self, beats: Beats, bounds: Floats, spans: Ints, numbered_from: int, state: State, seed: int, out: Found
    ) -> None:
        p_wave, t_wave = (wave._replace(drift=wave.drift * self.drift) for wave in (P_WAVE, T_WAVE))
        model = Model(*_basis_and_shifts(), (p_wave, t_wave), int(self.n_particles), _NEGLIGIBLE, seed)
        filter_waves(
            beats.signal, beats.anchors, beats.shapes, beats.likeness, bounds, spans, numbered_from, model, state, out
        )


@functools.cache
def _basis_and_shifts() -> tuple[Floats, Floats]:
    basis = hermite_basis(ORDER, WINDOW)
    return basis, np.array([basis @ hermite_basis(ORDER, WINDOW, shift).T for shift in (1, -1)])


def _room_for(beats: int, leads: int) -> Found:
    return Found(*(np.full((beats, leads, *rest), np.nan, np.float32) for rest in ((9,), (2,), (2, WINDOW), (2, 2))))


def _located(found: Found, anchors: Ints) -> Located:
    details = {}
    for index, wave in enumerate("pt"):
        details[f"{wave}_waveform"] = found.waveforms[:, :, index]
        details[f"{wave}_extent"] = found.extents[:, :, index] + anchors[:, None, None]
    return Located(found.offsets, found.presence, details=details)
