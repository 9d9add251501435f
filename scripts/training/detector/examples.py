"""Training examples for the detector: two leads of 8 s, changed at random, with what is true of each frame."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import signal as filters

from fastecg.kernels.base.jit import Doubles, Floats
from fastecg.kernels.beats.evidence import FRAME
from training.detector.corpus import Record
from training.detector.drawing import (
    SAMPLES,
    TIME,
    Random,
    drawn_ecg,
    drawn_fibrillation,
    drawn_standstill,
    log_uniform,
    noise_of,
    sign,
    stretched,
    wavering,
    whole,
)

FRAME_CENTRES = np.arange(FRAME // 2, SAMPLES, FRAME)
_SOURCES = {
    "mitdb": 0.3,
    "qtdb": 0.13,
    "twelve": 0.2,
    "drawn": 0.19,
    "cinc2017": 0.11,
    "no ecg": 0.06,
    "standstill": 0.01,
}
# Each noise's share, its range in QRS heights, and the size above which it is unknown whether beats can be read.
_NOISES = {
    "em": (0.42, 0.04, 0.4, 0.28),
    "ma": (0.2, 0.02, 0.3, 0.17),
    "bw": (0.1, 0.05, 1.0, 0.5),
    "white": (0.18, 0.01, 0.3, 0.14),
    "coloured": (0.1, 0.02, 0.3, 0.14),
}
_HARD_FILTERS = [  # other libraries pass on signals that were filtered for their own detectors
    filters.butter(order, band, "bandpass", fs=250, output="sos")
    for order, band in ((1, (5, 15)), (1, (8, 16)), (2, (8, 20)), (2, (4, 100)), (3, (3, 45)), (2, (1, 15)))
]
_ON_BEAT, _NEAR_BEAT = 5, 14  # samples: a frame in between is neither a beat nor free of one
_QRS_LAGS = np.arange(-22, 23)


class Example(NamedTuple):
    """Rows are the two leads, then both together. NaN is unknown."""

    signal: Floats  # (2, SAMPLES) in QRS heights
    beat: Floats  # (3, frames) 1 at a beat
    offset: Floats  # (frames,) from the frame's centre to the beat, in frames
    unreadable: Floats  # (3, frames)
    noisy: Floats  # (2,) whether the lead is from a record that is too noisy as a whole


class Noise(NamedTuple):
    signal: Floats  # (count, SAMPLES)
    is_heavy: np.ndarray


def _excerpt(random: Random, record: Record) -> tuple[Doubles, Doubles, np.ndarray]:
    """Two leads, their beats, and the samples in ventricular flutter."""
    speed = log_uniform(random, 0.75, 1.35) if record.signal.shape[1] > 3000 else random.uniform(0.7, 1.2)
    pair = random.permutation(len(record.signal))[:2]
    signal = record.signal if len(record.signal) == 2 else record.signal[pair]
    for _ in range(3):  # an uneven rhythm has more to teach
        leads, start = stretched(random, signal, speed)
        beats = (record.beats - start) / speed
        beats = beats[(beats > -100) & (beats < SAMPLES + 100)]
        if len(beats) < 4 or np.diff(beats).std() > 0.12 * np.diff(beats).mean() or len(record.signal) > 2:
            break
    in_flutter = np.zeros(SAMPLES, bool)
    for first, stop in (record.flutter - start) / speed:
        in_flutter |= (first < TIME) & (stop > TIME)
    leads -= leads.mean(axis=1, keepdims=True)
    if random.random() < 0.3:
        leads += random.uniform(-0.8, 0.8) * leads[::-1] * [[1], [-1]]
    return leads, beats, in_flutter


def _centred(leads: Doubles, beats: Doubles) -> Doubles:
    """Move each mark to the centre of its complex's slope energy, which does not depend on who marked it."""
    energy = (leads[:, 4:] - leads[:, :-4]) ** 2
    energy = (energy / (energy.mean(axis=1, keepdims=True) + 1e-12)).sum(axis=0) + 1e-9
    for _ in range(2):
        places = np.rint(beats).astype(int)[:, None] + _QRS_LAGS
        weights = energy.take(places - 2, mode="clip")
        beats = (weights * places).sum(axis=1) / weights.sum(axis=1)
    return beats


def _shrunk(leads: Doubles, first: int, stop: int, gain: float | Doubles) -> None:
    """Scale what lies between two samples about the line that joins them."""
    if first >= 0 and first < stop < SAMPLES:
        line = leads[:, first, None] + (leads[:, stop] - leads[:, first])[:, None] * np.linspace(0, 1, stop - first)
        leads[:, first:stop] = line + gain * (leads[:, first:stop] - line)


def _reshaped(random: Random, leads: Doubles, beats: Doubles) -> Doubles:
    """Change real beats in place: small complexes, uneven heights, or blocked P waves. Returns the beats left."""
    places, choice = beats.astype(int), random.random()
    if len(beats) < 4:
        return beats
    if choice < 0.12:
        gains = random.uniform(0.3, 1, (2, 1))
        for place in places:
            _shrunk(leads, place - 18, place + 20, gains)
    elif choice < 0.24:
        gain = log_uniform(random, 0.25, 4)
        for place, following in pairwise(places):
            if random.random() < 0.35:
                _shrunk(leads, place - 24, min(place + 110, following - 24), gain)
    elif choice < 0.32:
        gone = (np.diff(places, append=0) > 170) & (random.random(len(places)) < 0.4) & (places > 24)
        gone &= places < SAMPLES - 125
        for place in places[gone]:
            _shrunk(leads, place - 22, place + 120, 0.0)
        return beats[~gone]
    return beats


def _with_run(random: Random, leads: Doubles, beats: Doubles, record: Record) -> Doubles:
    """Put a run of one of the record's ventricular beats in place of some beats. Returns them all."""
    interval, start = int(random.uniform(68, 120)), whole(random, -300, SAMPLES - 500)
    first = int(random.choice(record.ventricular[1:-1])) - interval // 3
    cycle = record.signal[:, first : first + interval + 1].astype(float)
    cycle = (cycle - cycle[:, :1] - (cycle[:, -1:] - cycle[:, :1]) * np.linspace(0, 1, interval + 1))[:, :-1]
    count, start = whole(random, 3, 22), max(int(beats[beats < start].max(initial=-60)) + 60, 0)
    run = (np.tile(cycle, count) * np.exp(0.15 * np.resize(wavering(random, 20), count * interval)))[
        :, : SAMPLES - start
    ]
    stop = start + run.shape[1]
    _shrunk(leads, start, min(stop, SAMPLES - 1), 0.0)
    leads[:, start:stop] += run
    following = beats[(beats >= stop - 20) & (beats < stop + 60)]
    for place in following.astype(int):
        _shrunk(leads, stop, min(place + 110, SAMPLES - 1), 0.0)
    last = following.max(initial=stop - 50) + 110
    added = start + interval // 3 + interval * np.arange(count)
    return np.sort(np.concatenate([beats[(beats < start) | (beats > last)], added[added < SAMPLES]]))


def _recorded_badly(random: Random, leads: Doubles, beats: Doubles) -> Doubles:
    """What a recorder does: filters, smeared pacing spikes and other clicks, and changes of gain."""
    if random.random() < 0.2:
        taps = np.hanning(whole(random, 5, 10))
        leads = np.array([np.convolve(np.pad(lead, 8, "edge"), taps / taps.sum(), "same")[8:-8] for lead in leads])
    if random.random() < 0.12:
        leads = filters.lfilter([1, -1], [1, -random.uniform(0.93, 0.99)], leads - leads[:, :1])
    if random.random() < 0.1:
        paced = beats - random.choice([random.uniform(10, 22), random.uniform(40, 60)])
        places = paced if random.random() < 0.6 else random.uniform(0, SAMPLES, whole(random, 1, 6))
        clicks = np.bincount(places.astype(int).clip(0, SAMPLES - 1), minlength=SAMPLES)
        click = filters.lfilter([1, random.uniform(-0.7, 0.7)], [1, -random.uniform(0, 0.5)], clicks)
        leads = leads + random.standard_normal((2, 1)) * log_uniform(random, 0.2, 4) * click
    if random.random() < 0.15:
        leads = leads * np.exp(0.3 * wavering(random, 7))
    if random.random() < 0.06:
        leads = leads * np.where((whole(random, SAMPLES) > TIME)[:: sign(random)], 1, log_uniform(random, 0.07, 0.5))
    return leads


def _no_ecg(random: Random, recorded: dict[str, Floats]) -> Doubles:
    if random.random() < 0.3:
        return drawn_fibrillation(random)
    kind = random.choice(["em", "ma", "white", "coloured", "impulsive"], p=[0.5, 0.24, 0.09, 0.1, 0.07])
    return 0.3 * np.array([noise_of(random, kind, recorded) for _ in range(2)])


def _spoilt(random: Random, leads: Doubles, recorded: dict[str, Floats]) -> tuple[np.ndarray, np.ndarray]:
    """Overwrite a stretch in place. Returns where each lead has no ECG, and where it is dead as well."""
    lost, choice = np.zeros((2, SAMPLES), bool), random.random()
    rows = slice(None) if random.random() < 0.5 else slice(1)
    if choice < 0.07:
        lost[0] = True
    elif choice < 0.15:
        start = whole(random, -400, SAMPLES - 500)
        lost[rows, max(start, 0) : start + whole(random, 600, 1600)] = True
    elif choice < 0.3:
        if choice < 0.23:
            start = whole(random, SAMPLES)
            lost[rows, start : start + int(log_uniform(random, 4, 1500))] = True
        else:  # the record ends
            start = SAMPLES - whole(random, 1, 512) if choice < 0.28 else int(log_uniform(random, 30, 800))
            lost[:, start:] = True
        jump = sign(random) * log_uniform(random, 0.3, 100) if choice < 0.2 else 0
        leads[:] = np.where(lost, leads[:, start, None] + jump, leads)
        return lost, lost
    if lost.any():
        other = _no_ecg(random, recorded) * log_uniform(random, 0.6, 5)
        start = lost[0].argmax()
        leads[:] = np.where(lost, other - other[:, start, None] + leads[:, start, None], leads)
    return lost, np.zeros_like(lost)


def _labelled(leads: Doubles, beats: Doubles, lost: np.ndarray, dead: np.ndarray) -> Example:
    beats = np.sort(np.append(beats, [-1e6, 1e6]))
    nearest = beats[np.searchsorted((beats[1:] + beats[:-1]) / 2, FRAME_CENTRES)]
    away = nearest - FRAME_CENTRES
    beat = np.where(abs(away) <= _ON_BEAT, 1, np.where(abs(away) <= _NEAR_BEAT, np.nan, 0))
    beat[(abs(away) < 3 * FRAME) & (abs(nearest - SAMPLES / 2) > SAMPLES / 2 - FRAME)] = np.nan  # half a complex
    lost, dead = (np.vstack([mask, mask.all(axis=0)])[:, FRAME_CENTRES] for mask in (lost, dead))
    at_border = np.zeros_like(lost)
    at_border[:, 2:-2] = lost[:, 4:] != lost[:, :-4]
    rows = np.where(at_border & (abs(away) < 3 * FRAME), np.nan, np.where(lost, 0, beat))
    offset = np.where((abs(away) <= _NEAR_BEAT) & ~lost[2], away / FRAME, np.nan)
    unreadable = np.where(dead | at_border, np.nan, lost)
    return Example(
        *(np.ascontiguousarray(part, np.float32) for part in (leads, rows, offset, unreadable, np.full(2, np.nan)))
    )


def _hand_held(random: Random, records: Sequence[Sequence[Record]]) -> Example:
    noisy = random.random(2) < 0.3
    chosen = [records[int(kind)][whole(random, len(records[int(kind)]))] for kind in noisy]
    leads = np.vstack([stretched(random, each.signal, log_uniform(random, 0.85, 1.18))[0] for each in chosen])
    unknown = np.full((3, len(FRAME_CENTRES)), np.nan, np.float32)
    return Example(leads.astype(np.float32), unknown, unknown[0], unknown, noisy.astype(np.float32))


def _example(random: Random, source: str, records: Sequence[Record], recorded: dict[str, Floats]) -> Example:
    everywhere = np.ones((2, SAMPLES), bool)
    leads: Doubles
    if source == "no ecg":
        leads = _no_ecg(random, recorded) + log_uniform(random, 0.002, 0.04) * random.standard_normal((2, SAMPLES))
        return _labelled(leads, np.empty(0), everywhere, ~everywhere)
    if source == "standstill":
        leads = drawn_standstill(random) + log_uniform(random, 0.001, 0.02) * random.standard_normal((2, SAMPLES))
        example = _labelled(leads, np.empty(0), ~everywhere, ~everywhere)
        return example._replace(unreadable=np.full_like(example.unreadable, np.nan))
    if source == "drawn":
        (leads, beats), in_flutter = drawn_ecg(random), ~everywhere[0]
    else:
        record = records[whole(random, len(records))]
        leads, beats, in_flutter = _excerpt(random, record)
        has_run = len(record.ventricular) > 4 and not in_flutter.any() and random.random() < 0.1
        beats = _with_run(random, leads, beats, record) if has_run else _reshaped(random, leads, _centred(leads, beats))
    if source != "drawn" and random.random() < 0.06:
        leads = filters.sosfilt(_HARD_FILTERS[whole(random, len(_HARD_FILTERS))], leads - leads[:, :1])
    if len(beats):
        heights = np.ptp(leads.take(beats.astype(int)[:, None] + _QRS_LAGS, axis=1, mode="clip"), axis=2)
        leads /= np.sort(heights)[:, len(beats) // 3, None] + 0.05 * heights.max() + 1e-6
    beats = _centred(leads, beats)
    leads = _recorded_badly(random, leads, beats)
    if source == "drawn" or random.random() < 0.5:
        leads += log_uniform(random, 3e-4 if source == "drawn" else 0.004, 0.03) * random.standard_normal(leads.shape)
    lost, dead = _spoilt(random, leads, recorded)
    return _labelled(leads, beats, lost | in_flutter, dead)


def make_examples(random: Random, records: Sequence[Record], recorded: dict[str, Floats], count: int) -> Example:
    """`count` examples, stacked."""
    groups = {name: [each for each in records if each.database == name] for name in _SOURCES}
    groups["twelve"] = [each for each in records if len(each.signal) > 2]
    by_noise = [[each for each in groups["cinc2017"] if each.noisy == noisy] for noisy in (False, True)]
    examples = [
        _hand_held(random, by_noise) if source == "cinc2017" else _example(random, source, groups[source], recorded)
        for source in random.choice(list(_SOURCES), count, p=list(_SOURCES.values()))
    ]
    return Example(*map(np.stack, zip(*examples, strict=True)))


def make_noises(random: Random, recorded: dict[str, Floats], count: int) -> Noise:
    """`count` leads of noise to add to examples, stacked. Some come in bursts."""
    signals, heavy = np.empty((count, SAMPLES), np.float32), np.empty(count, bool)
    for row, kind in enumerate(random.choice(list(_NOISES), count, p=[noise[0] for noise in _NOISES.values()])):
        least, most, readable = _NOISES[kind][1:]
        size = max(log_uniform(random, least, most), log_uniform(random, least, most))
        bursts = np.clip(1.5 * wavering(random, whole(random, 5, 25)), 0, 1.5) if random.random() < 0.25 else 1
        signals[row] = size * bursts * noise_of(random, kind, recorded)
        heavy[row] = size > readable
    return Noise(signals, heavy)


def with_noise(random: Random, examples: Example, noises: Noise, rows: np.ndarray, share: float = 0.5) -> Example:
    """The chosen examples, with noise added to a share of the leads that have marks."""
    chosen = Example(*(part[rows] for part in examples))
    picks = random.integers(len(noises.signal), size=(len(rows), 2))
    added = (random.random(picks.shape) < share) & np.isnan(chosen.noisy)
    chosen.signal[added] += noises.signal[picks[added]]
    heavy = added & noises.is_heavy[picks]
    unknown = np.column_stack([heavy, heavy.any(axis=1)])[..., None] & (chosen.unreadable == 0)
    chosen.unreadable[unknown] = np.nan
    return chosen
