"""Train the default delineator: one model for each fold, and one on everything."""

import functools
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from fastecg.beats.prepared import surveyed
from fastecg.delineation.auto import AutoDelineator
from fastecg.kernels.jit import Doubles, Floats
from fastecg.model.network_file import save_arrays
from training import corpus
from training.augment import Examples, augmented
from training.corpus import Excerpt
from training.folds import FOLDS, fold_file, folds_of
from training.network import train

_COVERAGE = 0.9


@functools.cache
def _excerpts(data: Path) -> list[Excerpt]:
    return [*corpus.qtdb(data / "qtdb"), *corpus.ludb(data / "ludb"), *corpus.mitdb(data / "mitdb")]


def _train_without(data: Path, steps: int, seed: int, fold: int) -> dict[str, Floats]:
    folds, random, noise = folds_of(data), np.random.default_rng(seed), corpus.recorded_noise(data / "nstdb")
    qtdb, ludb, mitdb = (
        [each for each in _excerpts(data) if each.source == source and folds[source, each.record] != fold]
        for source in ("qtdb", "ludb", "mitdb")
    )
    without_p = [each for each in ludb if np.nanmean(each.presence[..., 0]) < 0.5]

    def draw() -> list[Examples]:
        made = [corpus.simulated(random) for _ in range(14)]
        plan = (
            (qtdb, 24),
            (2 * ludb + 2 * without_p, 10),
            ([mitdb[i] for i in random.integers(len(mitdb), size=24)], 10),
            (made, 6),
        )
        return [augmented(each, random, noise, most) for excerpts, most in plan for each in excerpts]

    return train(draw, steps, seed)


def _error_ratios(data: Path, fold: int, weights: Path) -> dict[str, Doubles]:
    """For each database, (marks, 9) errors on the fold's own records, over what the network expected."""
    folds, ratios = folds_of(data), dict[str, list[Doubles]]()
    for each in _excerpts(data):
        if each.source != "mitdb" and folds[each.source, each.record] == fold:
            located = AutoDelineator(weights).locate(surveyed(each.signal, each.anchors), None, 0)
            assert located.spread is not None
            leads = slice(len(each.signal))
            errors = located.offsets[:, leads] + each.anchors[:, None, None] - each.marks
            ratios.setdefault(each.source, []).append((abs(errors) / (located.spread[:, leads] + 1e-9)).reshape(-1, 9))
    return {source: np.concatenate(parts) for source, parts in ratios.items()}


def _interval_factors(ratios: list[dict[str, Doubles]]) -> Floats:
    """Both databases count alike. The R peak is not the network's, and gets no interval."""
    factors = np.mean(
        [np.nanquantile(np.concatenate([each[name] for each in ratios]), _COVERAGE, axis=0) for name in ratios[0]],
        axis=0,
    )
    factors[4] = 0
    return factors.astype(np.float32)


def train_delineator(data: Path, out: Path, fold_folder: Path, steps: int, seed: int, jobs: int) -> None:
    """The folds' errors set the width of the intervals. A fold's own file takes its widths from the others."""
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        *models, final = pool.map(functools.partial(_train_without, data, steps, seed), range(FOLDS + 1))
    fold_folder.mkdir(parents=True, exist_ok=True)
    for fold, arrays in enumerate(models):
        save_arrays(fold_file(fold_folder, fold), arrays | {"interval_factors": np.ones(9, np.float32)})
    ratios = [_error_ratios(data, fold, fold_file(fold_folder, fold)) for fold in range(FOLDS)]
    for fold, arrays in enumerate(models):
        save_arrays(
            fold_file(fold_folder, fold),
            arrays | {"interval_factors": _interval_factors(ratios[:fold] + ratios[fold + 1 :])},
        )
    save_arrays(out, final | {"interval_factors": _interval_factors(ratios)})
