"""Train the default delineator: one model for each fold, and one on everything."""

import functools
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from fastecg.beats.prepared import surveyed
from fastecg.delineation.auto import AutoDelineator
from fastecg.kernels.base.jit import Doubles, Floats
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


def _error_ratios(data: Path, fold: int, weights: Path) -> list[Doubles]:
    """Errors on the fold's own records over the expected ones, as (marks, 9): QTDB's leads, LUDB's, QTDB fused."""
    folds, ratios = folds_of(data), [list[Doubles]() for _ in range(3)]
    for each in _excerpts(data):
        if each.source != "mitdb" and folds[each.source, each.record] == fold:
            located = AutoDelineator(weights).locate(surveyed(each.signal, each.anchors), None, 0)
            assert located.spread is not None
            wanted = np.concatenate([each.marks, each.marks[:, :1]], axis=1) - each.anchors[:, None, None]
            ratio = abs(located.offsets - wanted) / (located.spread + 1e-9)
            ratios[each.source == "ludb"].append(ratio[:, :-1].reshape(-1, 9))
            ratios[2] += [ratio[:, -1]] * (each.source == "qtdb")
    return [np.concatenate(parts) for parts in ratios]


def _interval_factors(ratios: list[list[Doubles]]) -> Floats:
    """Each database leans a little toward the other. The R peak is not the network's, and gets no interval."""
    own = np.array([np.nanquantile(np.concatenate(parts), _COVERAGE, axis=0) for parts in zip(*ratios, strict=True)])
    factors = np.array([[0.75, 0.25, 0], [0.25, 0.75, 0], [0, 0, 1]]) @ own
    factors[:, 4] = 0
    return factors.astype(np.float32)


def calibrate(data: Path, models: list[dict[str, Floats]], out: Path, fold_folder: Path) -> None:
    """Save the models with the widths of their intervals. A fold's own file takes them from the other folds."""
    fold_folder.mkdir(parents=True, exist_ok=True)
    for fold in range(FOLDS):
        save_arrays(fold_file(fold_folder, fold), models[fold] | {"interval_factors": np.ones((3, 9), np.float32)})
    ratios = [_error_ratios(data, fold, fold_file(fold_folder, fold)) for fold in range(FOLDS)]
    for fold, arrays in enumerate(models):
        factors = _interval_factors(ratios[:fold] + ratios[fold + 1 :])
        save_arrays(fold_file(fold_folder, fold) if fold < FOLDS else out, arrays | {"interval_factors": factors})


def train_delineator(data: Path, out: Path, fold_folder: Path, steps: int, seed: int, jobs: int) -> None:
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        models = list(pool.map(functools.partial(_train_without, data, steps, seed), range(FOLDS + 1)))
    calibrate(data, models, out, fold_folder)
