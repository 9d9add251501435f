"""Delineation with a switching Kalman filter, after Akhbari et al."""

from dataclasses import dataclass

import numpy as np

from fastecg.beats.prepared import Beats
from fastecg.delineation.examples import shifted_to_examples
from fastecg.delineation.protocol import Located
from fastecg.kernels.base.jit import Doubles, Floats
from fastecg.kernels.model.beat_windows import PHASES, ZERO
from fastecg.kernels.skf.additions import Settings, Source
from fastecg.kernels.skf.equations import MODES, STATES
from fastecg.kernels.skf.record import Results, filter_beats
from fastecg.limits import check_flag
from fastecg.medians import known_median
from fastecg.model.fitting import BeatModel, fit_model, refit_to_marks

SETTINGS = Settings(
    backward=True, phase_prior=True, skip_p=1e-4, p_width=0.8, qrs_width=0.5, t_width=1.5, noise_factor=5.0,
    process_factor=0.8, shape_noise=0.01, p_play=3.5, t_play=7.0, alignment_sharpness=3.0, peak_softness=0.15,
)  # fmt: skip


@dataclass(frozen=True)
class SKFDelineator:
    """`method="skf"`.

    Attributes:
        backward: Smooth the mode probabilities with a backward pass. Without it, switches come late.
        skip_absent_p: Let the chain pass from B1 straight to B2. Without it, every beat gets a P wave.
        phase_prior: Make each switch likely near its phase in the mean beat, not equally likely everywhere.
        keep_states: Put the mode probabilities and the filtered states in `Delineation.details`.
    """

    backward: bool = True
    skip_absent_p: bool = True
    phase_prior: bool = True
    keep_states: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_flag(name, value)

    def locate(self, beats: Beats, examples: Doubles | None, seed: int) -> Located:
        model, shape = fit_model(beats), beats.shapes.shape
        has_waves = model.has_waves()
        if examples is not None:
            _learn(model, has_waves, beats, examples)
            refit_to_marks(model, beats)
        has_waves[:, 0] |= not self.skip_absent_p
        settings = SETTINGS._replace(
            backward=bool(self.backward),
            phase_prior=bool(self.phase_prior),
            skip_p=SETTINGS.skip_p * self.skip_absent_p,
        )
        offsets, presence = (np.full((*shape, width), np.nan, np.float32) for width in (9, 2))
        kept = shape if self.keep_states else (0, 0)
        out = Results(
            offsets, presence, *(np.full((*kept, PHASES, width), np.nan, np.float32) for width in (MODES, STATES))
        )
        filter_beats(
            Source(beats.signal, beats.anchors, model.levels, model.groups, has_waves.astype(np.float32)), settings, out
        )
        starts = np.broadcast_to(beats.anchors[:, None] - ZERO, shape)
        details = {"mode_probabilities": out.probabilities, "states": out.states, "window_start": starts}
        return shifted_to_examples(
            Located(offsets, presence, details=details if self.keep_states else None), beats, examples
        )


def _learn(model: BeatModel, has_waves: np.ndarray, beats: Beats, examples: Doubles) -> None:
    """Put the switches where the examples have them, in every group of a shape that has examples."""
    groups = model.groups
    shapes = beats.shapes[groups.members[groups.starts[:-1]], groups.leads]
    for lead, shape in set(zip(groups.leads, shapes, strict=True)):
        rows = (beats.shapes[:, lead] == shape) & np.isfinite(examples[:, lead]).any(axis=1)
        if not rows.any():
            continue
        wanted, alike = known_median(examples[rows, lead]), (groups.leads == lead) & (shapes == shape)
        marked, delays = groups.means[model.group_of[rows, lead]].mean(axis=0), np.zeros((alike.sum(), 9))
        usual = np.where(np.isnan(wanted), np.median(groups.marks[model.group_of[rows, lead]], axis=0), wanted)
        delays[:, :3] = _delays(groups.means[alike], marked, usual[0], usual[2], 6)
        delays[:, 6:] = _delays(groups.means[alike], marked, usual[7] - 20, usual[8] + 4, 16)
        marks = np.where(np.isnan(wanted), groups.marks[alike], wanted + delays)
        groups.marks[alike] = _in_order(marks.clip(2 - ZERO, PHASES - ZERO - 2), np.isfinite(wanted))
        has_waves[alike] |= np.isfinite(wanted.reshape(3, 3)[::2]).any(axis=1)


def _delays(means: Floats, marked: Floats, first: float, last: float, reach: int) -> Doubles:
    """How much later a wave comes in each mean beat than in the marked one, as when the QT interval changes."""
    places, lags = np.arange(int(first), max(int(last), int(first) + 1)) + ZERO, np.arange(-reach, reach + 1)
    slopes = [
        part.take(at + 3, axis=-1, mode="clip") - part.take(at - 3, axis=-1, mode="clip")
        for part, at in ((means, places + lags[:, None]), (marked, places))
    ]
    misfit = ((slopes[0] - slopes[1]) ** 2).sum(axis=2) * (1 + (lags / reach) ** 2)
    return lags[misfit.argmin(axis=1), None].astype(float)


def _in_order(marks: Doubles, given: np.ndarray) -> Doubles:
    """Marks at least a sample apart. Where they clash, those that were not given make way."""
    steps = np.arange(9)
    ceiling = np.minimum.accumulate(np.where(given, marks - steps, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return np.maximum.accumulate(np.minimum(marks - steps, ceiling), axis=1) + steps
