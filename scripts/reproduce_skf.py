"""The SKF paper's two-fold protocol, beside its table and a baseline, and what each departure from it gains.

DATA holds the folder qtdb. Each half of a record's marked beats serves in turn as the examples for the other.
"""

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import click
import numpy as np

import fastecg
from experiments.marked import (
    DATA,
    PICTURES,
    Marked,
    draw_marked_beats,
    heading,
    marked_records,
    new_figure,
    running,
    scores,
    show,
)
from fastecg.delineation import skf
from fastecg.evaluation import WINDOW_MS, Positions, distances, positions
from fastecg.medians import known_median
from fastecg.results.annotations import read_marks
from fastecg.waves import MARKS, Values

PAPERS_RECORDS = re.compile(r"sel([1238]\d\d|16\d\d\d|17453)")
PAPER = {
    "p_on": 27.8,
    "p_peak": 1.5,
    "p_off": 21.0,
    "qrs_on": 12.0,
    "r_peak": 0.1,
    "qrs_off": 10.3,
    "t_peak": 0.4,
    "t_off": 10.8,
}
HARD = ("sel231", "sel41", "sel808", "sel301", "sel233")
NO_ALIGNMENT = {"p_play": 0.01, "t_play": 0.01}
VARIANTS: dict[str, tuple[dict[str, bool], dict[str, float]]] = {
    "No backward pass": ({"backward": False}, {}),
    "Constant transition probabilities": ({"phase_prior": False}, {}),
    "No way past an absent P wave": ({"skip_absent_p": False}, {}),
    "A phase that is not aligned to each beat's P and T": ({}, NO_ALIGNMENT),
    "All four of those: the paper's filter": (
        {"backward": False, "phase_prior": False, "skip_absent_p": False},
        NO_ALIGNMENT,
    ),
    "Control: the mean beat's marks alone, with the filter blind to the samples": (
        {},
        NO_ALIGNMENT | {"noise_factor": 1e9},
    ),
}
Learner = Callable[[Values, Values], Positions]


def with_examples(method: Any, lead: Values, examples: Values) -> Positions:
    return positions(
        fastecg.delineate(lead, 250, method=method, examples=dict(zip(MARKS, examples.T, strict=True))).marks
    )


def median_distances(lead: Values, examples: Values) -> Positions:
    """The baseline: each mark at its median distance from our R peak."""
    peaks = fastecg.detect_beats(lead, 250).astype(float)
    nearest = examples[:, 4] + distances(examples[:, 4], peaks)
    return positions(peaks[:, None] + known_median(examples - nearest[:, None]))


def two_fold(records: list[Marked], learn: Learner) -> tuple[list[float], float, float]:
    """Each mark's RMSE in ms, that of all, and the percentage found."""
    errors: dict[str, list[float]] = {mark: [] for mark in PAPER}
    for record in records:
        halves = np.array_split(read_marks(record.path), 2)
        for examples, held_out in (halves, halves[::-1]):
            found = learn(record.signal[:, 0], examples)
            for mark in PAPER:
                errors[mark] += list(4 * distances(positions(held_out)[MARKS.index(mark)], found[MARKS.index(mark)]))
    arrays = [*map(np.array, errors.values()), np.concatenate(list(errors.values()))]
    *by_mark, overall = (float(np.sqrt(np.mean(each[abs(each) <= WINDOW_MS] ** 2))) for each in arrays)
    return by_mark, overall, float(100 * np.mean(abs(arrays[-1]) <= WINDOW_MS))


def dropped_p_noticed(method: Any) -> float:
    """The percentage of simulated beats whose P wave was taken out, every eighth, that get none."""
    made = fastecg.simulate(240, 250, noise=0.01)
    beats = np.searchsorted(made.waves.r_peak, np.arange(len(made.signal)))
    waves = fastecg.delineate(made.signal - made.components.p * (beats % 8 == 4), 250, method=method)
    return float(100 * np.isnan(waves.p_peak[4::8]).mean())


@click.command(help=__doc__)
@DATA
@PICTURES
def main(data: Path, pictures: Path | None) -> None:
    qtdb = marked_records(data, "qtdb")
    papers = [each for each in qtdb if PAPERS_RECORDS.fullmatch(each.path.stem)]
    heading(f"RMSE in ms on the first lead of {len(papers)} records", "", *PAPER, "All", "Found (%)")
    show("Paper", *PAPER.values(), "14", "")
    for name, learn in (
        ("Ours", functools.partial(with_examples, "skf")),
        ("Median distance from R", median_distances),
    ):
        by_mark, *totals = two_fold(papers, learn)
        show(name, *by_mark, *totals)
    heading(
        "Without examples, the QTDB score. With them, the RMSE above",
        "",
        "First lead",
        "Best lead",
        "RMSE",
        "Dropped P (%)",
    )
    for name, (options, settings) in ({"As shipped": ({}, {})} | VARIANTS).items():
        with mock.patch.object(skf, "SETTINGS", skf.SETTINGS._replace(**settings)):  # type: ignore[arg-type]
            driver = fastecg.SKFDelineator(**options)
            rmse = two_fold(papers, functools.partial(with_examples, driver))[1]
            show(name, *scores(qtdb, running(driver)), rmse, dropped_p_noticed(driver))
    show(
        "As shipped, on the records that the constants were not fitted to", *scores(qtdb[1::2], running("skf")), "", ""
    )
    if pictures:
        figure, panels = new_figure(3, 2, 11, 7)
        for panel, name in zip(panels.flat, HARD, strict=False):
            recording = fastecg.read(data / "qtdb" / name)
            unmarked = Marked("qtdb", Path(name), recording.signal, 250, [positions(np.empty((0, 9)))])
            record = next((each for each in qtdb if each.path.stem == name), unmarked)
            draw_marked_beats(panel, record, running("skf")(record))
        panels[-1, -1].axis("off")
        figure.savefig(pictures / "skf-hard-records.png", dpi=90)


if __name__ == "__main__":
    main()
