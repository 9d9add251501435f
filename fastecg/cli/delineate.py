"""`fastecg delineate`."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastecg.cli.options import ANY_PATH, batch_options
from fastecg.errors import InputError, import_extra, printable, warn
from fastecg.methods import DELINEATORS

if TYPE_CHECKING:
    from fastecg.batch.delineating import Delineate
    from fastecg.batch.outcome import Outcome
    from fastecg.batch.sources import Sources
    from fastecg.review.corrections import Correction


def _corrections(_context: click.Context, _option: click.Parameter, path: Path | None) -> "dict[str, Correction]":
    if path is None:
        return {}
    from fastecg.review.corrections import read_corrections

    try:
        return read_corrections(path)
    except (InputError, OSError) as error:
        raise click.BadParameter(str(error)) from error


@click.command()
@batch_options(DELINEATORS, ["csv", "wfdb", "parquet"])
@click.option(
    "--examples", metavar="EXT", help="Follow the marked beats in each record's annotation file with this extension."
)
@click.option(
    "--corrections", type=ANY_PATH, callback=_corrections, metavar="FILE", help="Apply what was saved from a report."
)
@click.option("--summary", type=ANY_PATH, metavar="FILE", help="Also write a CSV table with a row for each record.")
@click.option("--report", is_flag=True, help="Also write DIR/report.html, to review and correct the records.")
def delineate(
    inputs: tuple[Path, ...],
    jobs: int | None,
    scheduler: str | None,
    examples: str | None,
    summary: Path | None,
    report: bool,
    **settings: Any,
) -> None:
    """Mark the waves of every beat, and measure each record.

    An INPUT is a file, a WFDB record with or without its extension, a folder or zip archive of them, or - for
    standard input. Each record gives DIR/<record>.csv. The lines printed have intervals in ms, the QRS axis, the
    beats used for them, the counts of S and V beats, and the shares of time in fibrillation and unreadable.
    """
    from fastecg.batch.delineating import Delineate
    from fastecg.batch.runner import prepare_folder
    from fastecg.batch.summary import summary_file
    from fastecg.cli.running import run_batch, sources_of
    from fastecg.results.ownership import Kind, check_replaceable

    job = Delineate(examples=examples and examples.lstrip("."), portraits=report, **settings)
    page = job.report_path()
    if job.format == "parquet":
        import_extra("pyarrow.parquet", "parquet")
    if report:
        check_replaceable(page, Kind.REPORT)
    reported: list[Outcome] = []
    keepers: list[Callable[[Outcome], object]] = [reported.append] if report else []
    with sources_of(inputs, job) as sources, ExitStack() as files:
        _check_corrections(job, sources)
        if summary:
            _check_summary(summary, job, sources, page)
        prepare_folder(job.out, job.resume)
        if summary:
            keepers.append(files.enter_context(summary_file(summary)))
        status = run_batch(job, sources, jobs, scheduler, keepers, rehearse=True)
    if report:
        _write_report(reported, job, page)
    if job.format == "parquet":
        _warn_of_other_files(job.out)
    raise SystemExit(status)


def _check_corrections(job: "Delineate", sources: "Sources") -> None:
    unmatched = set(job.corrections)
    for source in sources if unmatched else ():
        unmatched.discard(source.name)
    names = ", ".join(sorted(unmatched))
    if unmatched and len(unmatched) == len(job.corrections):
        raise click.BadParameter(f"it is for other records than these: {names}", param_hint="--corrections")
    if unmatched:
        warn(f"the corrections for {names} were not applied, since no input has such a name")


def _check_summary(summary: Path, job: "Delineate", sources: "Sources", page: Path) -> None:
    from fastecg.results.ownership import Kind, check_replaceable

    def refuse(reason: object) -> click.BadParameter:
        return click.BadParameter(str(reason), param_hint="--summary")

    if not (summary.parent.is_dir() or summary.parent.resolve() == job.out.resolve()):
        raise refuse(f"there is no folder {summary.parent}")
    real = summary.resolve()
    if real.is_relative_to(job.out.resolve()) and real != job.out.resolve():
        name = real.relative_to(job.out.resolve()).with_suffix("").as_posix()
        if real == page.resolve() or (sources.has_name(name) and job.target(name).endswith(real.suffix)):
            raise refuse(f"{summary} is the name of one of the results")
    try:
        check_replaceable(summary, Kind.SUMMARY)
    except FileExistsError as error:
        raise refuse(error) from error


def _write_report(outcomes: "list[Outcome]", job: "Delineate", page: Path) -> None:
    """The page does not tell a resumed record from a fresh one."""
    from fastecg.batch.outcome import Status
    from fastecg.results.ownership import Kind, check_replaceable
    from fastecg.review.report import Row, write_report

    def row(outcome: "Outcome") -> Row:
        status = Status.DONE if outcome.status is Status.RESUMED else outcome.status
        notes = outcome.notes if outcome.values else outcome.remarks()
        return Row(outcome.name, status.value, notes, outcome.values, outcome.portrait)

    check_replaceable(page, Kind.REPORT)  # hours may have passed since the first check
    write_report(map(row, outcomes), job.method, page, job.corrections)
    click.echo(printable(f"The report is {page}"))


def _warn_of_other_files(out: Path) -> None:
    """pandas takes every file in a folder for a part of its table, unless the name starts with a dot or underscore."""
    with os.scandir(out) as entries:
        for entry in entries:
            if entry.is_file() and not entry.name.startswith((".", "_")) and not entry.name.endswith(".parquet"):
                warn(f"to open {out} as one table, move {entry.name} and any other such file, or start its name with _")
                return
