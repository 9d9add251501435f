"""Read a wave's onset, peak and end from an estimate of its waveform, by its slopes."""

from typing import NamedTuple

from ..base.jit import Floats, step

_TAIL_SHARE = 0.5  # once a wave has shown a notch, a fall that is this much gentler still belongs to it
_OVERSHOOT = 0.7  # of the wave's height: "well past"


class Criterion(NamedTuple):
    """A boundary is where the slope has fallen to a share of the steepest on that side. Times are in samples."""

    onset_share: float
    end_share: float
    onset_shift: float  # added to the mark
    peak_shift: float
    end_shift: float
    second_phase: float  # an opposite lobe belongs to the wave if it returns this steeply, relative to the main one
    stall: float  # below this share, a slope that stops falling also ends the wave
    notch_gap: float  # a further fall belongs to the wave if it comes this soon after the last,
    notch_share: float  # is this steep, relative to the first,
    notch_level: float  # and the pause between them stands at this share of the wave's height
    longest_rise: float  # a longer climb to the peak began as the slope of the ST segment
    longest_fall: float  # a longer one that sinks well past the onset's level runs on into an opposite U wave


class Room(NamedTuple):
    """How a waveform is laid out, and how far its wave may go."""

    spacing: float  # samples from one point to the next
    reach: int  # points from the peak, within which the wave falls
    clear: int  # the point from which a hump may be the next P wave, and so is no notch


class _Flank(NamedTuple):
    """One side of a hump."""

    direction: int  # away from the peak
    sign: float  # of the hump


@step
def _fall(waveform: Floats, at: int, flank: _Flank) -> float:
    """The slope, positive where the waveform falls away from the peak."""
    return flank.sign * (waveform[at - flank.direction] - waveform[at + flank.direction])


@step
def _steepest(waveform: Floats, start: int, flank: _Flank, reach: int) -> tuple[int, float, int]:
    """Walk away from a peak while the waveform falls: the steepest place, its slope, and where the fall ends."""
    best = start
    steepest = 0.0
    at = start + flank.direction
    while 0 < at < len(waveform) - 1 and abs(at - start) <= reach:
        slope = _fall(waveform, at, flank)
        if slope > steepest:
            best = at
            steepest = slope
        elif slope < 0 and abs(at - start) > reach // 3:  # nearer the peak, a rise is only a ripple on it
            break
        at += flank.direction
    return best, steepest, at


@step
def _foot(waveform: Floats, at: int, flank: _Flank, steepest: float, share: float, stall: float) -> float:
    """Where the fall that is steepest at `at` has eased to `share` of that."""
    previous = steepest
    while 0 < at + flank.direction < len(waveform) - 1:
        slope = _fall(waveform, at + flank.direction, flank)
        if slope < share * steepest:
            past = (previous - share * steepest) / (previous - slope)
            return at + flank.direction * (past if 0 <= past <= 1 else 0.0)  # an overflow must not become an index
        if slope > previous and previous < stall * steepest:
            break
        at += flank.direction
        previous = slope
    return at


@step
def _last_fall(waveform: Floats, first: int, flank: _Flank, least: float, gap: float) -> int:
    """The steepest place of the last in a chain of falls, each steeper than `least` and within `gap` of the next."""
    last = first
    tail = _TAIL_SHARE * least
    at = first + 2 * flank.direction
    while 1 < at < len(waveform) - 2 and abs(at - last) <= gap:
        if _fall(waveform, at, flank) > max(least, _fall(waveform, at - 1, flank), _fall(waveform, at + 1, flank)):
            last = at
            least = tail
        at += flank.direction
    return last


@step
def _boundary(waveform: Floats, peak: int, flank: _Flank, room: Room, criterion: Criterion) -> float:
    reach = room.reach
    share = criterion.onset_share if flank.direction < 0 else criterion.end_share
    at, steepest, trough = _steepest(waveform, peak, flank, reach)
    if abs(trough - peak) <= reach:
        lobe = _Flank(flank.direction, -flank.sign)
        beyond, returning, _ = _steepest(waveform, trough, lobe, reach * 2 // 3)
        if returning > criterion.second_phase * steepest:
            return _foot(waveform, beyond, lobe, returning, share, criterion.stall)
    foot = _foot(waveform, at, flank, steepest, share, criterion.stall)
    own = waveform[: max(room.clear, 0)]
    last = _last_fall(own, at, flank, criterion.notch_share * steepest, criterion.notch_gap / room.spacing)
    within_reach = max(foot, peak - criterion.longest_rise / room.spacing)
    # Before the peak only a true dip counts: a sloping ST segment would pass for a shoulder.
    if flank.direction * (last - (foot if flank.direction > 0 else trough)) <= 0:
        return within_reach
    far_foot = _foot(waveform, last, flank, _fall(waveform, last, flank), share, criterion.stall)
    floor = waveform[round(far_foot)]
    # A U wave rises from the level that it falls back to. A notch leaves the T wave standing.
    notched = flank.sign * (waveform[round(foot)] - floor - criterion.notch_level * (waveform[peak] - floor)) > 0
    return far_foot if notched else within_reach


@step
def _before_opposite_wave(waveform: Floats, peak: int, level: float, end: float) -> float:
    """Where a fall crosses `level`, if by `end` it has gone well past it. Otherwise `end`."""
    height = waveform[peak] - level
    if not (level - waveform[round(end)]) / height > _OVERSHOOT:
        return end
    at = peak
    while at < end and (waveform[at] - level) * height > 0:
        at += 1
    return at


@step
def rise(waveform: Floats, at: int, reach: int) -> float:
    """How far a point stands above the points `reach` away."""
    return waveform[at] - 0.5 * (waveform[max(at - reach, 0)] + waveform[min(at + reach, len(waveform) - 1)])


@step
def summit(waveform: Floats, first: int, stop: int, reach: int, sign: float) -> tuple[int, float]:
    """The place in `first` to `stop` that stands out most in the direction of `sign`, and by how much."""
    best = first
    for at in range(first + 1, stop):
        best = at if sign * rise(waveform, at, reach) > sign * rise(waveform, best, reach) else best
    return best, sign * rise(waveform, best, reach)


@step
def vertex(before: float, middle: float, after: float, furthest: float) -> float:
    """Where the parabola through three values peaks, from the middle one. 0 if it has no peak."""
    bend = before - 2 * middle + after
    return min(max(0.5 * (before - after) / bend, -furthest), furthest) if bend < 0 else 0.0


@step
def _climb(waveform: Floats, near: int, sign: float, reach: int) -> int:
    peak = min(max(near, 1), len(waveform) - 2)
    for direction in (-1, 1):
        while (
            1 <= peak + direction < len(waveform) - 1
            and abs(peak - near) < reach
            and sign * (waveform[peak + direction] - waveform[peak]) > 0
        ):
            peak += direction
    return peak


@step
def read_wave(waveform: Floats, near: int, sign: float, room: Room, criterion: Criterion) -> tuple[float, float, float]:
    """The three marks of the wave with this `sign` that peaks about index `near`.

    They count working samples from the waveform's start.
    """
    spacing = room.spacing
    peak = _climb(waveform, near, sign, room.reach // 4)
    top = peak + vertex(sign * waveform[peak - 1], sign * waveform[peak], sign * waveform[peak + 1], 0.5)
    onset = end = 0.0
    for direction in range(-1, 2, 2):
        onset = end
        end = _boundary(waveform, peak, _Flank(direction, sign), room, criterion)
    if (end - top) * spacing > criterion.longest_fall:
        end = _before_opposite_wave(waveform, peak, waveform[round(onset)], end)
    return (
        onset * spacing + criterion.onset_shift,
        top * spacing + criterion.peak_shift,
        end * spacing + criterion.end_shift,
    )
