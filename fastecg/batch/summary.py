"""The summary of a batch: a line for each record as it finishes, and a CSV file with every value."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from fastecg.atomic import replacing
from fastecg.batch.outcome import Outcome, Status
from fastecg.errors import printable
from fastecg.measuring.measurement import COLUMNS
from fastecg.results.csv_text import number_cell, text_cell
from fastecg.results.ownership import Kind, check_replaceable
from fastecg.results.result_table import AMPLITUDES, INTERVALS

_RELEASED = ("beats", *INTERVALS, *AMPLITUDES, "quality")
_LATER = tuple(name for name in COLUMNS if name not in _RELEASED)
_HEADING = ("record", "status", *_RELEASED, "amplitude_unit", "message", "amplitude_lead", *_LATER)


class _Shown(NamedTuple):
    """A column on the terminal."""

    label: str
    value: str
    width: int
    form: str = ".0f"


# Every value here comes from all leads together.
_SHOWN = (
    _Shown("beats", "beats", 6),
    _Shown("RR", "rr_ms", 5),
    _Shown("HR", "heart_rate", 4),
    _Shown("P", "p_ms", 4),
    _Shown("PR", "pr_ms", 4),
    _Shown("QRS", "qrs_ms", 4),
    _Shown("QT", "qt_ms", 4),
    _Shown("QTcB", "qtc_bazett_ms", 4),
    _Shown("QTcF", "qtc_fridericia_ms", 4),
    _Shown("axis", "qrs_axis", 4),
    _Shown("used", "beats_used", 6),
    _Shown("S", "s_beats", 4),
    _Shown("V", "v_beats", 4),
    _Shown("AF", "af_share", 4, ".0%"),
    _Shown("noise", "unreadable_share", 5, ".0%"),
    _Shown("quality", "quality", 7, ".2f"),
)


def _aligned(name: str, width: int, cells: Iterable[str]) -> str:
    return " ".join([name.ljust(width), *(cell.rjust(shown.width) for cell, shown in zip(cells, _SHOWN, strict=True))])


def heading(width: int) -> str:
    return _aligned("record", width, (shown.label for shown in _SHOWN))


def lines(outcome: Outcome, width: int) -> list[str]:
    name = outcome.name.ljust(width)
    if outcome.values:
        values = ((outcome.values[shown.value], shown.form) for shown in _SHOWN)
        first = _aligned(name, width, ("-" if math.isnan(value) else format(value, form) for value, form in values))
        every = [first, f"{name} {outcome.message}"] if outcome.message else [first]
    else:
        every = [f"{name} {': '.join(filter(None, (outcome.status.value, outcome.message)))}"]
    return [printable(line) for line in (*every, *(f"{name} warning: {note}" for note in outcome.notes))]


def totals(counts: Counter[Status], seconds: float, out: Path) -> str:
    parts = ", ".join(f"{counts[status]:,} {status.value}" for status in Status if counts[status])
    rate = counts[Status.DONE] / seconds
    return printable(f"{parts} in {seconds:.1f} s ({rate:.1f} records a second). Results are in {out}")


@contextmanager
def summary_file(path: Path) -> Iterator[Callable[[Outcome], object]]:
    """Yield a call that adds a record's row. The file appears when the block ends well."""
    with replacing(path) as draft:
        with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
            file.write(",".join(_HEADING) + "\n")
            yield lambda outcome: file.write(",".join(_cells(outcome)) + "\n")
        check_replaceable(path, Kind.SUMMARY)  # hours may have passed since the first check


def _cells(outcome: Outcome) -> list[str]:
    def numbers(names: Iterable[str]) -> list[str]:
        return [number_cell(outcome.values.get(name, math.nan)) for name in names]

    texts = (outcome.amplitude_unit, "; ".join(outcome.remarks()), outcome.amplitude_lead)
    return [
        text_cell(outcome.name),
        outcome.status.value,
        *numbers(_RELEASED),
        *map(text_cell, texts),
        *numbers(_LATER),
    ]
