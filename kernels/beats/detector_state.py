"""The detector's constants and the state that it carries. Positions are samples at 250 Hz."""

from typing import Any, NamedTuple

import numpy as np

from ..base.jit import Floats
from ..base.simd import LANES

SECOND = 250
REFRACTORY = 48  # 192 ms: the ventricles cannot fire again sooner
LATEST_SEARCH_BACK = 225  # 0.9 s: a stream must report a beat soon
LATEST_RETRACTION = 160
LOST = 6 * SECOND  # no beat for this long: the levels may be out of date. Shorter pauses are left alone
UNSURE = 2 * SECOND  # the same, while the levels rest on fewer than TRUSTED like beats
TRUSTED = 3
LEARNING = 8 * SECOND
TEMPLATE = 48  # samples of slope that describe a QRS complex
SLOPES = TEMPLATE + LANES  # room to try sixteen alignments at once
WINDOW = SLOPES + LANES
LEAD = np.dtype(
    [(name, "f8") for name in ("level", "floor", "recent", "weight", "extent", "last_bend", "height", "bend", "span")]
)
RHYTHM = np.dtype(
    [
        (name, "f8")
        for name in ("rr", "noise", "rising", "previous", "backup_score", "last_score", "best_merit", "trust")
    ]
    + [
        (name, "i8")
        for name in (
            "started",
            "count",
            "settled",
            "peak_at",
            "best_at",
            "backup_at",
            "last_at",
            "learnt_at",
            "refused_at",
            "refusals",
        )
    ]
)


class Tuning(NamedTuple):
    """Heights are in units of the usual beat's envelope."""

    threshold: float = 0.43  # share of the way from the noise peaks to the beats
    search_back: float = 0.6  # share of the threshold that a missed beat needs
    overdue: float = 1.34  # RR intervals after which a beat counts as missed
    likeness_from: float = 0.73
    likeness_gain: float = 0.81  # extra height credited to a perfect likeness
    early_penalty: float = 0.61
    floor_factor: float = 2.17  # a beat stands this far above the envelope's floor
    t_wave_s: float = 0.36
    t_wave_sharpness: float = 0.64
    sharpness_power: float = 0.77
    hump: float = 0.48
    weight_softness: float = 0.09
    floor_gain: float = 0.29
    level_gain: float = 0.04
    noise_gain: float = 0.12
    ceiling: float = 1.39
    intruder_rr: float = 1.09  # two intervals within this many RR hold an intruder, if it is weak
    intruder_score: float = 0.51
    intruder_noise: float = 1.64


class Detector(NamedTuple):
    """The detector's state: one `RHYTHM`, a `LEAD` and a template for each lead, and scratch space."""

    rhythm: Any
    leads: Any
    templates: Floats
    slopes: Floats
    window: Floats


def new_detector(leads: int) -> Detector:
    rhythm = np.zeros(1, RHYTHM)
    rhythm["rr"], rhythm["noise"] = SECOND, 0.1
    templates, slopes = np.zeros((leads, TEMPLATE), np.float32), np.zeros((leads, SLOPES), np.float32)
    detector = Detector(rhythm, np.zeros(leads, LEAD), templates, slopes, np.zeros(WINDOW, np.float32))
    rewind(detector)
    return detector


def rewind(detector: Detector) -> None:
    """Go back to the start of the signal, and keep what was learnt."""
    rhythm = detector.rhythm[0]
    for name in (
        "count",
        "settled",
        "rising",
        "previous",
        "backup_score",
        "best_merit",
        "learnt_at",
        "refused_at",
        "refusals",
    ):
        rhythm[name] = 0
    rhythm["last_at"] = -SECOND


def move_origin(detector: Detector, samples: int) -> None:
    """Count positions from `samples` later, when a stream drops its oldest part."""
    for name in ("peak_at", "best_at", "backup_at", "last_at", "learnt_at", "refused_at"):
        detector.rhythm[name] -= samples
