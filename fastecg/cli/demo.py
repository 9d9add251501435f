"""`fastecg demo`."""

from pathlib import Path

import click

import fastecg
from fastecg.cli.options import FOLDER, explaining_first_run
from fastecg.methods import DELINEATORS


@click.command()
@click.option("--out", type=FOLDER, default="fastecg-demo", metavar="DIR", show_default=True)
@click.option("--method", type=click.Choice(list(DELINEATORS)), default="auto", show_default=True)
def demo(out: Path, method: str) -> None:
    """Delineate a synthetic ECG, and write the table and a picture. Needs no download."""
    from fastecg.batch import summary
    from fastecg.batch.outcome import Outcome, Status, medians_of
    from fastecg.batch.runner import prepare_folder
    from fastecg.plot import save_picture

    prepare_folder(out, resume=False)
    made = fastecg.simulate(60, 250, heart_rate=68, noise=0.012, wander=0.06)
    with explaining_first_run():
        waves = fastecg.delineate(fastecg.Recording(made.signal, made.fs, ("II",), "demo", "mV"), method=method)
        waves.to_csv(out / "demo.csv")
    save_picture(waves, out / "demo.png", 0, 6)
    click.echo(f"One minute of synthetic ECG with noise and wander, by the method {method}. Medians, in ms and mV:\n")
    click.echo(summary.heading(6))
    for name, marks in (("found", waves), ("true", made.waves)):
        click.echo(
            summary.lines(Outcome(name, Status.DONE, beats=len(marks), medians=medians_of(marks), unit="mV"), 6)[0]
        )
    click.echo(f"\nWrote {out / 'demo.csv'} and {out / 'demo.png'}")
