"""What the report draws of one record, packed small enough for ten thousand of them in a page."""

import base64
import json
import math
import zlib
from typing import Any

import numpy as np

from fastecg.kernels.base.marks import QRS_ON, R_PEAK
from fastecg.measuring.beat_table import BeatTable, beat_table, dominant_beats, typical
from fastecg.measuring.leads import rhythm_lead
from fastecg.measuring.measurement import Measurement, windows
from fastecg.measuring.median_beat import samples_in
from fastecg.medians import known_median
from fastecg.review.identity import identity_of
from fastecg.review.shifts import mark_step
from fastecg.waves import Delineation, Values

_DRAWN_EVERY_S = 0.004
_BEAT_STEP_MV, _STRIP_STEP_MV = 0.005, 0.02  # the finest that each drawing can show
_LARGEST_MV = 50  # far off any paper
_USUAL_SPAN_MV = 2.0
_STRIP_S = 10.0
_MOST_LEADS = 32
_EXAMPLE_BEATS = 5
_BEAT_BY_BEAT_S = 120  # a shorter record's trend shows each beat
_TREND_WINDOWS = 48
_TRENDED = ("heart_rate", "pr_ms", "qrs_ms", "qt_ms")


def portrait(waves: Delineation, whole: Measurement) -> str:
    """JSON, compressed and in base64. Times are in ms, and each trace is the steps from sample to sample."""
    if waves.signal is None or not len(waves.signal):
        return ""
    table = beat_table(waves)
    used = table.rows(dominant_beats(table))
    content = {
        "recording": identity_of(waves)._asdict(),
        "leads": waves.leads[:_MOST_LEADS],
        "unit": waves.unit,
        "timeScale": waves.time_scale,
        "beat": _median_beat(waves, whole, used) if whole.median_beat else None,
        "strip": _strip(waves, table, used),
        "trend": _trend(waves, table),
    }
    return base64.b64encode(zlib.compress(json.dumps(content, separators=(",", ":")).encode(), 4)).decode()


def _listed(values: np.ndarray, decimals: int | None = None) -> list[Any]:
    """Nested lists for JSON, which has null for NaN."""
    if values.ndim > 1:
        return [_listed(row, decimals) for row in values]
    return [round(value, decimals) if math.isfinite(value) else None for value in values.tolist()]


def _to_millivolts(values: Values, unit: str) -> float:
    """A factor. Values in an unknown unit are drawn at the usual size of an ECG."""
    known = values[np.isfinite(values)]
    return 1.0 if unit == "mV" or not len(known) else _USUAL_SPAN_MV / (float(np.ptp(known)) or 1.0)


def _trace(millivolts: Values, step_mv: float) -> list[int | None]:
    known = np.isfinite(millivolts)
    levels = np.rint(millivolts[known].clip(-_LARGEST_MV, _LARGEST_MV) / step_mv).astype(int)
    levels[1:] -= levels[:-1].copy()
    if known.all():
        return levels.tolist()
    steps = np.full(len(millivolts), None)
    steps[known] = levels
    return steps.tolist()


def _median_beat(waves: Delineation, whole: Measurement, used: BeatTable) -> dict[str, Any]:
    beat = whole.median_beat
    assert beat is not None
    assert beat.signal is not None
    sample_ms, every = 1000 / waves.fs, samples_in(_DRAWN_EVERY_S, waves)
    table = beat_table(beat)
    signal = beat.signal.reshape(len(beat.signal), -1)[::every, :_MOST_LEADS]
    lead_marks = table.lead_marks[0, :_MOST_LEADS]
    scatter = typical(used.lead_marks[:, :_MOST_LEADS, R_PEAK] - used.marks[:, QRS_ON, None]).error
    examples = used.marks[:: len(used.marks) // _EXAMPLE_BEATS + 1, R_PEAK]
    amplitudes = np.array([whole.p_amplitude, whole.r_amplitude, whole.t_amplitude, whole.st_level]).T[:_MOST_LEADS]
    form = "z.2f" if waves.unit == "mV" else "z.3g"
    return {
        "everyMs": every * sample_ms,
        "stepMv": _BEAT_STEP_MV,
        "traces": [_trace(lead, _BEAT_STEP_MV) for lead in signal.T * _to_millivolts(signal, waves.unit)],
        "marks": _listed(table.marks[0] * sample_ms, 3),
        "leadMarks": _listed(lead_marks * sample_ms, 3),
        "markStepMs": mark_step(waves) * sample_ms,
        "steadiestLeads": [lead for lead in scatter.argsort(kind="stable").tolist() if np.isfinite(scatter[lead])],
        "examples": _listed(examples[np.isfinite(examples)]),
        "amplitudes": [
            ["–" if np.isnan(each) else format(each, form) for each in lead] for lead in amplitudes.tolist()
        ],
    }


def _strip(waves: Delineation, table: BeatTable, used: BeatTable) -> dict[str, Any]:
    """Ten seconds about the middle one of the beats that were measured."""
    lead = waves.lead(rhythm_lead(waves))
    signal = np.asarray(lead.signal)
    sample_ms, every, length = 1000 / waves.fs, samples_in(_DRAWN_EVERY_S, waves), samples_in(_STRIP_S, waves)
    wanted = int(used.marks[len(used.marks) // 2, QRS_ON]) - length // 2 if len(used.marks) else 0
    first = max(min(wanted, len(signal) - length), 0)
    piece = signal[first : first + length : every].astype(np.float64)
    piece[np.isinf(piece)] = np.nan
    piece -= known_median(piece)
    beats = table.rows(np.flatnonzero(abs(table.marks[:, R_PEAK] - first - length / 2) < length / 2))

    def within(spans: np.ndarray) -> Any:
        return _listed((spans[(spans[:, -1] > first) & (spans[:, 0] < first + length)] - first) * sample_ms)

    return {
        "lead": lead.leads[0],
        "startS": first / waves.fs,
        "everyMs": every * sample_ms,
        "stepMv": _STRIP_STEP_MV,
        "trace": _trace(piece * _to_millivolts(piece, waves.unit), _STRIP_STEP_MV),
        "marks": _listed((beats.marks - first) * sample_ms),
        "labels": "".join(beats.label.tolist()),
        "af": _listed(beats.af),
        "ofShape": _listed(np.isin(beats.shape, used.shape[:1])),
        "unreadable": within(waves.unreadable),
        "extraP": within(waves.extra_p),
    }


def _trend(waves: Delineation, table: BeatTable) -> dict[str, Any]:
    seconds = len(np.asarray(waves.signal)) / waves.fs
    if seconds < _BEAT_BY_BEAT_S:
        window_s, times = 0, table.marks[:, R_PEAK] / waves.fs
        series = {name: getattr(waves.fused, name) for name in _TRENDED}
    else:
        window_s = 10 * int(np.ceil(seconds / _TREND_WINDOWS / 10))
        rows = [
            [(start + stop) / 2, *(getattr(part, name) for name in _TRENDED)]
            for start, stop, part in windows(waves, window_s)
        ]
        times, *columns = np.array(rows).T
        series = dict(zip(_TRENDED, columns, strict=True))
    listed = {name: _listed(values) for name, values in series.items()}
    return {"seconds": seconds, "windowS": window_s, "times": _listed(times, 2), "series": listed}
