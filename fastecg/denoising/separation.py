"""Split a noisy lead, piece by piece, into its beats' templates and the rest, each in octave bands."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastecg.beats.rate import interpolation_filters
from fastecg.denoising.hum import without_hum
from fastecg.denoising.protocol import Noisy
from fastecg.kernels.base.jit import Doubles, Floats
from fastecg.kernels.base.simd import LANES
from fastecg.kernels.denoise.bands import POWERS, ROW_UNIT, Bands, analyse, measure_powers
from fastecg.kernels.denoise.templates import Stack, paste_beats, refine_centres, stack_beats
from fastecg.kernels.model.beat_windows import PHASES
from fastecg.medians import bridged, without_spikes
from fastecg.model.fitting import BeatModel

_PIECE_S = 90
_MARGIN_S = 4  # of neighbouring signal, or of its mirror image, on each side of a piece
_OVERLAP_S = 1  # over which one piece fades into the next
_LOWEST_HZ = 0.25
_LARGEST_SHIFT = 1.5  # samples at the working rate, by which a beat may be moved to match


class Piece(NamedTuple):
    """The signal from `start` on is `level + scale * synthesise(bands)[inside]`, in a share given by `fade`."""

    lead: int
    start: int
    inside: slice
    fade: Floats
    level: float
    scale: float
    bands: Bands | None  # None where there are no beats


def pieces_of(noisy: Noisy) -> Iterator[Piece]:
    model, beats = noisy.model, noisy.beats
    pulls = np.zeros((2, len(beats.anchors)))
    refine_centres(beats.signal, beats.anchors, model.levels, model.groups, pulls)
    centres = beats.anchors + (pulls[0] / (pulls[1] + 4)).clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
    second, samples = 250 * noisy.stride, noisy.signal.shape[1]
    edges = np.linspace(0, samples, math.ceil(samples / second / _PIECE_S) + 1).astype(int)
    overlap = int(_OVERLAP_S * second)
    for lead, values in enumerate(noisy.signal):
        known = np.isfinite(values)
        level = float(without_spikes(values).mean(where=known, dtype=float)) if known.any() else 0.0
        for start, stop in pairwise(edges):
            fade = np.ones(min(stop + overlap, samples) - start, np.float32)
            if start:
                fade[:overlap] = np.arange(overlap) / overlap
            if stop < samples:
                fade[-overlap:] = 1 - np.arange(overlap) / overlap
            yield _piece(noisy, model, centres, Piece(lead, start, slice(0), fade, level, 1.0, None))


def _piece(noisy: Noisy, model: BeatModel, centres: Doubles, piece: Piece) -> Piece:
    stride, margin = noisy.stride, int(_MARGIN_S * 250 * noisy.stride)
    first, stop = max(piece.start - margin, 0), min(piece.start + len(piece.fade) + margin, noisy.signal.shape[1])
    rows = slice(*np.searchsorted(centres, [first / stride, stop / stride]))
    shapes = np.ascontiguousarray(noisy.beats.shapes[rows, piece.lead])
    if not (shapes >= 0).any():
        return piece
    values, known = (
        noisy.signal[piece.lead, first:stop].astype(float),
        np.isfinite(noisy.signal[piece.lead, first:stop]),
    )
    if not known.any():
        return piece
    values = without_hum(bridged(values, known), noisy.fs)
    origin, height = (
        first / stride,
        float(np.median(model.groups.facts["height"][model.group_of[rows, piece.lead][shapes >= 0]])),
    )
    parts = _templates(
        np.where(known, values, np.nan).astype(np.float32),
        stride,
        noisy.beats.anchors[rows] - round(origin),
        centres[rows] - origin,
        model.levels[piece.lead, rows].copy(),
        shapes,
        noisy.beats.likeness[rows, piece.lead].copy(),
        1 / height,
    )
    mean = parts[0].mean()
    template = parts[0] - mean
    size = float(np.sqrt(np.mean(template**2) / max(parts[2].mean(), 0.02))) + 1e-6
    residual = bridged((values - piece.level) / height - parts[0] + mean, known)
    before = margin - (piece.start - first)
    length = -(-(len(piece.fade) + 2 * margin) // ROW_UNIT) * ROW_UNIT
    lines = np.stack([residual / size, template / size, *parts[1:]], dtype=np.float32)
    lines = np.pad(lines, ((0, 0), (before, length + LANES - before - len(values))), mode="symmetric")
    lines[:, length:] = lines[:, :LANES]
    return piece._replace(
        inside=slice(margin, margin + len(piece.fade)), scale=height * size, bands=_in_bands(lines, 250 * stride)
    )


def _templates(
    values: Floats,
    stride: float,
    anchors: np.ndarray,
    centres: Doubles,
    levels: Floats,
    shapes: np.ndarray,
    likeness: Floats,
    scale: float,
) -> Floats:
    """(3, samples): the templates, each beat's share in its own, and whether a beat owns the sample."""
    width, filters = (int(PHASES * stride) // LANES + 1) * LANES, interpolation_filters(0.5)
    stack = Stack(*np.empty((4, len(anchors), width), np.float32), np.empty(len(anchors), np.float32))  # type: ignore[call-arg]
    stack_beats(values, stride, anchors, centres, levels, shapes, likeness, filters, scale, stack)
    # A P wave keeps its template's size unless it is clearly another, as when it is missing.
    change = np.nan_to_num(stack.p_sizes - 1, posinf=0, neginf=0)
    doubt = np.median(abs(np.diff(change))) if len(change) > 3 else 0
    stack.p_sizes[:] = 1 + np.where(abs(change) > max(3.2 * doubt, 0.4), change.clip(-1, 1), 0)
    parts = np.zeros((3, len(values)), np.float32)
    paste_beats(stride, anchors, centres, filters, stack, parts)
    return parts


def _in_bands(lines: Floats, fs: float) -> Bands:
    count = round(math.log2(fs / 2 / _LOWEST_HZ)) + 1
    log_hertz = np.log2(0.35 * fs) - np.arange(count)
    landmarks = abs(log_hertz - np.log2([[45], [12], [2]])).argmin(axis=1)
    coefficients, powers = (
        np.empty((2, count, lines.shape[1]), np.float32),
        np.empty((count, POWERS, lines.shape[1]), np.float32),
    )
    analyse(lines[0], coefficients[0])
    analyse(lines[1], coefficients[1])
    bands = Bands(
        coefficients,
        powers,
        lines[2:],
        (np.minimum(log_hertz, 7.5) / 2 - 1.5).astype(np.float32),
        landmarks,
        round(math.log2(fs)),
    )
    measure_powers(bands)
    return bands
