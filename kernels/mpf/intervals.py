"""The default form's search intervals. They follow the heart rate, and are resampled to a fixed number of points.

Times are in samples from the anchor.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.jit import Floats, step
from ..base.simd import LANES, load, maximum, minimum, ramp, store, where
from ..model.beat_windows import PHASES, ZERO
from ..model.gaussians import RESTING_RR, t_wave_stretch
from ..model.mean_marks import QRS_CLEARANCE
from ..model.wave_search import NEXT_P_REACH, Grid, Search, earliest_t_peak
from ..signal.windows import level_at
from .isotropic import DATA, POSITIONS, WINDOW

HALF = WINDOW // 2
_P_SPACING = 1.5  # a window then spans 280 ms,
_T_SPACING = 2.5  # and 470 ms at 60 beats a minute
_LAST_P_CENTRE = -12  # 48 ms: no P wave peaks nearer to the anchor
_FIRST_T_CENTRE = 26  # nor a T wave within 104 ms
_LEAST_P_ROOM = 12  # half a P wave
_T_TO_P_PEAKS = 8  # the least distance between them
_LATEST_T_RR = 0.68  # a T wave peaks within this share of the interval,
_BEFORE_P_RR = 0.13  # and this share before the next P wave does
WILD = 100  # QRS heights: no ECG, so the point counts as 0
# The last beat's T wave. Its `spacing` is 0 if there was none.
LAST_T = np.dtype([(name, "f8") for name in ("start", "spacing", "peak", "end")])


class Beat(NamedTuple):
    lead: Floats
    anchor: int
    before: int  # the interval since the last beat
    after: int
    onset: float  # of the QRS complex
    end: float
    height: float


class _Line(NamedTuple):
    """A baseline through two points."""

    start: float
    start_level: float
    stop: float
    stop_level: float


@step
def _sample(beat: Beat, grid: Grid, start: float, stop: float, data: Floats) -> None:
    """Interpolate the lead on the grid, smoothed over three samples. Outside `start` to `stop` it holds its value."""
    lead = beat.lead
    low = min(max(beat.anchor + start, 1), len(lead) - 3)
    high = min(max(beat.anchor + stop, 1), len(lead) - 3)
    last = max(min(int((stop - grid.origin) / grid.spacing) + 1, DATA - 1), 0)
    first = min(max(int((start - grid.origin) / grid.spacing), 0), last)
    one = np.uint64(1)  # unsigned, so Numba does not test for wrap-around
    for point in range(first, last + 1):
        position = min(max(beat.anchor + grid.origin + point * grid.spacing, low), high)
        at = np.uint64(position)
        past = position - at
        outer = (1 - past) * lead[at - one] + past * lead[at + one + one]
        data[point] = 0.25 * (outer + (2 - past) * lead[at] + (1 + past) * lead[at + one])
    for point in range(first):
        data[point] = data[first]
    for point in range(last + 1, DATA):
        data[point] = data[last]


@step
def _normalise(data: Floats, grid: Grid, start: float, stop: float, line: _Line, height: float) -> None:
    """Subtract a baseline that is level outside `start` to `stop`, and divide by `height`. A gap becomes zeros."""
    slope = (line.stop_level - line.start_level) / (line.stop - line.start)
    for at in range(0, DATA, LANES):
        time = minimum(maximum(ramp(at) * grid.spacing + grid.origin, start), stop)
        values = (load(data, at) - line.start_level - (time - line.start) * slope) / height
        store(data, at, where(abs(values) < WILD, values, 0))


@step
def _waveform_at(waveform: Floats, last_t: Any, time: float) -> float:
    point = min(max((time - last_t.start) / last_t.spacing, 0), WINDOW - 1.001)
    return waveform[int(point)] + (point - int(point)) * (waveform[int(point) + 1] - waveform[int(point)])


@step
def subtract_t_wave(data: Floats, grid: Grid, start: float, before: int, waveform: Floats, last_t: Any) -> None:
    """As in section 4 of the paper, take off the part of the last T wave that reaches past `start`."""
    if last_t.spacing > 0 and last_t.end - before > start:
        at_end = _waveform_at(waveform, last_t, last_t.end)
        for point in range(min(int((last_t.end - before - grid.origin) / grid.spacing) + 1, DATA)):
            time = max(grid.origin + point * grid.spacing, start) + before
            data[point] -= _waveform_at(waveform, last_t, time) - at_end


@step
def p_interval(beat: Beat, t_waveform: Floats, last_t: Any, search: Search, crossing: bool, data: Floats) -> Grid:
    """The stretch from the last T wave's peak to the QRS onset."""
    t_peak = last_t.peak - beat.before
    t_end = last_t.end - beat.before
    stop = beat.onset - QRS_CLEARANCE + 1
    start = min(max(stop - POSITIONS * _P_SPACING - _LEAST_P_ROOM, t_peak), stop - _LEAST_P_ROOM)
    latest = stop - search.nearest
    earliest = max(
        t_peak + _T_TO_P_PEAKS, 0.5 * (t_peak + t_end), -search.furthest * beat.before, start + _T_TO_P_PEAKS
    )
    origin = _LAST_P_CENTRE - (POSITIONS + HALF) * _P_SPACING
    grid = Grid(origin, _P_SPACING, min(earliest, latest - 2 * _P_SPACING), latest, 1.0, 0.0)
    _sample(beat, grid, start, stop, data)
    if crossing:
        subtract_t_wave(data, grid, start, beat.before, t_waveform, last_t)
    left = min(max(t_end, start), stop - _LEAST_P_ROOM)
    left_level = level_at(data, (left - grid.origin) / grid.spacing)
    _normalise(
        data, grid, left, stop, _Line(left, left_level, stop, level_at(beat.lead, beat.anchor + stop - 1)), beat.height
    )
    return grid


@step
def t_interval(beat: Beat, rr: float, stretched: bool, p_peak: float, search: Search, data: Floats) -> Grid:
    """The stretch after the QRS end, on a grid that may be `stretched` by the root of the usual interval `rr`.

    The wave peaks before the next P wave, which is taken to be placed like this beat's, at `p_peak`.
    """
    stretch = t_wave_stretch(rr) if stretched else 1.0
    start = beat.end + QRS_CLEARANCE
    isoelectric = beat.onset - QRS_CLEARANCE
    stop = max(min(beat.after + isoelectric, PHASES - ZERO), start + 1)
    interval = max(beat.after, rr)
    earliest = min(earliest_t_peak(start, stretch, search), 0.5 * beat.after)
    latest = min(
        stop - QRS_CLEARANCE, search.furthest * stretch, _LATEST_T_RR * interval, interval + p_peak - _BEFORE_P_RR * rr
    )
    grid = Grid(
        (_FIRST_T_CENTRE - HALF * _T_SPACING) * stretch,
        _T_SPACING * stretch,
        earliest,
        latest,
        stretch,
        interval - NEXT_P_REACH,
    )
    _sample(beat, grid, start, stop, data)
    level = level_at(beat.lead, beat.anchor + isoelectric)
    far = max(beat.after + isoelectric, stop) if beat.after < RESTING_RR else stop
    far_level = level_at(beat.lead, beat.anchor + far)
    _normalise(
        data,
        grid,
        start,
        stop,
        _Line(isoelectric, level, far, far_level if far_level == far_level else level),
        beat.height,
    )
    return grid
