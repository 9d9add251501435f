"""Every method and every peer on QTDB and LUDB, with accuracy and speed from one run on one core.

DATA holds the folders qtdb, ludb and nstdb. Needs the extra `peers`, and takes about 40 minutes.
"""

import time
from pathlib import Path

import click
import numba
import numpy as np

import fastecg
from experiments.held_out import FOLD_FOLDER, HeldOut
from experiments.marked import (
    DATA,
    Answer,
    Marked,
    Run,
    around_marks,
    cases,
    heading,
    marked_records,
    running,
    scores,
    show,
    with_noise,
)
from experiments.peers import PEERS, ecgpuwave
from fastecg.evaluation import WINDOW_MS, Case, distances, score, statistics


def qt_error(found: list[Case]) -> str:
    """Mean ± sd in ms, over the marked beats whose QRS onset and T end were both found."""
    errors = []
    for case in found:
        onsets, ends = case.reference[3], case.reference[8]
        onsets = onsets[(np.searchsorted(onsets, ends) - 1).clip(0)] if len(onsets) else ends * np.nan
        early, late = (
            distances(wanted, case.candidates[0][mark]) * 1000 / case.fs for wanted, mark in ((onsets, 3), (ends, 8))
        )
        errors += list(
            (late - early)[(abs(early) <= WINDOW_MS) & (abs(late) <= WINDOW_MS) & (ends - onsets < 0.9 * case.fs)]
        )
    return f"{np.mean(errors):.0f} ± {np.std(errors):.0f}"


def timed_answers(runs: dict[str, Run], records: list[Marked]) -> tuple[dict[str, list[Answer]], dict[str, float]]:
    """The methods take turns on each record, so that all meet the same load."""
    answers, seconds = {name: list[Answer]() for name in runs}, dict.fromkeys(runs, 0.0)
    for index, record in enumerate([around_marks(records[0]), *records]):
        for name, run in runs.items():
            start = time.process_time()
            answer = run(record)
            if index:  # the first call imports and compiles
                seconds[name] += time.process_time() - start
                answers[name].append(answer)
    return answers, seconds


@click.command(help=__doc__)
@DATA
@FOLD_FOLDER
@click.option("--table", type=click.Choice(["clean", "noise"]), multiple=True, default=["clean", "noise"])
def main(data: Path, folds: Path, table: tuple[str, ...]) -> None:
    numba.set_num_threads(1)
    qtdb, ludb = marked_records(data, "qtdb"), marked_records(data, "ludb")
    runs = {"auto": HeldOut(data, folds).run} | {method: running(method) for method in ("mpf", "skf", "ekf")} | PEERS
    if "clean" in table:
        (on_qtdb, seconds), on_ludb = timed_answers(runs, qtdb), timed_answers(runs, ludb)[0]
        on_qtdb["ecgpuwave"] = list(map(ecgpuwave, qtdb))
        heading(
            "Scores, QT error in ms, and speed",
            "",
            "QTDB first",
            "QTDB fused",
            "QTDB best",
            "LUDB",
            "QT, QTDB first",
            "QT, LUDB",
            "Speed",
        )
        for name, answers in on_qtdb.items():
            by_lead = [score(statistics(cases(qtdb, answers, lead))) or "" for lead in ("first", "fused", "best")]
            twelve = cases(ludb, on_ludb[name]) if name in runs else []
            speed = f"{seconds['sleepecg + prominence'] / seconds[name]:.2g}" if name in runs else ""
            show(
                name,
                *by_lead,
                score(statistics(twelve)) if twelve else "",
                qt_error(cases(qtdb, answers)),
                qt_error(twelve) if twelve else "",
                speed,
            )
    if "noise" in table:
        short = list(map(around_marks, qtdb))
        noisy = [
            [with_noise(each, noise) for each in short]
            for noise in (fastecg.read(data / "nstdb" / name) for name in ("em", "ma", "bw"))
        ]
        heading("QTDB first lead: score lost to noise at 10 dB", "", "Electrode motion", "Muscle", "Wander")
        for name, run in runs.items():
            clean = scores(short, run, ["first"])[0]
            show(name, *(clean - scores(records, run, ["first"])[0] for records in noisy))


if __name__ == "__main__":
    main()
