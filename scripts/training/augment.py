"""Make new patients out of the marked ones. Changes apply to the signal, so the real tracker sees them."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from fastecg.beats.prepared import surveyed
from fastecg.beats.rate import at_working_rate
from fastecg.delineation.architecture import LEARNT_MARKS
from fastecg.kernels.auto.features import CHANNELS, RHYTHM_FEATURES, all_features, describe_rhythm
from fastecg.kernels.auto.tracking import CENTRE, LENGTH, new_tracks, track
from fastecg.kernels.base.jit import Doubles, Floats, Ints
from fastecg.kernels.base.simd import LANES
from training.corpus import Excerpt

Random = np.random.Generator
_OVERSAMPLING = 4


class Examples(NamedTuple):
    """Beats of one excerpt, ready for the network."""

    inputs: Floats  # (beats, leads, LENGTH, CHANNELS)
    marks: Doubles  # (beats, leads, 8) positions in the window
    presence: Doubles  # (beats, leads, 2)


def _factor(random: Random, sd: float | Doubles, size: int | None = None) -> Doubles:
    return np.exp(sd * np.asarray(random.standard_normal(size)).clip(-2.2, 2.2))


def _knots(excerpt: Excerpt, offsets: Doubles) -> Doubles:
    """The given offsets about every anchor, squeezed where beats are too close for them."""
    room = np.diff(excerpt.anchors, prepend=-(10**6), append=10**9)
    squeeze = np.minimum(0.95 * room / (offsets[-1] - offsets[0]), 1)
    scale = np.where(offsets < 0, squeeze[:-1, None], squeeze[1:, None])
    return (excerpt.anchors[:, None] + offsets * scale).ravel() + np.arange(scale.size) * 1e-6


def _mix_leads(excerpt: Excerpt, random: Random) -> Excerpt:
    signal = excerpt.signal - np.median(excerpt.signal, axis=1, keepdims=True)
    signal /= signal.std(axis=1, keepdims=True) + 1e-9
    if random.random() < 0.5:  # turning the electrical axis keeps the times; LUDB's marks bear only a small turn
        turn = 0.5 if excerpt.source != "ludb" else 0.15
        signal = signal + turn * random.standard_normal((len(signal), 1)) * signal[random.permutation(len(signal))]
    chosen = random.permutation(len(signal))[:3] if excerpt.source == "ludb" else np.arange(len(signal))
    signs = random.choice([-1, 1], (len(chosen), 1))
    return excerpt._replace(
        signal=signs * signal[chosen], marks=excerpt.marks[:, chosen], presence=excerpt.presence[:, chosen]
    )


def _scale_waves(excerpt: Excerpt, random: Random, fibrillating: bool) -> Excerpt:
    """Change the sizes of P and T. The gain changes smoothly, so that no kink gives a boundary away."""
    p_on, _, p_off, qrs_on, _, qrs_off, _, t_peak, t_off = excerpt.typical_offsets()
    time = np.arange(excerpt.signal.shape[1])
    level_at = (excerpt.anchors + int(qrs_on) - 2).clip(2, len(time) - 3)
    levels = excerpt.signal[:, level_at[:, None] + np.arange(-2, 2)].mean(axis=2)
    knots = _knots(
        excerpt,
        np.sort([p_on - 16, p_on - 4, min(p_off, qrs_on - 4), qrs_on, qrs_off, (qrs_off + t_peak) / 2, t_off + 8]),
    )
    has_p = ~np.full(len(excerpt.anchors), fibrillating)
    if random.random() < 0.15:  # junctional or blocked beats among normal ones
        has_p &= random.random(len(has_p)) > 0.25
    signal = np.empty_like(excerpt.signal)
    for lead, values in enumerate(excerpt.signal):
        baseline = np.interp(time, level_at, levels[lead])
        p_gain, t_gain = _factor(random, 0.4) * has_p, _factor(random, 0.45) * np.ones(len(has_p))
        gains = np.stack([t_gain, p_gain, p_gain, t_gain**0, t_gain**0, t_gain, t_gain], axis=1)
        signal[lead] = baseline + (values - baseline) * np.interp(time, knots, gains.ravel())
    marks, presence = excerpt.marks.copy(), excerpt.presence.copy()
    marks[~has_p, :, :3] = np.nan
    presence[~has_p, :, 0] *= 0
    return excerpt._replace(signal=signal, marks=marks, presence=presence)


def _warp(excerpt: Excerpt, random: Random, fibrillating: bool) -> Excerpt:
    """Stretch each segment of the beat by its own factor: other rates, and long or short PR, QRS and QT."""
    p_on, _, p_off, qrs_on, _, qrs_off, t_on, _, t_off = excerpt.typical_offsets()
    old = _knots(excerpt, np.sort([p_on - 5, p_off + 2, qrs_on - 2, qrs_off + 2, t_on, t_off + 6]))
    factors = np.tile(
        _factor(random, 0.08) * _factor(random, np.array([0.1, 0.5, 0.12, 0.35, 0.12, 0.6]), 6),
        (len(excerpt.anchors), 1),
    )
    if random.random() < (0.75 if fibrillating else 0.15):
        factors[:, 5] *= _factor(random, 0.6, len(factors))
    if random.random() < 0.1:
        factors[:, 1] *= _factor(random, 0.4, len(factors))
    new = old[0] + np.append(0, np.cumsum(np.diff(old) * factors.ravel()[:-1]))
    old, new = (np.concatenate([[knots[0] - 1000], knots, [knots[-1] + 1000]]) for knots in (old, new))
    samples = excerpt.signal.shape[1]
    time = np.arange(max(int(np.interp(samples - 1, old, new)), 2))
    source = PchipInterpolator(new, old)(time)
    fine = at_working_rate(excerpt.signal.T, 1 / _OVERSAMPLING)
    signal = fine[:, np.rint(source * _OVERSAMPLING).astype(int).clip(0, fine.shape[1] - 1)]
    anchors = np.rint(np.interp(excerpt.anchors, source, time)).astype(np.int64)
    return excerpt._replace(signal=signal, anchors=anchors, marks=np.interp(excerpt.marks, source, time))


def _atrial_angle(excerpt: Excerpt, random: Random) -> Doubles:
    """The phase of fibrillation, which wanders, or of flutter, which is steady and locked to the beats."""
    time = np.arange(excerpt.signal.shape[1])
    if random.random() < 0.3:
        cycles = np.cumsum(
            np.maximum(np.rint(np.diff(excerpt.anchors, prepend=-200) * random.uniform(3.8, 5.5) / 250), 2)
        )
        return 2 * np.pi * np.interp(time, excerpt.anchors, cycles)
    knots = time[::40]
    hertz = random.uniform(4, 8) + np.interp(time, knots, random.uniform(0.3, 2) * random.standard_normal(len(knots)))
    return 2 * np.pi * np.cumsum(hertz) / 250


def _add_noise(excerpt: Excerpt, random: Random, recorded: list[Floats], fibrillating: bool) -> Excerpt:
    signal, samples = excerpt.signal.astype(np.float64), excerpt.signal.shape[1]
    time = np.arange(samples) / 250
    angle = _atrial_angle(excerpt, random) if fibrillating else None
    for lead in signal:
        size = lead.std()
        if angle is not None:
            waves = sum(_factor(random, 0.5) * np.sin(k * angle + random.uniform(0, 7)) / k**1.5 for k in (1, 2, 3))
            lead += size * 0.14 * _factor(random, 0.7) * waves
        for noise, strongest_db in zip(recorded, (4, 4, -2), strict=True):
            if random.random() < 0.25:
                piece = np.resize(noise[random.integers(len(noise) - 5000) :], samples)
                lead += (piece - piece.mean()) / piece.std() * size * 10 ** (-random.uniform(strongest_db, 24) / 20)
        if random.random() < 0.3:
            lead += random.standard_normal(samples) * size * 10 ** (-random.uniform(8, 35) / 20)
        if random.random() < 0.08:
            lead += np.sin(2 * np.pi * random.choice([50, 60]) * time) * size * random.uniform(0, 0.7)
    if len(signal) > 1 and random.random() < 0.09:  # a detached electrode: the other leads must carry the answer
        piece = np.resize(recorded[random.integers(3)][random.integers(len(recorded[0]) - 5000) :], samples)
        dead = random.integers(len(signal))
        signal[dead] = random.choice([0, 1]) * piece / piece.std() + random.standard_normal(samples) * random.uniform(
            0.01, 1
        )
        presence = excerpt.presence.copy()
        presence[:, dead] *= 0
        excerpt = excerpt._replace(presence=presence)
    return excerpt._replace(signal=signal.astype(np.float32))


def _move_anchors(excerpt: Excerpt, random: Random) -> Ints:
    moved = (
        excerpt.anchors
        + 3 * random.standard_normal()
        + random.choice([0, 0.4, 0.8]) * random.standard_normal(len(excerpt.anchors))
    )
    return np.rint(moved).astype(np.int64).clip(0, excerpt.signal.shape[1] - 1)


def examples_of(excerpt: Excerpt, rows: Ints, causal: bool = False) -> Examples:
    """Run the product's own tracker and features, and keep the beats in `rows`."""
    beats = surveyed(np.ascontiguousarray(excerpt.signal, np.float32), excerpt.anchors)
    count, leads = beats.shapes.shape
    spans = np.array([[0, row, row + 1, row + 1] for row in range(count)] if causal else [[0, 0, count, count]])
    waveforms = np.empty((leads, count, 2, LENGTH), np.float32)
    track(beats.signal, beats.anchors, beats.shapes, beats.likeness, spans, new_tracks(len(spans), leads), waveforms)
    rhythm = np.empty((RHYTHM_FEATURES, count), np.float32)
    describe_rhythm(beats.anchors, 0, rhythm)
    groups = -(-len(rows) // LANES)
    inputs = np.empty((leads, groups, LENGTH, CHANNELS, LANES), np.float32)
    all_features(
        np.ascontiguousarray(waveforms[:, rows]),
        np.ascontiguousarray(rhythm[:, np.resize(rows, groups * LANES)]),
        inputs,
    )
    inputs = inputs.transpose(1, 4, 0, 2, 3).reshape(-1, leads, LENGTH, CHANNELS)[: len(rows)]
    marks = (excerpt.marks[rows][..., LEARNT_MARKS] - excerpt.anchors[rows, None, None]) / 2 + CENTRE
    return Examples(inputs, marks, excerpt.presence[rows])


def labelled_rows(excerpt: Excerpt) -> Ints:
    return np.flatnonzero(np.isfinite(excerpt.presence).any(axis=(1, 2)))


def augmented(excerpt: Excerpt, random: Random, recorded: list[Floats], most: int) -> Examples:
    """Up to `most` labelled beats of a randomly changed copy."""
    excerpt = _mix_leads(excerpt, random)
    marked = excerpt.source != "mitdb"
    fibrillating = marked and random.random() < 0.08
    if fibrillating or (marked and random.random() < 0.6):
        excerpt = _scale_waves(excerpt, random, fibrillating)
    if fibrillating or random.random() < 0.8:
        excerpt = _warp(excerpt, random, fibrillating)
    if fibrillating or random.random() < 0.75:
        excerpt = _add_noise(excerpt, random, recorded, fibrillating)
    excerpt = excerpt._replace(anchors=_move_anchors(excerpt, random))
    rows = random.permutation(labelled_rows(excerpt))[:most]
    return examples_of(excerpt, rows, causal=len(excerpt.anchors) < 20 and random.random() < 0.15)
