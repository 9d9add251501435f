"""The default form's parameters, from each group's mean beat."""

from typing import NamedTuple

import numpy as np

from fastecg.beats.prepared import Beats
from fastecg.delineation.skf.segments import mode_edges, mode_means
from fastecg.kernels.base.jit import Doubles, Floats, Ints
from fastecg.kernels.base.simd import Mask
from fastecg.kernels.model.averaging import Warp
from fastecg.kernels.model.beat_model import P_OFF, P_ON, P_PEAK, QRS_OFF, QRS_ON, T_OFF, T_ON, Groups
from fastecg.kernels.model.beat_windows import PHASES, ZERO
from fastecg.kernels.skf.lanes import Source
from fastecg.kernels.skf.parameters import B2, B4, MODES, P_SHIFT, PARAMETERS, PHASE, ROWS, T_SHIFT, C, P, T
from fastecg.kernels.skf.record import Rules
from fastecg.model.fitting import FAINTEST, BeatModel


class Settings(NamedTuple):
    """Times are in samples, and variances in squared QRS heights."""

    noise_factor: float  # on the variance of a sample, for R
    misfit_factor: float  # the level's noise in a mode, for each unit of the mean beat's squared, unexplained change
    scatter_factor: float  # and for each unit of the beats' scatter about their mean
    qrs_wander: float  # and what it gains besides in the QRS complex
    shape_noise: float  # the variance of a wave's change, over its square
    phase_variance: float  # of the anchor's place in its QRS complex
    p_margin: float  # a wave's curve reaches this far past its marks
    t_margin: float
    p_smoothing: float  # and is smoothed by a triangle of this half-width
    t_smoothing: float
    skipping: float  # the chance that a beat lacks the P wave of its mean beat
    p_evidence: float  # standard errors: a P wave that is too faint for the beat model counts if it is this steady


class Pass(NamedTuple):
    """What differs between the passes over a beat, in samples."""

    p_play: float  # the standard deviation of a shift at the start
    t_play: float
    p_width: float  # the scale of the logistic prior on a switch
    qrs_width: float
    t_width: float


# Fitted by `scripts/fit_delineators.py DATA skf`.
SETTINGS = Settings(
    noise_factor=9.09,
    misfit_factor=3.48,
    scatter_factor=0.04,
    qrs_wander=0.0005,
    shape_noise=0.05,
    phase_variance=0.2,
    p_margin=3.0,
    t_margin=6.0,
    p_smoothing=3.0,
    t_smoothing=9.76,
    skipping=0.01,
    p_evidence=5.0,
)
FIRST_PASS = Pass(p_play=3.0, t_play=9.38, p_width=1.0, qrs_width=0.625, t_width=2.15)
SECOND_PASS = Pass(p_play=3.9, t_play=2.56, p_width=0.6, qrs_width=0.32, t_width=0.306)
BLOCK_BEATS = 64  # a mean beat for about each minute, so that it follows a change in a wave's shape
_BEFORE_P, _AFTER_T = 12, 16  # samples that are filtered outside the waves, which leaves them room to move
_NEGLIGIBLE = 1e-4  # a mode less likely is dropped
_FEWEST_TO_AGREE = 4  # beats
_LEAST_NOISE = 1e-6  # a simulated signal may have none
_LEVEL_VARIANCE = 0.01  # a beat's baseline is known to a tenth of its QRS complex
_PHASES = np.arange(PHASES, dtype=np.float32) - ZERO


def passes() -> tuple[Pass, ...]:
    return FIRST_PASS, SECOND_PASS


def rules_for(each: Pass, phase_prior: bool) -> Rules:
    widths = np.repeat([each.p_width, each.qrs_width, each.t_width], 2)[: B4 * phase_prior]
    table = np.column_stack([widths, -np.expm1(-1 / widths)]).astype(np.float32)
    return Rules(
        table,
        SETTINGS.shape_noise,
        _NEGLIGIBLE,
        ring=False,
        even_phase=False,
        backward=True,
        path=False,
        largest=False,
    )


def has_steady_p(beats: Beats, model: BeatModel) -> Mask:
    """(groups,): whether the beats agree on a hump at the P marks. Wander hides it from their scatter as a whole."""
    groups = model.groups
    counts = np.diff(groups.starts)
    group_of = np.repeat(np.arange(len(counts)), counts)
    places = np.rint(groups.marks[group_of, :QRS_ON]).astype(np.int64) + beats.anchors[groups.members, None]
    places += beats.signal.shape[1] * groups.leads[group_of, None]
    values = np.sum([beats.signal.take(places + lag, mode="clip") for lag in (-1, 0, 1)], axis=0)
    sizes = np.nan_to_num(values[:, P_PEAK] - 0.5 * (values[:, P_ON] + values[:, P_OFF])).astype(float)
    means = np.bincount(group_of, sizes) / counts
    squares = np.bincount(group_of, (sizes - means[group_of]) ** 2)
    is_steady = means**2 * counts * (counts - 1) > SETTINGS.p_evidence**2 * squares
    return is_steady & (counts >= _FEWEST_TO_AGREE) & (abs(groups.facts["p_size"]) > FAINTEST * groups.facts["height"])


def source_for(beats: Beats, model: BeatModel, warp: Warp, each: Pass, skipping: Doubles) -> Source:
    """`warp` has the shifts to start from, and `skipping` each group's chance of an absent P wave."""
    groups = model.groups
    means = groups.means / groups.facts["height"][:, None].astype(np.float32)
    edges = mode_edges(groups.marks, groups.marks[:, P_ON] - _BEFORE_P, groups.marks[:, T_OFF] + _AFTER_T)
    changes = wave_changes(groups, np.diff(means, append=means[:, -1:]))
    curves = np.cumsum(changes, axis=-1) - changes
    parameters = np.zeros(len(means), PARAMETERS)
    parameters["marks"] = groups.marks
    parameters["skipping"] = skipping
    parameters["leaving"][:, :B4] = 1 / np.maximum(np.diff(edges)[:, :B4], 2)
    parameters["start"][:, :MODES] = _starting_values(means, curves, edges)
    parameters["start_variance"][:, [PHASE, P_SHIFT, T_SHIFT]] = SETTINGS.phase_variance, each.p_play**2, each.t_play**2
    _set_noise(parameters, groups, means - curves.sum(axis=1), edges)
    spans = np.vstack([edges[:, ::MODES], [0, 0]])[model.group_of]
    spans[..., 1] = np.minimum(spans[..., 1] + warp.shifts[..., 1].clip(0), PHASES)
    rows = parameters.view(np.float32).reshape(-1, ROWS)
    return Source(
        beats.signal, beats.anchors, model.levels, groups, rows, changes, spans - ZERO, warp.stretches, warp.shifts
    )


def wave_changes(groups: Groups, steps: Floats) -> Floats:
    """(groups, 3, PHASES): the mean beats' `steps` from each phase to the next, shared out among P, QRS and T."""
    marks = groups.marks.T[:, :, None]
    in_p = (marks[P_ON] - SETTINGS.p_margin <= _PHASES) & (
        np.minimum(marks[P_OFF] + SETTINGS.p_margin, marks[QRS_ON] - 1) > _PHASES
    )
    in_qrs = (marks[QRS_ON] - 1 <= _PHASES) & (marks[QRS_OFF] > _PHASES)
    in_t = (np.maximum(marks[T_ON] - SETTINGS.t_margin, marks[QRS_OFF]) <= _PHASES) & (
        marks[T_OFF] + SETTINGS.t_margin > _PHASES
    )
    waves = _smoothed(steps * in_p, SETTINGS.p_smoothing), steps * in_qrs, _smoothed(steps * in_t, SETTINGS.t_smoothing)
    return np.stack(waves, axis=1)


def _smoothed(values: Floats, radius: float) -> Floats:
    """No wave touches the end of its row, so the rows can be smoothed as one."""
    triangle = (radius - abs(np.arange(-int(radius), int(radius) + 1))).astype(np.float32)
    return (
        np.convolve(values.ravel(), triangle / triangle.sum(), "same").reshape(values.shape) if len(values) else values
    )


def _starting_values(means: Floats, curves: Floats, edges: Ints) -> Doubles:
    """(groups, MODES): each mode's value starts so that it meets the last one's at their switch."""
    rows = np.arange(len(means))[:, None]
    at_first, at_onset, at_end = (
        curves[rows, np.arange(3), at] for at in (edges[:, :1], edges[:, P:B4:2], edges[:, B2:MODES:2])
    )
    starts = np.zeros((len(means), MODES))
    starts[:, B2::2] = np.cumsum(at_end - at_onset, axis=1)
    starts[:, P::2] = starts[:, :T:2] - (at_onset - at_first)
    return starts + means[rows, edges[:, :1]]


def _set_noise(parameters: np.ndarray, groups: Groups, unexplained: Floats, edges: Ints) -> None:
    """`unexplained` is the mean beats less their waves' curves. The level has to follow it."""
    per_square = 1 / groups.facts["height"][:, None] ** 2
    # A step over two samples counts the mean beat's own noise half as much.
    steps = 0.5 * (np.roll(unexplained, -1, axis=1) - np.roll(unexplained, 1, axis=1))
    wander = SETTINGS.misfit_factor * mode_means(steps * steps, edges)
    wander += SETTINGS.scatter_factor * groups.facts["scatter"][:, None] * per_square
    wander[:, C] += SETTINGS.qrs_wander
    parameters["level_noise"] = wander
    parameters["level_variance"] = _LEVEL_VARIANCE
    parameters["signal_noise"] = SETTINGS.noise_factor * (groups.facts["noise"][:, None] * per_square + _LEAST_NOISE)
