"""The search intervals of the particle filter, and the settings that shape them."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, step
from ..base.simd import LANES, load, maximum, minimum, ramp, store, where
from ..model.boundaries import Criterion
from ..model.gaussians import t_wave_stretch
from ..signal.windows import level_at
from .equations import (
    DATA,
    POSITIONS,
    WINDOW,
)

HALF = WINDOW // 2


class WaveSettings(NamedTuple):
    criterion: Criterion
    drift: float  # σα² / σw²
    inflation: float  # real noise is coloured, so it counts for more than its power
    faintest: float  # a waveform below this share of the QRS complex is no wave
    log_absent: float
    memory: float  # of the noise, from one point to the next
    nearest: float  # the least distance from the peak to the QRS onset for P, and to the anchor for T, in samples
    furthest: float  # the greatest distance from the peak to the anchor: in RR intervals for P, in s / √RR for T
    usual_position: float  # where a search starts to look, and how far from there it is half as keen
    reach_position: float
    width: float  # of the bell that starts a track, in points
    reach: float  # of the wave either side of its peak, in points
    valley: float  # the worth of a bend that does not stand off the baseline, where one that does has 1 more
    anywhere: float = 0.05  # the prior's share that is spread evenly; the paper's is 1
    least_noise: float = 1e-8
    supervised: bool = True  # re-centre the waveform, and restart a track that has lost its wave


class Interval(NamedTuple):
    """A search grid. Point k is at `origin + k * spacing` from the anchor, and position j centres on point j + HALF."""

    origin: float
    spacing: float
    first: float  # the range of the wave's peak
    last: float


@step
def _sample(lead: Floats, anchor: int, grid: Interval, start: float, stop: float, data: Floats) -> None:
    """Interpolate the smoothed lead on the grid. Before `start` and after `stop` it holds its value."""
    low, high = min(max(anchor + start, 1), len(lead) - 3), min(max(anchor + stop, 1), len(lead) - 3)
    first, last = (
        max(int((start - grid.origin) / grid.spacing), 0),
        min(int((stop - grid.origin) / grid.spacing) + 1, DATA - 1),
    )
    for k in range(min(first, last), last + 1):
        position = min(max(anchor + grid.origin + k * grid.spacing, low), high)
        at, one = np.uint64(position), np.uint64(1)
        past = position - at
        data[k] = 0.25 * (
            (1 - past) * lead[at - one]
            + (2 - past) * lead[at]
            + (1 + past) * lead[at + one]
            + past * lead[at + one + one]
        )
    for k in range(min(first, last)):
        data[k] = data[min(first, last)]
    for k in range(last + 1, DATA):
        data[k] = data[last]


@step
def _remove_line(
    data: Floats,
    grid: Interval,
    start: float,
    stop: float,
    x: tuple[float, float],
    y: tuple[float, float],
    height: float,
) -> None:
    """Subtract the baseline through two points, and normalise by the QRS complex. A gap becomes zeros."""
    for k in range(0, DATA, LANES):
        time = minimum(maximum(ramp(k) * grid.spacing + grid.origin, start), stop)
        values = (load(data, k) - y[0] - (time - x[0]) * ((y[1] - y[0]) / (x[1] - x[0]))) / height
        store(data, k, where(abs(values) < 100, values, 0))


@step
def p_interval(
    lead: Floats, anchor: int, before: int, qrs: Floats, last_t: Floats, settings: WaveSettings, data: Floats
) -> Interval:
    """The stretch before the QRS onset, less the part of the last T wave that reaches into it."""
    spacing, stop = 1.5, qrs[0] - 2.0
    t_start, t_spacing, t_peak, t_end = (
        last_t[WINDOW] - before,
        last_t[WINDOW + 1],
        last_t[WINDOW + 2] - before,
        last_t[WINDOW + 3] - before,
    )
    start = min(max(stop - POSITIONS * spacing - 12, t_peak), stop - 12)
    grid = Interval(
        -12 - (POSITIONS + HALF) * spacing,
        spacing,
        min(max(t_peak + 8, 0.5 * (t_peak + t_end), -settings.furthest * before), stop - 4 - settings.nearest),
        stop - settings.nearest,
    )
    _sample(lead, anchor, grid, start, stop, data)
    if t_end > start and t_spacing > 0:
        end_value = last_t[min(max(int((t_end - t_start) / t_spacing + 0.5), 0), WINDOW - 1)]
        for k in range(min(int((min(t_end, stop) - grid.origin) / spacing) + 1, DATA)):
            point = min(max((max(grid.origin + k * spacing, start) - t_start) / t_spacing, 0), WINDOW - 1.001)
            data[k] -= (
                last_t[int(point)] + (point - int(point)) * (last_t[int(point) + 1] - last_t[int(point)]) - end_value
            )
    left = min(max(t_end, start), stop - 12)
    left_level = level_at(data, (left - grid.origin) / spacing)
    _remove_line(data, grid, left, stop, (left, stop), (left_level, level_at(lead, anchor + stop - 1)), qrs[2])
    return grid


@step
def t_interval(
    lead: Floats, anchor: int, after: int, rr: float, qrs: Floats, p_peak: float, settings: WaveSettings, data: Floats
) -> Interval:
    """The stretch after the QRS end, on a grid that stretches with the square root of the RR interval.

    It ends before the next P wave, which is taken to be placed like this beat's, at `p_peak`.
    """
    stretch = t_wave_stretch(rr)
    start = qrs[1] + 3.0
    stop = max(min(after + qrs[0] - 3.0, 210.0), start + 1)
    last = min(stop - 4, settings.furthest * 250 * stretch, 0.68 * max(after, rr), max(after, rr) + p_peak - 0.13 * rr)
    grid = Interval(
        (26 - 2 * HALF) * stretch,
        2 * stretch,
        min(max(settings.nearest * stretch**2, start + 10 * stretch), 0.5 * after),
        last,
    )
    _sample(lead, anchor, grid, start, stop, data)
    level, far = level_at(lead, anchor + qrs[0] - 3), after + qrs[0] - 3.0 if after < 240 else stop
    far_level = level_at(lead, anchor + far)
    _remove_line(
        data,
        grid,
        start,
        stop,
        (qrs[0] - 3.0, max(far, stop)),
        (level, far_level if far_level == far_level else level),
        qrs[2],
    )
    return grid
