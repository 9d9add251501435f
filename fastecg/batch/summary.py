"""The summary of a batch: a line for each record as it finishes, and the same as a CSV file."""

import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from fastecg.atomic import replacing
from fastecg.batch.outcome import SUMMARISED, Outcome, Status
from fastecg.results.csv_text import text_cell

LABELS = ("RR", "HR", "P", "PR", "QRS", "QT", "QTcB", "QTcF", "P amp", "R amp", "T amp", "ST", "quality")
_INTERVALS = 8
_WIDTHS = (5,) * _INTERVALS + (7,) * 5


def cells(outcome: Outcome) -> list[str]:
    """The medians, rounded for reading."""
    forms = (".0f",) * _INTERVALS + (".2f" if outcome.unit == "mV" else ".3g",) * 4 + (".2f",)
    return [
        "-" if math.isnan(value) else format(value, form) for value, form in zip(outcome.medians, forms, strict=False)
    ]


def _aligned(name: str, width: int, beats: object, values: Iterable[str]) -> str:
    return f"{name:{width}} {beats:>6} " + " ".join(
        f"{value:>{size}}" for value, size in zip(values, _WIDTHS, strict=True)
    )


def heading(width: int) -> str:
    return _aligned("record", width, "beats", LABELS)


def lines(outcome: Outcome, width: int) -> list[str]:
    """Names come from files, so control characters in them are not passed on to the terminal."""
    if outcome.medians:
        first = _aligned(outcome.name, width, outcome.beats, cells(outcome))
    else:
        first = f"{outcome.name:{width}} {': '.join(filter(None, (outcome.status.value, outcome.message)))}"
    every = [first, *(f"{outcome.name:{width}} warning: {note}" for note in outcome.notes)]
    return [line if line.isprintable() else "".join(c if c.isprintable() else "?" for c in line) for line in every]


def totals(counts: Counter[Status], seconds: float, out: Path) -> str:
    parts = ", ".join(f"{counts[status]:,} {status.value}" for status in Status if counts[status])
    return f"{parts} in {seconds:.1f} s ({counts[Status.DONE] / seconds:.1f} records a second). Results are in {out}"


def write_summary(outcomes: Iterable[Outcome], path: Path) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(",".join(["record", "status", "beats", *SUMMARISED, "amplitude_unit", "message"]) + "\n")
        for outcome in outcomes:
            numbers = ["" if math.isnan(value) else f"{value:.5g}" for value in outcome.medians] or [""] * len(
                SUMMARISED
            )
            beats, message = (
                "" if outcome.beats is None else str(outcome.beats),
                "; ".join(filter(None, (outcome.message, *outcome.notes))),
            )
            file.write(
                ",".join(
                    [text_cell(outcome.name), outcome.status.value, beats, *numbers, outcome.unit, text_cell(message)]
                )
                + "\n"
            )
