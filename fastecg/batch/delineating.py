"""The job of `fastecg delineate`."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import fastecg
from fastecg.batch.jobs import Job, Result, Task, channels_message, run_details
from fastecg.batch.outcome import Outcome, Status
from fastecg.batch.sources import Source
from fastecg.measuring.measurement import COLUMNS, Measurement, measure, windows
from fastecg.recording import Recording
from fastecg.results.annotation_writing import DEFAULT_EXTENSION
from fastecg.results.annotations import read_examples
from fastecg.results.csv_text import number_cell
from fastecg.results.description import Description, describe, read_description
from fastecg.results.ownership import Kind, is_ours
from fastecg.results.parquet import parquet_file, read_parquet_description
from fastecg.results.result_table import AMPLITUDES, HEADING
from fastecg.results.rows import stacked
from fastecg.results.saving import Part, csv_parts, file_checksum, wfdb_parts
from fastecg.waves import Delineation

if TYPE_CHECKING:
    from fastecg.review.corrections import Correction

_EXTENSIONS = {"csv": "csv", "wfdb": DEFAULT_EXTENSION, "parquet": "parquet"}
_TREND_WINDOW_S = 300  # the usual length for heart rate variability. A trend needs two such windows.
_TREND_SUFFIX = ".trend.tsv"  # so that *.csv still names the results and nothing else
_SKIPPED_BY_ARROW = re.compile(r"(^|/)(?=[_.])")  # pandas leaves such a file or folder out of a folder's table


@dataclass(frozen=True, kw_only=True)
class Delineate(Job):
    examples: str | None = None
    corrections: Mapping[str, "Correction"] = field(default_factory=dict)
    portraits: bool = False

    def target(self, name: str) -> str:
        return os.path.join(self.out, f"{name}.{_EXTENSIONS[self.format]}")

    def report_path(self) -> Path:
        """Among Parquet files it gets a name that pandas passes over."""
        return self.out / ("_report.html" if self.format == "parquet" else "report.html")

    def spelt(self, name: str) -> str:
        return _SKIPPED_BY_ARROW.sub(r"\1r", name) if self.format == "parquet" else name

    def only_for(self, names: Sequence[str]) -> Self:
        return replace(self, corrections={name: self.corrections[name] for name in names if name in self.corrections})

    def _extras(self, source: Source, recording: Recording) -> dict[str, Any]:
        extras: dict[str, Any] = {}
        if self.examples:
            extras["examples"] = read_examples(Path(source.path).with_suffix(f".{self.examples}"), recording)
        if source.name in self.corrections:
            extras["correction"] = self.corrections[source.name].as_data()
        return extras

    def _stored_description(self, target: str) -> Description | None:
        return read_parquet_description(target) if self.format == "parquet" else super()._stored_description(target)

    def _kept(self, task: Task) -> Outcome | None:
        """A portrait is stored only for a report. If the first run wrote none, the record is marked again for it."""
        kept = super()._kept(task)
        if kept and self.portraits and not kept.portrait:
            waves = self._process(task)
            return kept._replace(portrait=_portrait(waves, measure(waves)))
        return kept

    def _check_target(self, part: Part, task: Task) -> None:
        super()._check_target(part, task)
        if part.kind is Kind.TABLE and os.path.exists(part.path) and _was_edited(part.path):
            raise FileExistsError(f"{part.path} was changed after fastecg wrote it, so it is kept. Move it first")

    def _process(self, task: Task) -> Delineation:
        options: dict[str, Any] = {"method": self.method, "seed": self.seed, "time_scale": self.time_scale}
        options["examples"] = task.extras.get("examples")
        waves = fastecg.delineate(task.recording, **options)
        if task.source.name in self.corrections:
            from fastecg.review.correcting import corrected

            waves = corrected(waves, self.corrections[task.source.name], **options)
        return waves

    def _result(self, task: Task) -> Result:
        waves = task.product._self_contained(origin=self._with_call(task.product.origin, task, examples=self.examples))
        outcome = self._outcome(task, waves, measure(waves))
        trend = _trend(waves)
        if self.format == "parquet":  # with nothing beside it, so that any tool can take the folder for one table
            description = describe(waves, stacked(waves)) | run_details(task, outcome) | {"trend": trend}
            table = Part(task.target, Kind.PARQUET, [parquet_file(waves, task.source.name, description)])
            return Result(outcome, [table], None)
        parts, description = (csv_parts if self.format == "csv" else wfdb_parts)(waves, task.target)
        trend_file = os.path.join(self.out, task.source.name + _TREND_SUFFIX)
        if trend:
            parts.append(Part(trend_file, Kind.TREND, [trend.encode()]))
        elif os.path.isfile(trend_file) and is_ours(trend_file, Kind.TREND):
            parts.append(Part(trend_file, Kind.TREND, None))
        return Result(outcome, parts, description | run_details(task, outcome))

    def _outcome(self, task: Task, waves: Delineation, whole: Measurement) -> Outcome:
        correction = self.corrections.get(task.source.name)
        review = "" if correction is None else "excluded" if correction.excluded else "corrected"
        return Outcome(
            task.source.name,
            Status.DONE,
            "; ".join(filter(None, (review, channels_message(task.recording)))),
            waves.origin.warnings,
            whole.to_dict() | {name: float(getattr(whole, name)[0]) for name in AMPLITUDES},
            amplitude_lead=waves.leads[0],
            amplitude_unit=waves.unit,
            portrait=_portrait(waves, whole) if self.portraits else "",
        )


def _trend(waves: Delineation) -> str:
    """A table with tabs between its cells, or "" for a short record."""
    if waves.origin.samples < 2 * _TREND_WINDOW_S * waves.fs:
        return ""
    lines = [["start_s", "stop_s", *COLUMNS]]
    for start, stop, part in windows(waves, _TREND_WINDOW_S):
        lines.append([f"{start:.10g}", f"{stop:.10g}", *map(number_cell, part.to_dict().values())])
    return "".join("\t".join(cells) + "\n" for cells in lines)


def _was_edited(table: str) -> bool:
    """Whether a table has all its rows, but other values than were written. One that was cut short is only damaged."""
    with suppress(KeyError, TypeError):
        description = read_description(table) or {}
        if description["files_crc32"][os.path.basename(table)] != file_checksum(table):
            with open(table, "rb") as file:
                is_older = file.readline() != HEADING  # an earlier release has written over it
                rows = sum(line.endswith(b"\n") for line in file)
            written = description["beats"] * (len(description["leads"]) + description["has_fused"])
            return not is_older and rows >= written > 0
    return False


def _portrait(waves: Delineation, whole: Measurement) -> str:
    from fastecg.review.portrait import portrait

    return portrait(waves, whole)
