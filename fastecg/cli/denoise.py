"""`fastecg denoise`."""

from pathlib import Path
from typing import Any

import click

from fastecg.cli.options import batch_options
from fastecg.methods import DENOISERS


@click.command()
@batch_options(DENOISERS)
@click.option(
    "--components", is_flag=True, help="Also write each lead's P, Q, R, S and T waves, as <record>_components."
)
def denoise(inputs: tuple[Path, ...], jobs: int | None, scheduler: str | None, **settings: Any) -> None:
    """Remove noise from ECGs.

    An INPUT is a file, a WFDB record with or without its extension, or a folder of them. Each record gives
    DIR/<record>.csv, or a WFDB record of that name.
    """
    from fastecg.batch.inputs import find_sources
    from fastecg.batch.jobs import Denoise
    from fastecg.cli.running import run_batch
    from fastecg.results.signal_files import wfdb_name

    job = Denoise(**settings)
    raise SystemExit(
        run_batch(job, find_sources(inputs, job.out, wfdb_name if job.format == "wfdb" else str), jobs, scheduler)
    )
