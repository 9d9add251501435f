"""`fastecg delineate`."""

from pathlib import Path
from typing import Any

import click

from fastecg.cli.options import ANY_PATH, batch_options
from fastecg.errors import import_extra
from fastecg.methods import DELINEATORS


@click.command()
@batch_options(DELINEATORS)
@click.option(
    "--examples", metavar="EXT", help="Follow the marked beats in each record's annotation file with this extension."
)
@click.option("--summary", type=ANY_PATH, metavar="FILE", help="Also write the summary as CSV.")
@click.option("--report", is_flag=True, help="Also write DIR/report.html, with the doubtful records first.")
def delineate(
    inputs: tuple[Path, ...],
    jobs: int | None,
    scheduler: str | None,
    examples: str | None,
    summary: Path | None,
    report: bool,
    **settings: Any,
) -> None:
    """Mark the waves of every beat.

    An INPUT is a file, a WFDB record with or without its extension, or a folder of them. Each record gives
    DIR/<record>.csv. The summary has each record's medians: intervals in ms, and the first lead's amplitudes.
    """
    from fastecg.batch.inputs import find_sources
    from fastecg.batch.jobs import Delineate
    from fastecg.batch.outcome import Outcome
    from fastecg.batch.report import write_report
    from fastecg.batch.runner import Inputs
    from fastecg.batch.summary import write_summary
    from fastecg.cli.running import run_batch

    job = Delineate(
        examples=examples and examples.lstrip("."), portraits=report, read_back=report or bool(summary), **settings
    )
    sources, kept = find_sources(inputs, job.out), list[Outcome]()
    if summary and (
        summary in Inputs(sources) or any(summary.resolve() == job.targets(source)[0].resolve() for source in sources)
    ):
        raise click.BadParameter(f"{summary} is one of the inputs or results", param_hint="--summary")
    if summary and not (summary.parent.is_dir() or summary.parent.resolve() == job.out.resolve()):
        raise click.BadParameter(f"there is no folder {summary.parent}", param_hint="--summary")
    if report:
        import_extra("jinja2", "plot")
    status = run_batch(job, sources, jobs, scheduler, kept.append if job.read_back else None)
    if summary:
        write_summary(kept, summary)
    if report:
        write_report(kept, job.method, job.out / "report.html")
        click.echo(f"The report is {job.out / 'report.html'}")
    raise SystemExit(status)
