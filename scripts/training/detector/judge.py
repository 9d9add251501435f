"""Train the judge on the candidates that the trained network leaves in doubt."""

from collections.abc import Iterator, Sequence

import numpy as np

from fastecg.beats.detection import evidence_of, judge_record
from fastecg.beats.network import model_of
from fastecg.evaluation import distances
from fastecg.kernels.base.jit import Doubles, Floats
from fastecg.kernels.base.simd import LANES
from fastecg.kernels.beats.evidence import FRAME
from fastecg.kernels.beats.judge import FEATURES
from training.detector.corpus import Record
from training.detector.drawing import Random, log_uniform
from training.detector.examples import FRAME_CENTRES, Example, Noise, with_noise
from training.detector.network import Adam

UNTRAINED = np.zeros((FEATURES + 3, LANES), np.float32)  # it lets the network's odds stand
_LONG_EXCERPTS, _NOISE_EXCERPTS, _SHORT_EXCERPTS = 2400, 18, 3000
_EXCERPT = 15_000  # samples: a minute
_NOISES = {"em": (0.08, 0.35), "ma": (0.05, 0.25), "white": (0.05, 0.3)}  # in QRS heights
_MISS_BIAS = 0.55  # log-odds: it makes missed beats about as rare as false ones
_SAME_BEAT = 30  # samples
_SURE_ODDS, _SURE_SHARE = 6.0, 0.1  # of the candidates with higher odds, only this share is kept, and weighs more
_STEPS, _ROWS_A_STEP, _RATE, _DECAY = 6000, 1024, 6e-3, 2e-5

Excerpt = tuple[Floats, Doubles]  # leads, and their true beats


def _long_excerpts(random: Random, records: Sequence[Record], recorded: dict[str, Floats]) -> Iterator[Excerpt]:
    marked = [each for each in records if each.database in ("mitdb", "qtdb")]
    weights = np.array([4.0 if each.database == "mitdb" else 1.0 for each in marked])
    for index in random.choice(len(marked), _LONG_EXCERPTS, p=weights / weights.sum()):
        record = marked[index]
        start = random.integers(record.signal.shape[1] - _EXCERPT)
        leads = record.signal[random.permutation(2)[: random.choice([1, 1, 2])], start : start + _EXCERPT]
        beats = record.beats[(record.beats >= start) & (record.beats < start + _EXCERPT)] - start
        for lead in leads if len(beats) and random.random() < 0.45 else ():
            kind = random.choice(list(_NOISES), p=[0.55, 0.2, 0.25])
            source = recorded[kind][random.integers(2)] if kind in recorded else random.standard_normal(_EXCERPT + 1)
            noise = source[random.integers(len(source) - _EXCERPT) :][:_EXCERPT]
            height = np.median(np.ptp(lead.take(beats.astype(int)[:, None] + np.arange(-12, 13), mode="clip"), axis=1))
            lead += noise * height * log_uniform(random, *_NOISES[kind]) / noise.reshape(-1, 250).std(axis=1).mean()
        if len(leads) == 2 and random.random() < 0.3:  # pops like a QRS complex, in one lead only
            pops = np.bincount(random.integers(_EXCERPT, size=4), minlength=_EXCERPT) * np.ptp(leads[0, :500])
            shape = np.convolve(np.hanning(random.integers(5, 14)), random.normal(0, 0.4, 8), "same")
            leads[0] += np.convolve(pops, shape / abs(shape).max() * random.uniform(0.3, 1.5), "same")
        yield leads, beats
    for kind in np.resize(list(_NOISES), _NOISE_EXCERPTS):
        # The second channel of NSTDB's records has stretches like a faint ECG, so it is no example of none.
        noise = recorded[kind][0] if kind in recorded else random.standard_normal(_EXCERPT + 1, np.float32)
        yield noise[None, random.integers(len(noise) - _EXCERPT) :][:, :_EXCERPT].copy(), np.empty(0)


def _short_excerpts(random: Random, examples: Example, noises: Noise) -> Iterator[Excerpt]:
    marked = np.flatnonzero(np.isnan(examples.noisy[:, 0]))
    for signal, beat, offset, _, _ in zip(
        *with_noise(random, examples, noises, random.choice(marked, _SHORT_EXCERPTS)), strict=True
    ):
        leads, row = (signal, 2) if random.random() < 0.3 else (signal[:1], 0)
        yield leads, (FRAME_CENTRES + FRAME * offset)[(beat[row] != 0) & np.isfinite(offset)]


def _lone_leads(records: Sequence[Record]) -> Iterator[Excerpt]:
    """Resting ECGs as they are, in which a tall T wave or a sharp P wave is likelier than an odd beat."""
    for record in records:
        for lead in record.signal if len(record.signal) > 2 else ():
            yield lead[None], record.beats


def _forward(weights: Floats, features: Floats) -> tuple[Floats, Floats]:
    """The hidden layer, and what the judge adds to the network's log-odds."""
    hidden = np.maximum(features @ weights[:FEATURES] + weights[FEATURES], 0)
    return hidden, hidden @ weights[FEATURES + 1] + weights[FEATURES + 2, 0]


def _candidates(random: Random, excerpts: Sequence[tuple[Excerpt, Floats]], arrays: dict[str, Floats]) -> Floats:
    """Rows of the features, the network's odds, the truth and a weight."""
    model, rows = model_of(arrays), []
    for (leads, beats), evidence in excerpts:
        verdicts = judge_record(leads, evidence, model, described=True)
        found = np.flatnonzero(verdicts.odds > -np.inf)
        odds = verdicts.odds[found] - _forward(model.judge, verdicts.features[found])[1]
        is_beat = abs(distances(verdicts.places[found].astype(float), np.sort(beats))) <= _SAME_BEAT
        rows.append(np.column_stack([verdicts.features[found], odds, is_beat, np.ones(len(found))]))
    table = np.vstack(rows, dtype=np.float32)
    is_sure = (table[:, -3] > _SURE_ODDS) & (table[:, -2] == 1)
    table[is_sure, -1] = 1 / _SURE_SHARE
    return table[~is_sure | (random.random(len(table)) < _SURE_SHARE)]


def _fitted(random: Random, table: Floats) -> Floats:
    weights, adam = (0.2 * random.standard_normal(UNTRAINED.shape)).astype(np.float32), Adam()
    for step in range(_STEPS):
        rows = table[random.integers(len(table), size=_ROWS_A_STEP)]
        features, (odds, truth, weight) = rows[:, :FEATURES], rows[:, FEATURES:].T
        hidden, change = _forward(weights, features)
        slope = weight * (0.5 + 0.5 * np.tanh((odds + change) / 2) - truth) / len(rows)
        back = (hidden > 0) * slope[:, None] * weights[FEATURES + 1]
        gradient = np.vstack([features.T @ back, back.sum(axis=0), slope @ hidden, np.full(LANES, slope.sum())])
        weights -= _RATE * (1 - step / _STEPS) * adam.direction(gradient + _DECAY * weights)
    return weights


def train_judge(
    network: dict[str, Floats],
    records: Sequence[Record],
    recorded: dict[str, Floats],
    pool: tuple[Example, Noise],
    seed: int,
) -> Floats:
    """Its features depend on its own earlier verdicts, so it is trained twice."""
    random, judge = np.random.default_rng(seed), UNTRAINED
    model = model_of(network | {"judge": judge})
    excerpts = [*_long_excerpts(random, records, recorded), *_short_excerpts(random, *pool), *_lone_leads(records)]
    with_evidence = [(excerpt, evidence_of(excerpt[0], model)) for excerpt in excerpts]
    for _ in range(2):
        judge = _fitted(random, _candidates(random, with_evidence, network | {"judge": judge}))
    judge[FEATURES + 2, 0] += _MISS_BIAS
    return judge
