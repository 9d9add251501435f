"""Turn a method's raw marks into results: input samples, in order, clear of gaps, and measured."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Doubles, Floats, Ints, parallel_kernel, pieces, step

RR, P_AMPLITUDE, R_AMPLITUDE, T_AMPLITUDE, ST_LEVEL, P_PROBABILITY, T_PROBABILITY, QUALITY = range(8)
_ST_DELAY = 15  # 60 ms after the J point
_FLAT_REACH = 10
_HIT = np.array([20, 12, 20, 12, 20, 12, 40, 20, 32]) / 4  # the error, in samples, that still counts as right
_BEATS_A_TASK = 512


class Raw(NamedTuple):
    """As in `Located`, with NaN for what the method does not give. `peaks` is (beats, rows)."""

    offsets: Floats
    presence: Floats
    spread: Floats
    peaks: Doubles
    sources: Ints  # (beats, rows) the lead whose signal stands for the row


class Scale(NamedTuple):
    """Input position = (working position + origin) * stride."""

    stride: float
    origin: float
    samples: int
    ms: float  # one input sample
    peaks_fixed: bool  # the user gave the R peaks


class Finished(NamedTuple):
    marks: Doubles
    readings: Doubles
    uncertainty_ms: Doubles


@step
def _has_gap(lead: Floats, first: float, last: float) -> bool:
    piece, gaps = lead[max(int(first), 0) : max(int(last) + 2, 0)], 0
    for k in range(len(piece)):
        gaps += piece[k] != piece[k]
    return gaps > 0


@step
def _is_flat(lead: Floats, centre: int) -> bool:
    for k in range(max(centre - _FLAT_REACH, 0), min(centre + _FLAT_REACH + 1, len(lead))):
        if lead[k] != lead[centre]:
            return False
    return True


@step
def _value(lead: Floats, position: float) -> float:
    """The signal between its samples, by a parabola. NaN outside it."""
    if not 0.5 <= position < len(lead) - 1.5:
        return np.nan
    at = int(position + 0.5)
    past = position - at
    return lead[at] + 0.5 * past * (lead[at + 1] - lead[at - 1] + past * (lead[at + 1] - 2 * lead[at] + lead[at - 1]))


@step
def _level(lead: Floats, position: float) -> float:
    """The mean of 16 ms about a position, which cancels most of the mains."""
    if not 2 <= position < len(lead) - 2:
        return np.nan
    at = int(position)
    return 0.25 * (lead[at - 1] + lead[at] + lead[at + 1] + lead[at + 2])


@step
def _drop_unsupported(lead: Floats, marks: Doubles) -> None:
    """Remove a P or T wave that touches a gap, or peaks on a flat line or outside the signal."""
    for on in range(0, 9, 3):
        peak = marks[on + 1]
        there = 0 <= peak <= len(lead) - 1 and (on == 3 or not _is_flat(lead, int(peak)))
        for k in range(on, on + 3):
            if there and marks[k] == marks[k] and _has_gap(lead, min(marks[k], peak), max(marks[k], peak)):
                there = on == 3
                marks[k] = peak if k == 4 else np.nan
        if not there:
            marks[on] = marks[on + 1] = marks[on + 2] = np.nan


@step
def _peak_within_qrs(lead: Floats, marks: Doubles) -> None:
    """If the R peak is not between the QRS boundaries, take the largest deflection that is."""
    if (marks[4] <= marks[3] or marks[4] >= marks[5]) and 0 <= marks[3] < marks[5] < len(lead):
        first, largest = int(marks[3]), -1.0
        for k in range(first + 1, int(marks[5])):
            if abs(lead[k] - lead[first]) > largest:
                marks[4], largest = k, abs(lead[k] - lead[first])


@step
def _measure(lead: Floats, marks: Doubles, readings: Doubles) -> None:
    isoelectric = _level(lead, marks[3] - 3)
    readings[P_AMPLITUDE] = _level(lead, marks[1]) - 0.5 * (_level(lead, marks[0]) + _level(lead, marks[2]))
    readings[R_AMPLITUDE] = _value(lead, marks[4]) - isoelectric
    readings[T_AMPLITUDE] = _level(lead, marks[7]) - isoelectric
    readings[ST_LEVEL] = _level(lead, marks[5] + _ST_DELAY) - isoelectric


@step
def _to_input_samples(marks: Doubles, scale: Scale) -> None:
    """Round, keep each mark at least a sample further from R than the last, and drop what falls outside.

    Below 250 Hz a whole sample would coarsen every interval, so all but the R peak keep steps of 4 ms.
    """
    for k in range(9):
        fine = scale.stride < 1 and k != 4
        marks[k] = (
            np.rint(marks[k] + scale.origin) * scale.stride
            if fine
            else np.rint((marks[k] + scale.origin) * scale.stride)
        )
    if marks[4] > scale.samples - 1:
        marks[4] = scale.samples - 1
    earliest = latest = marks[4]
    for k in range(4):
        if marks[3 - k] == marks[3 - k]:
            earliest = marks[3 - k] = min(marks[3 - k], earliest - 1)
        if marks[5 + k] == marks[5 + k]:
            latest = marks[5 + k] = max(marks[5 + k], latest + 1)
    for k in range(9):
        if not 0 <= marks[k] <= scale.samples - 1:
            marks[k] = np.nan


@step
def _separate(earlier: Doubles, later: Doubles) -> None:
    """Keep the waves of two neighbouring beats from overlapping."""
    next_qrs = later[3] if later[3] == later[3] else later[4]
    if earlier[7] > next_qrs - 2:
        earlier[6] = earlier[7] = earlier[8] = np.nan
    elif earlier[8] > next_qrs - 1:
        earlier[8] = next_qrs - 1
    peak, end = (7, 8) if earlier[7] == earlier[7] else (4, 5)
    if later[1] < earlier[peak] + 3:
        later[0] = later[1] = later[2] = np.nan
    elif later[0] <= earlier[end]:
        earlier[end] = min(max((later[0] + earlier[end]) // 2, earlier[peak] + 1), later[1] - 2)
        later[0] = earlier[end] + 1


@step
def _rate(
    marks: Doubles, spread: Floats, likeness: float, scale: Scale, readings: Doubles, uncertainty_ms: Doubles
) -> None:
    """Quality is the expected share of marks within tolerance, for errors with exponential tails."""
    hits, count = 0.0, 0
    for k in range(9):
        uncertainty_ms[k] = np.nan
        if marks[k] == marks[k] and spread[k] == spread[k]:
            # Half a sample on each side: the mark is rounded, and so is whatever it is compared with.
            uncertainty_ms[k] = scale.ms * max(spread[k] * scale.stride, 0.5)
            if k != 4:
                x = 2.3 * _HIT[k] / (spread[k] + 1e-6)
                hits, count = hits + 1 - 1 / (1 + x * (1 + x * (0.5 + x / 6))), count + 1
    readings[QUALITY] = hits / count if count else likeness if likeness > 0 else np.nan
    for amplitude, peak in ((P_AMPLITUDE, 1), (T_AMPLITUDE, 7)):
        if marks[peak] != marks[peak]:
            readings[amplitude] = np.nan


@parallel_kernel(lambda raw: pieces(len(raw.peaks), _BEATS_A_TASK))
def place_marks(task: int, signal: Floats, anchors: Ints, raw: Raw, scale: Scale, out: Finished) -> None:
    """Fill each beat of `out`, whose arrays are (beats, rows, ...). Fused rows get no amplitudes."""
    beats, rows = raw.peaks.shape
    for beat in range(task * _BEATS_A_TASK, min((task + 1) * _BEATS_A_TASK, beats)):
        for row in range(rows):
            lead, marks, readings = signal[raw.sources[beat, row]], out.marks[beat, row], out.readings[beat, row]
            usable = raw.peaks[beat, row] == raw.peaks[beat, row]
            for k in range(9):
                marks[k] = anchors[beat] + np.float64(raw.offsets[beat, row, k]) if usable else np.nan
            for k in range(len(readings)):
                readings[k] = np.nan
            if not usable:
                continue
            marks[4] = raw.peaks[beat, row]
            if not scale.peaks_fixed:
                _peak_within_qrs(lead, marks)
            _drop_unsupported(lead, marks)
            if row < len(signal):
                _measure(lead, marks, readings)
            _to_input_samples(marks, scale)
            readings[P_PROBABILITY], readings[T_PROBABILITY] = (
                raw.presence[beat, row, 0],
                raw.presence[beat, row, 1],
            )


@parallel_kernel(lambda raw: raw.peaks.shape[1])
def relate_beats(
    row: int, signal: Floats, anchors: Ints, likeness: Floats, raw: Raw, scale: Scale, out: Finished
) -> None:
    """After `place_marks`: part neighbouring beats, and add RR intervals, uncertainties and quality."""
    beats = len(raw.peaks)
    for beat in range(1, beats):
        earlier, later = out.marks[beat - 1, row], out.marks[beat, row]
        _separate(earlier, later)
        if not _has_gap(signal[raw.sources[beat, row]], anchors[beat - 1], anchors[beat]) and later[4] > earlier[4]:
            out.readings[beat, row, RR] = (later[4] - earlier[4]) * scale.ms
    for beat in range(beats):
        alike = likeness[beat, raw.sources[beat, row]]
        _rate(
            out.marks[beat, row],
            raw.spread[beat, row],
            alike,
            scale,
            out.readings[beat, row],
            out.uncertainty_ms[beat, row],
        )
