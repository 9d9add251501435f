import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastecg.beats import detection
from fastecg.beats.network import WEIGHTS
from fastecg.kernels.beats import readability
from fastecg.kernels.beats.evidence import BEAT, FIRST_LEAD, FRAME, TRUST, UNREADABLE
from tests.reference import beats as reference
from tests.support import ecg, singles, three_leads


@pytest.mark.parametrize("leads", [1, 3])
def test_evidence_matches_the_reference(leads):
    signal = singles(three_leads(ecg(variability=0.2, noise=0.05))[:5120, :leads].T)
    with np.load(WEIGHTS) as arrays:
        wanted = reference.evidence(signal, arrays)
    np.testing.assert_allclose(detection.evidence_of(signal)[:TRUST], wanted, atol=0.01, rtol=1e-3)


def test_evidence_shows_no_seam_between_spans():
    period = 512
    cycle = ecg(heart_rate=60 * 250 / 128, variability=0, noise=0.02).signal[period : 2 * period]
    odds = detection.evidence_of(singles(np.tile(cycle, 70)[None]))[BEAT].reshape(70, -1)
    np.testing.assert_allclose(odds[1:-1], np.tile(odds[1], (68, 1)), atol=1e-3)


def test_spans_of_the_judge_give_the_beats_of_one_pass(monkeypatch):
    signal = singles(ecg(120, variability=0.1).signal[None])
    whole = detection.find_anchors(signal)
    monkeypatch.setattr(detection, "_SPAN", 512)
    np.testing.assert_allclose(detection.find_anchors(signal), whole, atol=1)


@given(st.lists(st.tuples(st.integers(5, 45), st.floats(-2.4, 2.4)), min_size=1, max_size=9))
def test_unreadable_spans_are_the_best_path(runs):
    lengths, odds = np.array([length for length, _ in runs]), np.array([odds for _, odds in runs]) + 1e-3 * np.pi
    frames = lengths.sum()
    evidence, spans = np.zeros((FIRST_LEAD + 1, frames), np.float32), np.empty((frames, 2), np.int64)
    evidence[UNREADABLE] = np.repeat(odds - readability._BIAS, lengths)
    no_beats, margins = np.full(frames, -np.inf, np.float32), np.empty(frames, np.float32)
    count = readability.find_unreadable(evidence, no_beats, FRAME * frames, margins, spans)
    found = np.searchsorted(spans[frames - count :].ravel(), FRAME * np.arange(frames), "right") % 2 == 1
    np.testing.assert_array_equal(found, np.repeat(reference.best_states(odds * lengths, readability._SWITCH), lengths))
