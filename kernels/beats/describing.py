"""The features from which beats are labelled, for one stretch of a few minutes at a time.

A beat is set against its neighbours, against the nearest beats of its own shape (its companions), and against the
stretch's reference shape: the one most likely to be conducted normally.
"""

from typing import NamedTuple

import numpy as np

from ..base.fastmath import log
from ..base.jit import Floats, Ints, parallel_kernel, step
from ..base.simd import LANES, load, maximum, minimum, ramp, splat, sqrt, store, total, where
from ..signal.windows import clear
from .portraits import PARTS, PERIODICITY, QRS, SCRATCH, TRAIT_COUNT, TRAITS, WAVEFORMS, WIDTH, portray
from .timing import COUNT, PAUSE, SPIKED, TIMED, WIDTH_SUM, add_habits, company, local_rhythm

LEAD_FEATURES = 5 * LANES
_MARGIN = 8  # beats on each side of a stretch that lend it context
_COMPANIONS = 6
_COMPANION_REACH = 16  # beats
_PORTRAIT = PARTS * LANES

# The portraits that are compared are rows of one array. These come first, and the beats' own follow.
_NOTHING, _REFERENCE, _SCATTER, _COMPANY, _OWN, _PREVIOUS, _SECOND_PREVIOUS = range(7)
_PAIRS = np.array(
    [
        (_OWN, _NOTHING),
        (_REFERENCE, _NOTHING),
        (_SCATTER, _NOTHING),
        (_COMPANY, _NOTHING),
        (_OWN, _REFERENCE),
        (_OWN, _COMPANY),
        (_COMPANY, _REFERENCE),
        (_OWN, _PREVIOUS),
        (_OWN, _SECOND_PREVIOUS),
    ]
)
_FAINTEST = 2e-5  # of the reference complex's energy: about one step of a recorder's converter

# The reference shape is the commonest, but one that is broad, or early and followed by a pause, needs many more beats.
_BREADTH_PENALTY = 3.0
_PAUSE_PENALTY = 1.5


class Sequence(NamedTuple):
    """The readable beats of a recording."""

    signal: Floats
    anchors: Ints
    lead_shapes: Ints  # `Beats.shapes`, which tells where a lead is missing
    shapes: Ints  # (beats,) in all leads together
    intervals: Floats  # (PADDING + beats + PADDING,) the logarithm of the samples since the last beat, or NaN
    spiked: Floats  # (beats,) 1 where a pacing spike starts the complex


class Features(NamedTuple):
    leads: Floats  # (beats, leads, LEAD_FEATURES). The first is NaN where the lead is missing
    timing: Floats  # (beats, TIMING_FEATURES)


@step
def _reference_shape(habits: Floats) -> int:
    best = 0
    best_merit = -np.inf
    for shape in range(len(habits)):
        count = habits[shape, COUNT]
        if count:
            pause = habits[shape, PAUSE] / (habits[shape, TIMED] + 1)
            merit = np.log(count) - _BREADTH_PENALTY * habits[shape, WIDTH_SUM] / count - _PAUSE_PENALTY * max(pause, 0)
            if merit > best_merit:
                best = shape
                best_merit = merit
    return best


@step
def _describe_reference(leaders: Ints, reference: int, lead_shapes: Ints, portraits: Floats) -> None:
    """The mean portrait of the reference shape, and its beats' scatter about it. Any beats stand in if it has none."""
    for part in range(0, _PORTRAIT, LANES):
        sums = squares = splat(0)
        weights = 1e-30
        for row in range(len(leaders)):
            weight = (lead_shapes[row] >= 0) * (1.0 if leaders[row] == reference else 1e-6)
            values = load(portraits[_OWN + row], part)
            sums += weight * values
            squares += weight * values * values
            weights += weight
        mean = sums / weights
        store(portraits[_REFERENCE], part, mean)
        store(portraits[_SCATTER], part, sqrt(maximum(squares / weights - mean * mean, 0)))


@step
def _describe_companions(leaders: Ints, row: int, lead_shapes: Ints, portraits: Floats) -> int:
    """The mean portrait of the beat's companions, and their number. Without any, it is the reference's."""
    count = 0
    for turn in range(2, 2 * _COMPANION_REACH + 2):
        other = row + turn // 2 if turn & 1 else row - turn // 2
        if 0 <= other < len(leaders) and leaders[other] == leaders[row] and lead_shapes[other] >= 0:
            count += 1
            for part in range(0, _PORTRAIT, LANES):
                mean = load(portraits[_COMPANY], part) if count > 1 else splat(0)
                store(portraits[_COMPANY], part, mean + (load(portraits[_OWN + other], part) - mean) * (1 / count))
            if count == _COMPANIONS:
                break
    for part in range(0, _PORTRAIT * (count == 0), LANES):
        store(portraits[_COMPANY], part, load(portraits[_REFERENCE], part))
    return count


@step
def _contrast(row: int, companions: int, portraits: Floats, features: Floats) -> None:
    """One lead's features: the energy of each pair's difference in each waveform, then the traits and periodicity."""
    own = portraits[_OWN + row]
    store(features, 2 * LANES, 0)
    for pair in range(len(_PAIRS)):
        first = _PAIRS[pair, 0] + row * (_PAIRS[pair, 0] == _OWN)
        second = _PAIRS[pair, 1]
        if second > _OWN:
            back = second - _OWN
            second = _OWN + row - back if row >= back else _COMPANY
        for part in range(WAVEFORMS):
            difference = load(portraits[first], part * LANES) - load(portraits[second], part * LANES)
            features[pair * WAVEFORMS + part] = total(difference * difference)
    size = total(load(portraits[_REFERENCE], QRS) * load(portraits[_REFERENCE], QRS))
    for at in range(0, 3 * LANES, LANES):
        store(features, at, log(minimum(load(features, at) / size + _FAINTEST, 1e3)))
    for part in range(TRAITS, _PORTRAIT, LANES):
        together = (load(own, part) + companions * load(portraits[_COMPANY], part)) * (1 / (companions + 1))
        unusual = load(own, part) - load(portraits[_REFERENCE], part)
        store(
            features,
            3 * LANES + part - TRAITS,
            where(ramp(0) < (LANES if part == PERIODICITY else TRAIT_COUNT), together, unusual),
        )


@parallel_kernel(lambda edges: len(edges) - 1)
def describe(task: int, beats: Sequence, edges: Ints, out: Features) -> None:
    """Fill `out`, whose first row is beat `edges[0]`. Each stretch runs from one of `edges` to the next."""
    first = max(edges[task] - _MARGIN, 0)
    stop = min(edges[task + 1] + _MARGIN, len(beats.anchors))
    rows = stop - first
    leads = len(beats.signal)
    lead_shapes = beats.lead_shapes[first:stop]
    intervals = beats.intervals[first:]
    scratch = np.empty(SCRATCH, np.float32)
    portraits = np.empty((leads, _OWN + rows, _PORTRAIT), np.float32)
    habits = np.empty((rows, LANES), np.float32)
    timing = np.empty((rows, out.timing.shape[1]), np.float32)
    leaders = np.empty(rows, np.int64)
    clear(habits)
    for row in range(rows):
        last_alike = row - 1
        while last_alike >= 0 and beats.shapes[first + last_alike] != beats.shapes[first + row]:
            last_alike -= 1
        leaders[row] = leaders[last_alike] if last_alike >= 0 else row
        local_rhythm(intervals, row, timing[row])
        add_habits(intervals, row, last_alike if last_alike >= 0 else row, timing[row], habits[leaders[row]])
        width = 0.0
        seen = 0
        for lead in range(leads):
            portray(beats.signal[lead], beats.anchors, first + row, scratch, portraits[lead, _OWN + row])
            if lead_shapes[row, lead] >= 0:
                width += portraits[lead, _OWN + row, TRAITS + WIDTH]
                seen += 1
        habits[leaders[row], WIDTH_SUM] += width / max(seen, 1)
        habits[leaders[row], SPIKED] += beats.spiked[first + row]
    reference = _reference_shape(habits)
    for lead in range(leads):
        clear(portraits[lead, _NOTHING])
        _describe_reference(leaders, reference, lead_shapes[:, lead], portraits[lead])
    for beat in range(edges[task], edges[task + 1]):
        row = beat - first
        most_companions = 0
        for lead in range(leads):
            features = out.leads[beat - edges[0], lead]
            companions = _describe_companions(leaders, row, lead_shapes[:, lead], portraits[lead])
            most_companions = max(companions, most_companions)
            _contrast(row, companions, portraits[lead], features)
            if lead_shapes[row, lead] < 0:
                features[0] = np.nan
        timing[row, 22] = most_companions / _COMPANIONS
        timing[row, 23] = beats.spiked[beat]
        company(intervals, leaders, row, reference, habits, timing[row])
        for at in range(0, timing.shape[1], LANES):
            store(out.timing[beat - edges[0]], at, load(timing[row], at))
