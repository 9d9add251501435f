"""Run a batch for a command: workers, progress bar, summary lines and exit status."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import click
from tqdm import tqdm

from fastecg.batch import summary
from fastecg.batch.inputs import Source
from fastecg.batch.jobs import Delineate, Job
from fastecg.batch.outcome import Outcome, Status
from fastecg.batch.runner import outcomes, prepare_folder
from fastecg.batch.workers import cluster_workers, local_workers, usable_cores
from fastecg.cli.options import explaining_first_run, tell
from fastecg.kernels.base.cores import limit_threads

_WIDEST_NAME = 40


def run_batch(
    job: Job,
    sources: Sequence[Source],
    jobs: int | None,
    scheduler: str | None,
    keep: Callable[[Outcome], None] | None = None,
) -> int:
    """Returns the exit status."""
    started, counts, cores = time.perf_counter(), Counter[Status](), jobs or usable_cores()
    prepare_folder(job.out, job.resume)
    limit_threads(cores)
    job = replace(job, out=job.out.absolute(), alone=len(sources) == 1 and cores > 1 and not scheduler)
    width = min(max(len("record"), *(len(source.name) for source in sources)), _WIDEST_NAME)
    with (
        cluster_workers(scheduler, tell) if scheduler else local_workers(cores, len(sources)) as workers,
        tqdm(total=len(sources), unit="record", disable=None, leave=False, file=sys.stderr) as bar,
        explaining_first_run(lambda message: bar.write(message, sys.stderr)),
    ):
        show = click.echo if bar.disable else bar.write
        for index, outcome in enumerate(outcomes(job, sources, workers)):
            if index == 0 and isinstance(job, Delineate):
                show(summary.heading(width))
            show("\n".join(summary.lines(outcome, width)))
            if (
                outcome.status is Status.FAILED and not sys.stdout.isatty()
            ):  # so that a redirected summary hides no error
                bar.write(f"Error: {summary.lines(outcome, 0)[0]}", sys.stderr)
            counts[outcome.status] += 1
            bar.update()
            if keep:
                keep(outcome)
    click.echo(summary.totals(counts, time.perf_counter() - started, job.out))
    return int(counts[Status.FAILED] > 0)
