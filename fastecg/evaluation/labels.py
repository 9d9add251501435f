"""How well `beat_label` and `af` agree with a reference's beat classes and rhythms."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastecg.evaluation.marks import WINDOW_MS, nearest, render_rows
from fastecg.results.annotations import BEAT_SYMBOLS, read_annotations, read_flutter
from fastecg.waves import Values

# WFDB's beat codes by AAMI class. The rest, which are fusion and unclassifiable beats, are not scored.
_CODES_OF_CLASS = {"N": "NLRBej", "S": "AaJSn", "V": "VEr", "/": "/"}
_CLASS_OF_CODE = {code: label for label, codes in _CODES_OF_CLASS.items() for code in codes}
_AF_RHYTHMS = ("(AFIB", "(AFL")
UNSCORED = ""
ROWS = ("N", "S", "V", "paced", "af")


class Labelled(NamedTuple):
    """Beats in order, each with its class and whether it lies in fibrillation or flutter."""

    samples: Values
    labels: np.ndarray
    af: np.ndarray


class Reference(NamedTuple):
    beats: Labelled
    flutter: list[tuple[float, float]]  # ventricular, in which no beats are marked
    has_rhythms: bool


def read_reference(path: Path, fs: float) -> Reference:
    """From an annotation file such as `.atr`, in samples at `fs`."""
    annotations = read_annotations(path, fs)
    beats = np.flatnonzero(np.isin(annotations.symbols, list(BEAT_SYMBOLS)))
    changes = np.flatnonzero(annotations.symbols == "+")
    in_af = np.array([False] + [annotations.notes[change].startswith(_AF_RHYTHMS) for change in changes])
    labels = np.array([_CLASS_OF_CODE.get(code, UNSCORED) for code in annotations.symbols[beats]], "U1")
    labelled = Labelled(annotations.samples[beats], labels, in_af[np.searchsorted(changes, beats)])
    return Reference(labelled, read_flutter(path, fs), has_rhythms=len(changes) > 0)


def _partners(wanted: Values, found: Values, window: float) -> np.ndarray:
    """For each of `wanted`, the index of the found beat that is matched with it and no other, or -1."""
    partners = np.full(len(wanted), -1)
    if len(found) and len(wanted):
        candidates = nearest(wanted, found)
        mutual = nearest(found, wanted)[candidates] == np.arange(len(wanted))
        partners = np.where(mutual & (abs(found[candidates] - wanted) <= window), candidates, -1)
    return partners


def agreement(reference: Reference, found: Labelled, fs: float) -> np.ndarray:
    """(ROWS, 3): how many beats of each kind were right, wanted and reported.

    A missed beat counts against its class, and a false one against the class that it was given. In fibrillation
    no beat is premature, so neither side's S is scored there.
    """
    kept = np.isfinite(found.samples)
    for start, stop in reference.flutter:
        kept &= (found.samples < start) | (found.samples > stop)
    found = Labelled(*(part[kept] for part in found))
    wanted = reference.beats
    partners = _partners(wanted.samples, found.samples, WINDOW_MS * fs / 1000)
    given = np.append(found.labels, UNSCORED)[partners]
    false_labels = np.delete(found.labels, partners[partners >= 0])
    scored = (wanted.labels != UNSCORED) & ~(wanted.af & ((wanted.labels == "S") | (given == "S")))
    counts = [
        _counts(wanted.labels[scored] == label, given[scored] == label, int(np.sum(false_labels == label)))
        for label in _CODES_OF_CLASS
    ]
    af_counts = _counts(wanted.af, np.append(found.af, False)[partners], 0)
    return np.array([*counts, af_counts if reference.has_rhythms else (0, 0, 0)])


def _counts(wanted: np.ndarray, given: np.ndarray, false: int) -> tuple[int, int, int]:
    return int(np.sum(wanted & given)), int(np.sum(wanted)), int(np.sum(given)) + false


def render_agreement(records: Iterable[np.ndarray]) -> str:
    """Sensitivity, positive predictivity and F1 in percent, over all beats of all records."""
    right, wanted, reported = np.sum(list(records), axis=0).T
    with np.errstate(invalid="ignore"):
        columns = wanted, 100 * right / wanted, 100 * right / reported, 200 * right / (wanted + reported)
    return render_rows(("n", "se", "ppv", "f1"), dict(zip(ROWS, zip(*columns, strict=True), strict=True)))
