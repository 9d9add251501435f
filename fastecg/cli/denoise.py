"""`fastecg denoise`."""

from pathlib import Path
from typing import Any

import click

from fastecg.cli.options import batch_options
from fastecg.methods import DENOISERS


@click.command()
@batch_options(DENOISERS, ["csv", "wfdb"])
@click.option(
    "--components", is_flag=True, help="Also write each lead's P, Q, R, S and T waves, as <record>_components."
)
def denoise(inputs: tuple[Path, ...], jobs: int | None, scheduler: str | None, **settings: Any) -> None:
    """Remove noise from ECGs.

    An INPUT is a file, a WFDB record with or without its extension, a folder or zip archive of them, or - for
    standard input. Each record gives DIR/<record>.csv, or a WFDB record of that name.
    """
    from fastecg.batch.denoising import Denoise
    from fastecg.batch.runner import prepare_folder
    from fastecg.cli.running import run_batch, sources_of

    job = Denoise(**settings)
    with sources_of(inputs, job) as sources:
        prepare_folder(job.out, job.resume)
        raise SystemExit(run_batch(job, sources, jobs, scheduler))
