"""New patients, from one patient's P wave and another's QRS-T, in rhythms that the databases lack.

The waves add up as the heart's do, so a P wave can lie on a T wave, and the marks of both are still known.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import fastecg
from fastecg.kernels.base.jit import Doubles, Floats
from training.excerpt import P_OFF, P_ON, QRS_OFF, QRS_ON, R_PEAK, T_OFF, T_PEAK, Excerpt, Random, between, factor
from training.parts import Part, drawn_parts, p_wave_of, retimed, with_notch, with_t_gain, with_u_wave

_BEATS = 9
_START = 420  # samples before the first anchor
_RHYTHMS = {
    "sinus": 0.56,
    "no P": 0.09,
    "fibrillation": 0.07,
    "atrial": 0.07,
    "ventricular": 0.08,
    "2:1": 0.05,
    "Wenckebach": 0.04,
    "complete": 0.04,
}
_DRAWN = 0.4  # the share of patients who are made of Gaussians
_LATEST_T_END = 190  # samples after the anchor


class Library(NamedTuple):
    atria: Sequence[Part]
    ventricles: Sequence[Part]


def _pick(parts: Sequence[Part], leads: int, random: Random) -> Part:
    part = parts[int(random.integers(len(parts)))]
    chosen = np.resize(random.permutation(len(part.signal)), leads)
    return part._replace(signal=part.signal[chosen], marks=part.marks[chosen])


def _patient(library: Library, leads: int, random: Random) -> tuple[Part, Part]:
    if random.random() < _DRAWN:
        atria, ventricles = drawn_parts(random, leads)
    else:
        atria, ventricles = _pick(library.atria, leads, random), _pick(library.ventricles, leads, random)
    return p_wave_of(atria, random), ventricles


def _repolarising(part: Part, rr: float, wide: bool, random: Random) -> Part:
    """Fit the T wave to the heart rate, and now and then make it long, flat or notched, or add a U wave."""
    draws = random.random(3)
    t_factor = min(max((rr / part.rr) ** 0.5, 0.55), 1.3) * factor(random, 0.1)
    t_factor *= between(random, 1.1, 1.5) if draws[0] < 0.12 else 1
    delay = random.uniform(10, 45) if draws[0] > 0.92 else 0
    is_notched = draws[2] < 0.38 and rr > 165
    if is_notched:  # the first hump of a notched wave comes early
        t_factor, delay = min(t_factor, (rr / part.rr) ** 0.5), -random.uniform(0, 12)
    part = retimed(part, factor(random, 0.1) * (between(random, 1.2, 1.7) if wide else 1), t_factor, delay)
    gains = (
        factor(random, 0.35)
        * factor(random, 0.2, len(part.signal))
        * (between(random, 0.25, 0.6) if draws[1] < (0.4 if is_notched else 0.15) else 1)
    )
    part = with_t_gain(part, gains * (random.choice([-1, 1]) if draws[1] > 0.8 else 1))
    part = with_notch(part, random) if is_notched else part
    at, spare = part.at, 0.12 * (rr > 165)  # the share of an interval that is left for the next P wave
    room = (
        min(rr + at[QRS_ON] - at[R_PEAK] - random.uniform(2, 25) - rr * spare, _LATEST_T_END) + at[R_PEAK] - at[QRS_OFF]
    )
    if at[T_OFF] - at[QRS_OFF] > room:
        part = retimed(part, 1, max(room / (at[T_OFF] - at[QRS_OFF]), 0.3))
    return with_u_wave(part, random) if draws[2] > 0.68 and rr > 200 else part


def _add(signal: Floats, part: Part, place: float) -> Doubles:
    """Add a part with its R_PEAK near `place`. Returns its marks there."""
    start = round(place - part.marks[0, R_PEAK])
    first, stop = max(start, 0), min(start + part.signal.shape[1], signal.shape[1])
    if stop > first:
        signal[:, first:stop] += part.signal[:, first - start : stop - start]
    return part.marks + start


def composed(library: Library, leads: int, random: Random) -> tuple[Excerpt, bool]:
    """An excerpt of one new patient, and whether the atria fibrillate."""
    rhythm = random.choice(list(_RHYTHMS), p=list(_RHYTHMS.values()))
    blocked = rhythm in ("2:1", "complete")
    rr = (
        between(random, 250, 500)
        if blocked
        else between(random, 80, 450)
        if random.random() < 0.45
        else between(random, 165, 330)
    )
    (atria, ventricles), (other_atria, other_ventricles) = (_patient(library, leads, random) for _ in range(2))
    ventricles = _repolarising(ventricles, rr, rhythm in ("no P", "complete") and random.random() < 0.5, random)
    at = ventricles.at - ventricles.at[R_PEAK]
    # From the P wave's peak to the anchor. The P wave may lie on the last T wave's fall, but not before its peak.
    shortest = atria.at[P_OFF] - atria.at[R_PEAK] - at[QRS_ON] - 1
    longest = max(
        min(
            rr - max(at[T_PEAK] + 14, at[T_OFF] - random.uniform(-10, 14)),
            152 - at[QRS_ON] - atria.at[R_PEAK] + atria.at[P_ON],
        ),
        shortest,
    )
    usual = random.uniform(shortest, longest) if random.random() < 0.15 else shortest + 13 * factor(random, 0.6)
    usual = longest - random.uniform(0, 10) if rr < 240 and random.random() < 0.12 else usual
    pr = np.full(_BEATS, min(usual, longest, rr / 2 - 25 if rhythm == "2:1" else np.inf))
    pr += random.choice([0, 0.5, 3]) * random.standard_normal(_BEATS)
    intervals = rr * factor(random, 0.22 if rhythm == "fibrillation" else random.choice([0.005, 0.02, 0.07]), _BEATS)
    kinds, has_p = np.zeros(_BEATS, np.int64), np.full(_BEATS, rhythm not in ("no P", "fibrillation", "complete"))
    step = (np.arange(_BEATS) + random.integers(4)) % random.integers(2, 5)
    if rhythm in ("atrial", "ventricular"):
        kinds[step == 0] = 1
        intervals[step == 0] *= random.uniform(0.55, 0.8)
        intervals[step == 1] *= random.uniform(1, 1.4)
        has_p &= (step > 0) | (rhythm == "atrial")
        if rhythm == "ventricular":
            other_ventricles = _repolarising(other_ventricles, rr, True, random)
            other_ventricles = other_ventricles._replace(
                signal=other_ventricles.signal * np.float32(factor(random, 0.5))
            )
    elif rhythm == "Wenckebach":
        pr = np.minimum(pr + np.sqrt(step) * random.uniform(8, 22), longest)
        intervals[step == 0] *= 1.75
    elif rhythm == "sinus" and random.random() < 0.12:
        has_p &= random.random(_BEATS) > 0.25
    places = _START + np.cumsum(np.maximum(intervals, 0.75 * at[T_OFF] - at[QRS_ON])) - intervals[0]
    signal, marks = np.zeros((leads, int(places[-1]) + _START), np.float32), np.full((_BEATS, leads, 9), np.nan)
    variants = [ventricles]
    if random.random() < 0.35:
        variants.append(retimed(ventricles, factor(random, 0.05), factor(random, 0.08), random.uniform(-12, 12)))
        variants[1] = with_t_gain(variants[1], factor(random, 0.4, leads) * random.choice([1, 1, 1, -1]))
    for beat, place in enumerate(places):
        own = other_ventricles if kinds[beat] and rhythm == "ventricular" else variants[-int(random.random() < 0.3)]
        marks[beat, :, QRS_ON:] = _add(signal, own, place)[:, QRS_ON:]
        if has_p[beat]:
            ectopic = kinds[beat] or (rhythm == "sinus" and random.random() < 0.03)
            marks[beat, :, :QRS_ON] = _add(signal, other_atria if ectopic else atria, place - max(pr[beat], shortest))[
                :, :QRS_ON
            ]
        if beat and (rhythm == "2:1" or (rhythm == "Wenckebach" and step[beat] == 0)):
            _add(signal, atria, (place - pr[beat] + places[beat - 1] - pr[beat - 1]) / 2)
    presence = np.ones((_BEATS, leads, 2))
    presence[..., 0] = has_p[:, None]
    if rhythm == "complete":
        for place in np.arange(random.uniform(0, 100), signal.shape[1], between(random, 130, 230)):
            _add(signal, atria, place)
            presence[(places - place > 10) & (places - place < 80), :, 0] = np.nan  # one beat alone cannot tell
    hidden = np.append(False, marks[1:, 0, 1] < marks[:-1, 0, T_PEAK] + 8)  # a P wave within the last T wave's rise
    marks[hidden, :, :QRS_ON], presence[hidden, :, 0] = np.nan, np.nan
    anchors = np.rint(marks[:, 0, R_PEAK]).astype(np.int64)
    marks[[0, -1]], presence[[0, -1]] = np.nan, np.nan  # they lack a neighbour
    return Excerpt("composed", "", signal, anchors, kinds, marks, presence), rhythm == "fibrillation"


def humped(library: Library, random: Random) -> Excerpt:
    """One steady lead whose low T wave is followed by a hump: its own if that comes soon, or else a U wave."""
    atria, ventricles = _patient(library, 1, random) if random.random() < 0.4 else drawn_parts(random, 1)
    atria, at = p_wave_of(atria, random), ventricles.at
    ventricles = retimed(ventricles, 1, 1, at[R_PEAK] + between(random, 46, 80) - at[T_PEAK])
    height = abs(ventricles.signal[0, int(ventricles.at[T_PEAK])]) + 0.02
    ventricles = with_t_gain(ventricles, np.array([min(between(random, 0.05, 0.25) / height, 2)]))
    ventricles = (with_notch if random.random() < 0.65 else with_u_wave)(ventricles, random)
    at = ventricles.at - ventricles.at[R_PEAK]
    pr = atria.at[P_OFF] - atria.at[R_PEAK] - at[QRS_ON] + 13 * factor(random, 0.4)
    rr = max(at[T_OFF] + pr + 14, 170) + between(random, 3, 130)
    places = _START + np.cumsum(rr * factor(random, random.choice([0.002, 0.02]), _BEATS)) - rr
    signal, marks = np.zeros((1, int(places[-1]) + _START), np.float32), np.empty((_BEATS, 1, 9))
    for beat, place in enumerate(places):
        marks[beat] = _add(signal, ventricles, place)
        marks[beat, :, :QRS_ON] = _add(signal, atria, place - pr)[:, :QRS_ON]
    anchors = np.rint(marks[:, 0, R_PEAK]).astype(np.int64)
    return Excerpt("composed", "", signal, anchors, np.zeros(_BEATS, np.int64), marks, np.ones((_BEATS, 1, 2)))


def racing(random: Random) -> Excerpt:
    """One simulated lead at a rate that no marked record has, with its short PR interval or with no P wave."""
    p_size = between(random, 0.08, 0.3) * (random.random() < 0.8)
    shape = {
        "p": (p_size, -between(random, 0.14, 0.2), between(random, 0.016, 0.026)),
        "s": (-between(random, 0.1, 1.2), between(random, 0.022, 0.036), between(random, 0.008, 0.012)),
        "t": (
            between(random, 0.12, 0.7) * random.choice([1, 1, -1]),
            between(random, 0.23, 0.3),
            between(random, 0.033, 0.05),
        ),
    }
    rate = random.uniform(140, 230)
    made = fastecg.simulate(900 / rate, 250, heart_rate=rate, shape=shape, seed=int(random.integers(2**31)))
    marks = made.waves.marks[2:-2, None]
    anchors, presence = np.rint(marks[:, 0, R_PEAK]).astype(np.int64), np.ones((len(marks), 1, 2)) * [p_size > 0, 1]
    return Excerpt(
        "composed", "", made.signal[None].astype(np.float32), anchors, np.zeros_like(anchors), marks, presence
    )
