"""The features from which beats are labelled, for one stretch of a few minutes at a time.

Each stretch has a reference shape: the one most likely to be conducted normally. Beats are judged against it.
"""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, parallel_kernel, step
from ..base.simd import LANES
from ..signal.windows import clear
from .contrasts import FIRST_BEAT, contrast, portray_reference
from .portraits import PORTRAIT, SCRATCH, TRAITS, WIDTH, portray
from .timing import (
    BREADTH,
    COUNT,
    LEAD_COUNT,
    MEDIAN,
    PADDING,
    PAUSE,
    REPEATS_SHAPE,
    SLOW,
    SPIKE,
    TIMED,
    TIMING_FEATURES,
    add_habits,
    company,
    local_rhythm,
)

_MARGIN = 8  # beats on each side of a stretch that lend it context

# The reference shape is the commonest, but one that is broad, or early and followed by a pause, needs many more beats.
_BREADTH_PENALTY = 3.0
_PAUSE_PENALTY = 1.5

# A beat's say in the reference portrait grows with its interval, since the sinus node's P waves are the ones wanted.
_LATENESS_POWER = 3.0
_LONGEST = 6.2  # the logarithm of 2 s in samples: a longer interval earns no more say
_SHORTEST = 4.0  # of 0.2 s, which stands in for an unknown one
_OTHER_SHAPES_SAY = 1e-6  # they count only in a lead that is missing in every beat of the reference shape


class Sequence(NamedTuple):
    """The readable beats of a recording."""

    signal: Floats
    anchors: Ints
    shapes: Ints  # (beats,) in all leads together
    shapes_in_leads: Ints  # (leads, beats) the same, but -1 where the lead is missing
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
        own = habits[shape]
        pause = own[PAUSE] / (own[TIMED] + 1) * (own[PAUSE] > 0)
        merit = np.log(own[COUNT]) - _BREADTH_PENALTY * own[BREADTH] / own[COUNT] - _PAUSE_PENALTY * pause
        if merit > best_merit:
            best = shape
            best_merit = merit
    return best


@step
def _share_out_say(intervals: Floats, leaders: Ints, reference: int, is_reference: Floats, says: Floats) -> float:
    """Fill `is_reference`, and each beat's weight in the reference portrait. Returns the interval by those weights."""
    summed = weights = 0.0
    for place in range(len(is_reference)):
        row = place - PADDING
        is_reference[place] = 1
        if 0 <= row < len(leaders):
            interval = min(np.float64(intervals[place]), _LONGEST) if intervals[place] > _SHORTEST else _SHORTEST
            is_reference[place] = leaders[row] == reference
            say = np.exp(_LATENESS_POWER * (interval - _LONGEST)) * (is_reference[place] + _OTHER_SHAPES_SAY)
            says[row] = say
            summed += say * interval
            weights += say
    return summed / weights


@step
def _last_alike(shapes: Ints, row: int) -> int:
    """The row of the last beat before this one that has its shape, or -1."""
    other = row - 1
    while other >= 0 and shapes[other] != shapes[row]:
        other -= 1
    return other


@parallel_kernel(lambda edges: len(edges) - 1)
def describe(task: int, beats: Sequence, edges: Ints, out: Features) -> None:
    """Fill `out`, whose first row is beat `edges[0]`. Each stretch runs from one of `edges` to the next."""
    first = max(edges[task] - _MARGIN, 0)
    stop = min(edges[task + 1] + _MARGIN, len(beats.anchors))
    rows = stop - first
    leads = len(beats.signal)
    shapes = beats.shapes[first:stop]
    intervals = beats.intervals[first:]
    scratch = np.empty(SCRATCH, np.float32)
    galleries = np.empty((leads, FIRST_BEAT + rows * PORTRAIT), np.float32)
    timing = np.empty((rows, TIMING_FEATURES), np.float32)
    leaders = np.empty(rows, np.int64)  # the first row of each beat's shape, which is its row of `habits`
    habits = np.empty((rows, LANES), np.float32)
    clear(habits)

    for row in range(rows):
        last = _last_alike(shapes, row)
        leaders[row] = leaders[last] if last >= 0 else row
        features = timing[row]
        own_habits = habits[leaders[row]]
        breadth = seen = 0.0
        for lead in range(leads):
            portrait = galleries[lead, FIRST_BEAT + row * PORTRAIT :]
            portray(beats.signal[lead], beats.anchors, first + row, scratch, portrait)
            if beats.shapes_in_leads[lead, first + row] >= 0:
                breadth += portrait[TRAITS + WIDTH]
                seen += 1
        own_habits[BREADTH] += breadth / seen if seen else 0
        local_rhythm(intervals, row, features)
        features[LEAD_COUNT] = seen + (seen == 0)
        features[REPEATS_SHAPE] = last == row - 1
        features[SPIKE] = beats.spiked[first + row]
        add_habits(intervals[PADDING + row], intervals[PADDING + last] if last >= 0 else np.nan, features, own_habits)

    reference = _reference_shape(habits)
    is_reference = np.empty(rows + 2 * PADDING, np.float32)
    says = np.empty(rows, np.float32)
    slow_interval = _share_out_say(intervals, leaders, reference, is_reference, says)
    own_rows = range(edges[task] - first, edges[task + 1] - first)
    shift = first - edges[0]
    for lead in range(leads):
        shapes = beats.shapes_in_leads[lead, first:stop]
        gallery = galleries[lead]
        portray_reference(says, shapes, gallery)
        for row in own_rows:
            features = out.leads[shift + row, lead]
            contrast(shapes, row, np.exp(timing[row, MEDIAN]), gallery, features)
            if shapes[row] < 0:
                features[0] = np.nan
    for row in own_rows:
        features = out.timing[shift + row]
        for feature in range(TIMING_FEATURES):
            features[feature] = timing[row, feature]
        features[SLOW] = slow_interval - features[MEDIAN]
        company(intervals, is_reference, row, habits[leaders[row]], habits[reference], features)
