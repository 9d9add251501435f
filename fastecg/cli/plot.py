"""`fastecg plot`."""

from pathlib import Path
from typing import Any

import click

import fastecg
from fastecg.cli.options import ANY_PATH, explaining_first_run, record_options
from fastecg.methods import DELINEATORS

_FORMATS = (".png", ".svg", ".pdf")


@click.command()
@click.argument("source", type=ANY_PATH, metavar="INPUT")
@click.option("--out", type=ANY_PATH, metavar="FILE", help="A .png, .svg or .pdf file. [default: <record>.png]")
@click.option(
    "--start",
    type=click.FloatRange(0),
    metavar="S",
    help="Seconds from the beginning. [default: 0, or the first reference mark]",
)
@click.option("--seconds", type=click.FloatRange(0, min_open=True), default=10.0, metavar="S", show_default=True)
@click.option(
    "--reference", metavar="EXT", help="Also draw the marks in the record's annotation file with this extension."
)
@record_options(DELINEATORS)
def plot(
    source: Path,
    out: Path | None,
    start: float | None,
    seconds: float,
    reference: str | None,
    leads: tuple[str, ...],
    fs: float | None,
    **settings: Any,
) -> None:
    """Draw a recording's marks on ECG paper."""
    import numpy as np

    from fastecg.plot import save_picture
    from fastecg.readers.reading import main_file
    from fastecg.results.annotations import read_marks

    if out and out.suffix.lower() not in _FORMATS:
        raise click.BadParameter(f"the picture's name must end in {', '.join(_FORMATS)}", param_hint="--out")
    recording = fastecg.read(source, fs, leads=leads)
    marks = read_marks(main_file(source).with_suffix(f".{reference.lstrip('.')}")) if reference else None
    if start is None:
        start = max(float(np.nanmin(marks)) / recording.fs - 0.2, 0) if marks is not None and len(marks) else 0.0
    with explaining_first_run():
        waves = fastecg.delineate(recording, **settings)
    out = out or Path(f"{recording.name}.png")
    save_picture(waves, out, start, seconds, reference=marks)
    click.echo(f"Wrote {out}")
