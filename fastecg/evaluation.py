"""Score results against a database's reference annotations."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastecg.errors import InputError, warn
from fastecg.readers.wfdb_record import read_header
from fastecg.results.annotations import read_flutter, read_waves
from fastecg.results.result_table import read_columns
from fastecg.waves import MARKS, Values

TOLERANCE_MS = dict(zip(MARKS, (20, 12, 20, 12, 20, 12, 40, 20, 32), strict=True))
WINDOW_MS = 150
Positions = list[Values]  # for each of the nine marks, sorted and without NaN


class Case(NamedTuple):
    """One set of reference marks, and the leads of which the nearest counts."""

    record: str
    fs: float
    reference: Positions
    candidates: list[Positions]


class Statistics(NamedTuple):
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


def reference_positions(path: Path) -> Positions:
    """Every wave of an annotation file, whether or not it belongs to a marked QRS complex."""
    waves = read_waves(path)
    table = np.full((len(waves), len(MARKS)), np.nan)
    for row, (column, marks) in zip(table, waves, strict=True):
        row[column : column + 3] = marks
    return positions(table)


def distances(wanted: Values, found: Values) -> Values:
    """From each of `wanted` to the nearest of `found`, with its sign. In a tie, the earlier wins."""
    if not len(found):
        return np.full(len(wanted), np.inf)
    return found[np.searchsorted((found[1:] + found[:-1]) / 2, wanted)] - wanted


def _invented(mark: int, case: Case, found: Positions) -> int:
    """Peaks reported on a marked beat that has no such wave. A record's outermost P and T may be unmarked."""
    beats, peaks = case.reference[4], found[mark]
    if mark == 1:
        ahead = np.append(beats[1:], np.inf)[np.searchsorted(beats[1:], peaks, side="right")]
        on_marked_beat = ahead - peaks < 0.3 * case.fs
    else:
        behind = np.append(-np.inf, beats[:-1])[np.searchsorted(beats[:-1], peaks)]
        on_marked_beat = peaks - behind < 0.45 * case.fs
    return int(np.sum(abs(distances(peaks[on_marked_beat], case.reference[mark])) * 1000 / case.fs > WINDOW_MS))


def statistics(cases: Iterable[Case]) -> dict[str, Statistics]:
    cases, table = list(cases), {}
    for mark, name in enumerate(MARKS):
        by_record: dict[str, list[float]] = {}
        for case in cases:
            errors = (
                np.array([distances(case.reference[mark], found[mark]) for found in case.candidates]) * 1000 / case.fs
            )
            by_record.setdefault(case.record, []).extend(errors[abs(errors).argmin(axis=0), np.arange(errors.shape[1])])
        every = np.array([error for errors in by_record.values() for error in errors])
        near = [[error for error in errors if abs(error) <= WINDOW_MS] for errors in by_record.values()]
        found, spreads = every[abs(every) <= WINDOW_MS], [np.std(errors, ddof=1) for errors in near if len(errors) > 1]
        invented = (
            sum(min(_invented(mark, case, lead) for lead in case.candidates) for case in cases)
            if mark in (1, 7)
            else np.nan
        )
        mean, sd = (found.mean(), found.std()) if len(found) > 1 else (np.nan, np.nan)
        sd_rec = float(np.mean(spreads or np.nan))
        percent = 100 / len(every) if len(every) else np.nan
        ppv = 100 * len(found) / (len(found) + invented) if len(found) else np.nan
        table[name] = Statistics(
            len(every),
            len(found) * percent,
            ppv,
            mean,
            sd,
            sd_rec,
            np.hypot(mean, sd),
            np.sum(abs(every) <= TOLERANCE_MS[name]) * percent,
        )
    return table


def score(table: dict[str, Statistics]) -> float:
    """The mean share of hits over the marks that the reference has, the R peak aside."""
    return float(np.mean([row.hit for name, row in table.items() if name != "r_peak" and row.n]))


def detection(cases: Iterable[Case]) -> tuple[float, float]:
    """Sensitivity and positive predictivity of the beats, in percent."""
    wanted = reported = matched = 0
    for case in cases:
        beats, found = case.reference[4], case.candidates[0][4]
        errors = distances(beats, found)
        matched += len(np.unique((beats + errors)[abs(errors) * 1000 / case.fs <= WINDOW_MS]))
        wanted, reported = wanted + len(beats), reported + len(found)
    return 100 * matched / max(wanted, 1), 100 * matched / max(reported, 1)


def render(table: dict[str, Statistics]) -> str:
    rows = [
        f"{name:8}{row.n:8}" + "".join(f"{value:8.1f}".replace("nan", "  -") for value in row[1:])
        for name, row in table.items()
    ]
    return "\n".join(
        [" " * 8 + "".join(f"{field:>8}" for field in Statistics._fields), *rows, f"score {score(table):.1f}"]
    )


def folder_cases(database: Path, results: Path, extension: str | None = None, lead: str = "first") -> Iterator[Case]:
    """The cases of each record that has annotations. A record without a result counts as all missed."""
    headers, missing = sorted(database.rglob("*.hea")), []
    if extension is None and any(header.with_suffix(".q1c").exists() for header in headers):
        extension = "q1c"
    for path in headers:
        header, name = read_header(path), path.relative_to(database).with_suffix("").as_posix()
        leads = list(getattr(header, "sig_name", None) or ())
        by_lead = {path.with_name(f"{path.stem}.{each}"): [each] for each in leads if each and "/" not in each}
        files = {file: rows for file, rows in by_lead.items() if file.is_file() and extension in (None, *rows)}
        shared = path.with_suffix(f".{extension or 'atr'}")
        if not files and not shared.is_file():
            continue
        result = results / f"{name}.csv"
        table = {each: positions(marks) for each, marks in read_columns(result).items()} if result.is_file() else {}
        missing += [name] * (not result.is_file())
        own = [each for each in table if each != "fused"]
        wanted = {"first": own[:1], "best": own, "fused": ["fused" if len(own) > 1 else next(iter(own), "")]}[lead]
        for file, rows in (files or {shared: wanted or [""]}).items():
            found = [table.get(row, positions(np.empty(0))) for row in rows]
            for start, stop in read_flutter(file) if file.suffix == ".atr" else ():
                found = [[marks[(marks < start) | (marks > stop)] for marks in each] for each in found]
            yield Case(name, header.fs, reference_positions(file), found)
    if missing:
        warn(f"{len(missing)} records have no result in {results}, and count as missed; the first is {missing[0]}")


def evaluate_folder(database: Path, results: Path, extension: str | None, lead: str) -> str:
    """The table for a reference that marks waves, or one line for a reference that marks only beats."""
    cases = list(folder_cases(database, results, extension, lead))
    if not cases:
        raise InputError(f"no WFDB record in {database} has {f'a .{extension} file' if extension else 'annotations'}")
    if not any(len(marks) for case in cases for marks in case.reference[:4] + case.reference[5:]):
        return "se {:.2f} ppv {:.2f}".format(*detection(cases))
    return render(statistics(cases))
