"""Beats in heavy noise. Thresholds fail there, so a matched filter and the rhythm have the last word."""

import numpy as np

from fastecg.beats.detection import find_anchors
from fastecg.beats.prepared import Beats, surveyed
from fastecg.kernels.base.jit import Doubles, Floats, Ints
from fastecg.kernels.base.simd import Mask
from fastecg.kernels.beats.sequence import choose_beats
from fastecg.medians import known_median, without_spikes

_PIECE = 2**14  # 65 s, with one template
_OVERLAP = 1024
_BEFORE, _AFTER = 56, 104
_ALIKE = 0.96  # beats this alike are clean, and the detector is right about them
_SAME_BEAT = 45


def robust_beats(signal: Floats) -> Beats:
    """The beats of `signal` (leads, samples). In noisy pieces, those that match the template share one shape."""
    beats = surveyed(signal, find_anchors(signal))
    samples, pieces = signal.shape[1], max(round(signal.shape[1] / (_PIECE - 4 * _OVERLAP)), 1)
    edges = np.linspace(0, samples, pieces + 1).astype(int)
    firsts, clearest = np.searchsorted(beats.anchors, edges), beats.likeness.max(axis=1)
    anchors, matched, redone = [], [], []
    for piece in range(pieces):
        rows, start = slice(firsts[piece], firsts[piece + 1]), max(edges[piece] - _OVERLAP, 0)
        own, alike = beats.anchors[rows], np.zeros(rows.stop - rows.start, bool)
        noisy = samples > 1000 and np.count_nonzero(clearest[rows] > _ALIKE) <= 0.7 * (len(own) - 1) + (not len(own))
        if noisy and (
            found := _match(np.ascontiguousarray(signal[:, start : edges[piece + 1] + _OVERLAP]), len(own) > 0)
        ):
            inside = (found[0] + start >= edges[piece]) & (found[0] + start < edges[piece + 1])
            own, alike = found[0][inside] + start, found[1][inside]
        anchors.append(own)
        matched.append(alike)
        redone.append(alike.any())
    if not any(redone):
        return beats
    every, apart = np.concatenate(anchors), np.diff(np.concatenate(anchors), prepend=-_SAME_BEAT) >= _SAME_BEAT
    beats, alike = surveyed(signal, every[apart]), np.concatenate(matched)[apart]
    in_noise = np.repeat(redone, [len(own) for own in anchors])[apart, None] & (beats.shapes >= 0)
    usual = in_noise & alike[:, None]
    shapes = np.where(usual, 0, np.where(in_noise, np.maximum(beats.shapes, 1), beats.shapes))
    return beats._replace(shapes=shapes, likeness=np.where(usual, np.float32(1), beats.likeness))


def _match(signal: Floats, is_ecg: bool) -> tuple[Ints, Mask] | None:
    """The anchors, and which of them match the template. None if the detector's own list should stand."""
    detected = anchors = find_anchors(signal)
    centred = np.array([np.nan_to_num(lead - known_median(lead[::8])) for lead in map(without_spikes, signal)], float)
    centred -= centred.mean(axis=1, keepdims=True)
    size = 1 << (signal.shape[1] + _BEFORE + _AFTER).bit_length()
    for _ in range(4):
        if len(anchors) < 4:
            return None
        evidence, energy = _evidence(centred, anchors, size)
        inner = evidence[1:-1]
        places = 1 + np.flatnonzero(
            (inner > evidence[:-2]) & (inner >= evidence[2:]) & (inner > -np.minimum(0.2 * energy, 6))
        )
        chosen = np.empty(len(places), np.bool_)
        choose_beats(places, evidence[places], _usual_intervals(anchors, places), chosen)
        anchors = places[chosen]
    if len(anchors) < 4 or not (is_ecg or _beyond_chance(centred, anchors, energy)):
        return None
    # An ectopic beat does not match, but it leaves a hole in the rhythm.
    after = np.searchsorted(anchors, detected).clip(1, len(anchors) - 1)
    gaps = anchors[after] - detected, detected - anchors[after - 1]
    in_hole = (np.minimum(*gaps) > _SAME_BEAT) & (gaps[0] + gaps[1] > 1.5 * np.quantile(np.diff(anchors), 0.25))
    every = np.union1d(
        anchors, detected[in_hole | ((np.minimum(abs(gaps[0]), abs(gaps[1])) > _SAME_BEAT) & (energy > 400))]
    )
    return every, np.isin(every, anchors)


def _beyond_chance(signal: Doubles, anchors: Ints, energy: float) -> bool:
    """Whether the beats match better than noise does a template made from itself, which is the easier the fewer."""
    mean = signal.take(anchors[:, None] + np.arange(-36, 36), axis=1, mode="clip").mean(axis=1)
    if not (np.ptp(mean[:, 24:48], axis=1) > 1.3 * np.ptp(mean[:, :16], axis=1)).any():
        return False  # as large before the beat as in it: that is hum
    steady = np.median(abs(np.diff(anchors, 2))) < 0.035 * np.median(np.diff(anchors))
    return bool(energy > (10 + 190 / len(anchors)) * (0.7 if steady else 1))


def _usual_intervals(anchors: Ints, places: Ints) -> Doubles:
    intervals = np.diff(anchors)
    around = np.lib.stride_tricks.sliding_window_view(intervals, min(15, len(intervals)))
    return np.median(around, axis=1)[(np.searchsorted(anchors, places) - 8).clip(0, len(around) - 1)]


def _running_mean(values: Doubles, width: int) -> Doubles:
    sums = np.cumsum(
        np.pad(values, [(0, 0)] * (values.ndim - 1) + [(width // 2 + 1, width // 2)], mode="symmetric"), axis=-1
    )
    return (sums[..., width:] - sums[..., :-width]) / width


def _evidence(signal: Doubles, anchors: Ints, size: int) -> tuple[Doubles, float]:
    """The log-likelihood ratio of a beat at each sample, in Gaussian noise with the residual's spectrum."""
    samples, lags = signal.shape[1], np.arange(-_BEFORE, _AFTER)
    places = anchors[:, None] + lags
    windows = signal.take(places, axis=1, mode="clip")
    windows -= windows.mean(axis=2, keepdims=True)
    reach = min(np.median(np.diff(anchors)) / (_BEFORE + _AFTER + 20), 1)  # keep the neighbouring beats out
    taper = np.clip(np.minimum(lags + reach * _BEFORE, reach * _AFTER - lags) / (16 * reach), 0, 1)
    template = np.median(windows, axis=1) / 2 + windows.mean(axis=1) / 2
    template = (
        template
        - (template * (taper < 1) * (taper > 0)).sum(axis=1, keepdims=True)
        / np.count_nonzero((taper < 1) & (taper > 0))
    ) * taper
    train = np.zeros(size)
    train[anchors] = 1
    shape = np.fft.rfft(np.roll(np.pad(template, ((0, 0), (0, size - len(lags)))), -_BEFORE, axis=1))
    spectrum = np.fft.rfft(signal, size)
    residual = spectrum - shape * np.fft.rfft(train)
    noise = _running_mean(abs(residual) ** 2, size // 128 + 1) / samples
    power = _running_mean(abs(shape) ** 2, size // 64 + 1)
    # The template has noise of its own, so frequencies where that is most of it are left out.
    trust = np.clip(1 - noise * (taper @ taper) / len(anchors) / (power + 1e-30), 0, 1)
    # Where resampling has left no noise, there is no signal either: the floor keeps the filter out of there.
    floor = 0.2 * np.median(noise[:, : size // 8], axis=1, keepdims=True) + 1e-30
    matched = shape.conj() * trust / np.maximum(noise, floor)
    output, error = (np.fft.irfft((part * matched).sum(axis=0), size)[:samples] for part in (spectrum, residual))
    response, variance = np.median(output[anchors]), np.mean(error**2) + 1e-30
    local = 0.3 * variance + 0.7 * _running_mean(error**2, 251)  # noise comes in bursts
    return response * (output - response / 2) / local, float(response**2 / variance)
