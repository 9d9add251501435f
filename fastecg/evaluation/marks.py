"""How near the marks of a result fall to those of a reference."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastecg.results.annotations import read_waves
from fastecg.waves import MARKS, Values

TOLERANCE_MS = dict(zip(MARKS, (20, 12, 20, 12, 20, 12, 40, 20, 32), strict=True))  # an error that counts as a hit
WINDOW_MS = 150  # a mark further off is missed, as ANSI/AAMI EC57 has it for beats
Positions = list[Values]  # for each of the nine marks, sorted and without NaN

P_PEAK, R_PEAK, T_PEAK = (MARKS.index(name) for name in ("p_peak", "r_peak", "t_peak"))
_P_REACH_S, _T_REACH_S = 0.3, 0.45  # a peak this near a marked R peak belongs to that beat


class Case(NamedTuple):
    """One set of reference marks, and the leads of which the nearest counts."""

    record: str
    fs: float
    reference: Positions
    candidates: list[Positions]


class Statistics(NamedTuple):
    """Of one kind of mark. `se`, `ppv` and `hit` are in percent, and the errors in ms."""

    n: int
    se: float
    ppv: float
    mean: float
    sd: float
    sd_rec: float  # the mean of the records' own sd, which is what most papers print
    rmse: float
    hit: float


def positions(marks: Values) -> Positions:
    return [np.sort(column[np.isfinite(column)]) for column in np.reshape(marks, (-1, len(MARKS))).T]


def reference_positions(path: Path, fs: float | None = None, channel: int | None = None) -> Positions:
    """Every wave of an annotation file, whether or not it belongs to a marked QRS complex."""
    waves = read_waves(path, fs, channel)
    table = np.full((len(waves), len(MARKS)), np.nan)
    for row, (column, marks) in zip(table, waves, strict=True):
        row[column : column + 3] = marks
    return positions(table)


def distances(wanted: Values, found: Values) -> Values:
    """From each of `wanted` to the nearest of `found`, with its sign. In a tie, the earlier wins."""
    if not len(found):
        return np.full(len(wanted), np.inf)
    return found[nearest(wanted, found)] - wanted


def nearest(wanted: Values, found: Values) -> np.ndarray:
    """For each of `wanted`, the index of the nearest of `found`, which is sorted and not empty."""
    return np.searchsorted((found[1:] + found[:-1]) / 2, wanted)


def _invented(mark: int, case: Case, found: Positions) -> int:
    """Peaks reported on a marked beat that has no such wave. A record's outermost P and T may be unmarked."""
    beats = case.reference[R_PEAK]
    peaks = found[mark]
    if mark == P_PEAK:
        ahead = np.append(beats[1:], np.inf)[np.searchsorted(beats[1:], peaks, side="right")]
        on_marked_beat = ahead - peaks < _P_REACH_S * case.fs
    else:
        behind = np.append(-np.inf, beats[:-1])[np.searchsorted(beats[:-1], peaks)]
        on_marked_beat = peaks - behind < _T_REACH_S * case.fs
    return int(np.sum(abs(distances(peaks[on_marked_beat], case.reference[mark])) * 1000 / case.fs > WINDOW_MS))


def _errors_by_record(cases: list[Case], mark: int) -> list[Values]:
    """In ms, each from the nearest candidate. Infinite where there is no such mark at all."""
    by_record: dict[str, list[float]] = {}
    for case in cases:
        errors = np.array([distances(case.reference[mark], found[mark]) for found in case.candidates]) * 1000 / case.fs
        by_record.setdefault(case.record, []).extend(errors[abs(errors).argmin(axis=0), np.arange(errors.shape[1])])
    return [np.array(errors) for errors in by_record.values()]


def _statistics_of(cases: list[Case], mark: int) -> Statistics:
    by_record = _errors_by_record(cases, mark)
    every = np.concatenate([np.empty(0), *by_record])
    found = every[abs(every) <= WINDOW_MS]
    found_by_record = [errors[abs(errors) <= WINDOW_MS] for errors in by_record]
    spreads = [errors.std(ddof=1) for errors in found_by_record if len(errors) > 1]
    invented = np.nan
    if mark in (P_PEAK, T_PEAK):
        invented = sum(min(_invented(mark, case, lead) for lead in case.candidates) for case in cases)
    mean, sd = (found.mean(), found.std()) if len(found) > 1 else (np.nan, np.nan)
    percent = 100 / len(every) if len(every) else np.nan
    return Statistics(
        n=len(every),
        se=len(found) * percent,
        ppv=100 * len(found) / (len(found) + invented) if len(found) else np.nan,
        mean=mean,
        sd=sd,
        sd_rec=float(np.mean(spreads or np.nan)),
        rmse=np.hypot(mean, sd),
        hit=np.sum(abs(every) <= TOLERANCE_MS[MARKS[mark]]) * percent,
    )


def statistics(cases: Iterable[Case]) -> dict[str, Statistics]:
    """For each of the nine marks, by name."""
    cases = list(cases)
    return {name: _statistics_of(cases, mark) for mark, name in enumerate(MARKS)}


def score(table: dict[str, Statistics]) -> float:
    """The mean share of hits over the marks that the reference has, the R peak aside."""
    return float(np.mean([row.hit for name, row in table.items() if name != "r_peak" and row.n]))


def detection(cases: Iterable[Case]) -> tuple[float, float]:
    """Sensitivity and positive predictivity of the beats, in percent."""
    wanted = reported = matched = 0
    for case in cases:
        beats = case.reference[R_PEAK]
        found = case.candidates[0][R_PEAK]
        errors = distances(beats, found)
        matched += len(np.unique((beats + errors)[abs(errors) * 1000 / case.fs <= WINDOW_MS]))
        wanted += len(beats)
        reported += len(found)
    return 100 * matched / max(wanted, 1), 100 * matched / max(reported, 1)


def render_rows(fields: tuple[str, ...], rows: dict[str, tuple[float, ...]]) -> str:
    """A table whose first field is a count. NaN is shown as a dash."""
    lines = [" " * 8 + "".join(f"{field:>8}" for field in fields)]
    for name, (count, *values) in rows.items():
        lines.append(f"{name:8}{count:8}" + "".join(f"{value:8.1f}".replace("nan", "  -") for value in values))
    return "\n".join(lines)


def render(table: dict[str, Statistics]) -> str:
    return f"{render_rows(Statistics._fields, dict(table))}\nscore {score(table):.1f}"
