"""The back half of Pan and Tompkins's detector: adaptive thresholds, T-wave rejection and search-back.

It adds three things. Leads are merged, each weighted by how far its beats stand above its noise. A
candidate that looks like the usual QRS complex needs less height, and is aligned with it. Spikes and steps
are refused. It is causal, so the same state serves a whole record and a stream.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, kernel, step
from ..base.simd import LANES, greatest, load, maximum, ramp, splat, sqrt, store, where
from ..signal.windows import bridge_gaps, cut, extent
from .detector_levels import merge_leads, review_levels
from .detector_state import (
    LATEST_RETRACTION,
    LATEST_SEARCH_BACK,
    REFRACTORY,
    SECOND,
    SLOPES,
    TEMPLATE,
    TRUSTED,
    UNSURE,
    WINDOW,
    Detector,
    Tuning,
)
from .envelope import BLOCK, FRAME

_SPAN_FOR_LEVEL = 0.3  # a wide complex's height for each unit of envelope, until one has been seen
_NOTHING, _COMPARE, _JUDGE, _SEARCH_BACK = range(4)


class Candidate(NamedTuple):
    at: int
    height: float
    floor: float
    likeness: float
    sharpness: float  # greatest curvature, as a share of the last beat's


@step
def _is_artefact(window: Floats, span: float, slope: float, usual_span: float) -> bool:
    """A step onto or off a flat line, or a deflection far too large or too sharp for a heart."""
    flat_side = min(extent(window, 0, LANES), extent(window, WINDOW - LANES, WINDOW)) < 1e-3 * span
    if flat_side and abs(window[WINDOW - 1] - window[0]) > 0.5 * span:
        return True
    return usual_span > 0 and (span > 8 * usual_span or (span > 3 * usual_span and slope > 1.5 * span))


@step
def _examine(signal: Floats, envelope: Floats, at: int, detector: Detector, tuning: Tuning) -> Candidate:
    """Measure the envelope's peak at sample `at` in every lead, and align it with the templates."""
    window, usual_span = detector.window, 0.0
    for lead in detector.leads:
        span = lead.extent if lead.extent else _SPAN_FOR_LEVEL * lead.level
        usual_span = max(usual_span, span if detector.rhythm[0].trust >= TRUSTED else 0)
    correlations, weights, height, floor, sharpness = splat(0), 1e-20, 0.0, 0.0, 0.0
    for index in range(len(signal)):
        lead, slopes, template = detector.leads[index], detector.slopes[index], detector.templates[index]
        lead.height = 0
        if not envelope[index, at // FRAME] > 1e-5 * lead.level or lead.level == 0:
            continue
        cut(signal[index], at - WINDOW // 2, window)
        bridge_gaps(window)
        steepest, bend = splat(0), splat(0)
        for k in range(0, SLOPES, LANES):
            centre = k + LANES // 2
            near = (
                load(window, centre + 1)
                - load(window, centre - 1)
                + load(window, centre + 2)
                - load(window, centre - 2)
            )
            store(slopes, k, near + load(window, centre + 3) - load(window, centre - 3))
            steepest = maximum(abs(load(slopes, k)), steepest)
        for k in range(LANES // 2, SLOPES - LANES, LANES):
            bend = maximum(abs(load(slopes, k + 1) - load(slopes, k - 1)), bend)
        product, energy, own = splat(0), splat(1e-30), 1e-30
        for k in range(TEMPLATE):
            shifted = load(slopes, k) * (1 / lead.level)
            product += template[k] * shifted
            energy += shifted * shifted
            own += template[k] * template[k]
        correlation = product / (sqrt(energy) * np.sqrt(own))
        lead.bend, lead.span = greatest(bend), extent(window, 0, WINDOW)
        rescaled = greatest(correlation) > 0.9 and lead.span < 20 * usual_span  # as when the gain is turned up
        if not rescaled and _is_artefact(window, lead.span, greatest(steepest) / 1.6, usual_span):
            continue
        lead.height = envelope[index, at // FRAME] / lead.level
        correlations += lead.weight * correlation
        height += lead.weight * min(lead.height, tuning.ceiling)
        floor += lead.weight * lead.floor / lead.level
        sharpness += lead.weight * min(lead.bend / (lead.last_bend + 1e-30), 2.0)
        weights += lead.weight
    rhythm = detector.rhythm[0]
    if height == 0 and at - rhythm.refused_at >= REFRACTORY:
        rhythm.refusals, rhythm.refused_at = rhythm.refusals + 1 if at - rhythm.refused_at < UNSURE else 1, at
    best = greatest(correlations)
    shift = int(greatest(where(correlations == best, ramp(0), 0))) - LANES // 2 if best > 0.7 * weights else 0
    return Candidate(at + shift, height / weights, floor / weights, best / weights, sharpness / weights)


@step
def _accept(at: int, beat: Candidate, score: float, detector: Detector, tuning: Tuning, found: Ints) -> None:
    """Record the candidate just examined at `at`, and let the levels, templates and rhythm follow it."""
    rhythm = detector.rhythm[0]
    if rhythm.count > max(rhythm.settled, 1) and beat.at - rhythm.last_at < LATEST_RETRACTION:
        squeezed = beat.at - found[rhythm.count - 2] < tuning.intruder_rr * rhythm.rr
        if squeezed and rhythm.last_score < score * min(
            tuning.intruder_score + tuning.intruder_noise * beat.floor, 0.9
        ):
            rhythm.count -= 1
            rhythm.last_at = found[rhythm.count - 1]
    if rhythm.count:
        interval = min(beat.at - rhythm.last_at, 2.0 * rhythm.rr, 2.5 * SECOND)
        rhythm.rr += 0.12 * (interval - rhythm.rr)
    found[rhythm.count] = beat.at
    rhythm.count += 1
    rhythm.last_at, rhythm.last_score, rhythm.backup_score = beat.at, score, 0
    usual = beat.likeness > 0.7
    rhythm.trust = min(rhythm.trust + 1, 8) if usual else rhythm.trust - 1  # a majority vote on the template
    for index in range(len(detector.leads)):
        lead, template = detector.leads[index], detector.templates[index]
        if lead.height == 0:
            continue
        if usual or rhythm.trust < 0 or lead.extent == 0:
            gain = 0.15 if usual and lead.extent > 0 else 1.0
            for k in range(0, TEMPLATE, LANES):
                slopes = load(detector.slopes[index], k + LANES // 2 + beat.at - at) * (1 / (lead.height * lead.level))
                store(template, k, load(template, k) + gain * (slopes - load(template, k)))
        # The level jumps when the usual shape changes size, or when an untried level proves far too low.
        jumps = (
            beat.likeness > 0.85 and not 0.3 < beat.height < 0.99 * tuning.ceiling and not 0.3 < lead.height < 3
        ) or (rhythm.trust < TRUSTED and lead.height > 4)
        lead.level *= lead.height if jumps else 1 + tuning.level_gain * (min(lead.height, 1.5) - 1)
        stale = jumps or lead.extent == 0 or rhythm.trust < 0 or (usual and lead.span < lead.extent / 3)
        lead.extent = (
            lead.span if stale else lead.extent + tuning.level_gain * (min(lead.span, 2 * lead.extent) - lead.extent)
        )
        lead.last_bend = lead.bend
    rhythm.trust = max(rhythm.trust, 0)


@step
def _judge(at: int, beat: Candidate, missed: bool, detector: Detector, tuning: Tuning, found: Ints) -> None:
    """Accept a candidate, keep it for the search-back, or count it as noise."""
    rhythm = detector.rhythm[0]
    since = beat.at - rhythm.last_at
    if since < REFRACTORY or beat.height == 0:
        return
    resemblance = max(beat.likeness - tuning.likeness_from, 0) / (1 - tuning.likeness_from)
    score = beat.height * (1 + tuning.likeness_gain * resemblance)
    threshold = max(rhythm.noise + tuning.threshold * (1 - rhythm.noise), tuning.floor_factor * beat.floor)
    threshold *= 1 + tuning.early_penalty * max(0.8 - since / rhythm.rr, 0)
    t_wave_end = tuning.t_wave_s * SECOND * max(np.sqrt(rhythm.rr / SECOND), 0.9)
    t_wave = since < t_wave_end and beat.sharpness < tuning.t_wave_sharpness
    # The usual shape, far smaller but on a quiet line: the gain has dropped.
    faint = beat.likeness > 0.9 and beat.height > 4 * beat.floor and since > 0.6 * rhythm.rr
    stands_out = beat.height > 1.3 * beat.floor
    if missed or (score > threshold and stands_out and not t_wave):
        _accept(at, beat, score, detector, tuning, found)
        return
    rhythm.noise += tuning.noise_gain * (min(beat.height, 0.7) - rhythm.noise)
    if (
        (faint or score > tuning.search_back * threshold)
        and stands_out
        and not t_wave
        and score / threshold > rhythm.backup_score
    ):
        rhythm.backup_at, rhythm.backup_score = at, score / threshold


@step
def _next_task(now: int, value: float, rhythm: Any, tuning: Tuning) -> tuple[int, int]:
    """What is due at this frame, and for which peak of the envelope.

    Humps closer than the refractory period are compared, and the best of them is judged.
    """
    rival = rhythm.rising > 0 and rhythm.peak_at - rhythm.best_at < REFRACTORY
    if rhythm.best_merit > 0 and now - rhythm.best_at >= REFRACTORY and not rival:
        rhythm.best_merit = 0
        return _JUDGE, rhythm.best_at
    age = now - rhythm.peak_at
    if rhythm.rising > 0 and (age >= REFRACTORY // 2 or (age >= 3 * FRAME and value < tuning.hump * rhythm.rising)):
        height, rhythm.rising = rhythm.rising, 0
        if height > 0.15 or (height > 0.02 and rhythm.peak_at - rhythm.last_at > 0.9 * rhythm.rr):
            return _COMPARE, rhythm.peak_at
    if rhythm.backup_score > 0:
        quiet = rhythm.rising < 0.5 and rhythm.best_merit < 0.2
        overdue = now - rhythm.last_at > tuning.overdue * rhythm.rr and now - rhythm.backup_at > REFRACTORY
        if (overdue and quiet) or now - rhythm.backup_at > LATEST_SEARCH_BACK:
            rhythm.backup_score = 0
            if quiet:
                return _SEARCH_BACK, rhythm.backup_at
    return _NOTHING, 0


@kernel
def scan(
    signal: Floats, envelope: Floats, first: int, stop: int, detector: Detector, tuning: Tuning, found: Ints
) -> None:
    """Search blocks `first` to `stop`, and append the beats to `found`, which has a slot for each `REFRACTORY`.

    `rhythm.count` is the number found so far. The last may be withdrawn, unless it is among `rhythm.settled`.
    Blocks past the envelope's end are empty: two of them flush the last candidates.
    """
    rhythm, blocks = detector.rhythm[0], envelope.shape[1] // LANES
    merged = np.zeros(LANES, np.float32)
    beat, examined_at = Candidate(0, 0.0, 0.0, 0.0, 0.0), -1
    for block in range(first, stop):
        start = block * BLOCK
        if block < blocks:
            review_levels(envelope, block, detector)
            merge_leads(envelope, block, detector, tuning)
        store(merged, 0, load(detector.window, 0) if block < blocks else splat(0))
        for frame in range(LANES):
            now, value = start + frame * FRAME + FRAME // 2, merged[frame]
            if value > rhythm.rising and value > rhythm.previous:
                rhythm.rising, rhythm.peak_at = value, now
            rhythm.previous = value
            if rhythm.rising == 0 and rhythm.best_merit == 0 and rhythm.backup_score == 0:
                continue
            while True:
                task, at = _next_task(now, value, rhythm, tuning)
                if task == _NOTHING:
                    break
                if at != examined_at:
                    beat, examined_at = _examine(signal, envelope, at, detector, tuning), at
                if task == _COMPARE:
                    merit = beat.height * beat.sharpness**tuning.sharpness_power
                    if merit > rhythm.best_merit:
                        rhythm.best_at, rhythm.best_merit = at, merit
                else:
                    _judge(at, beat, task == _SEARCH_BACK, detector, tuning, found)
                    examined_at = -1
