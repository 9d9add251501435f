"""`fastecg evaluate`."""

from pathlib import Path

import click

_EXISTING_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("database", type=_EXISTING_FOLDER)
@click.argument("results", type=_EXISTING_FOLDER)
@click.option(
    "--reference", metavar="EXT", help="The annotation files' extension. [default: q1c, or each lead's name, or atr]"
)
@click.option(
    "--lead", type=click.Choice(["first", "best", "fused"]), default="first", show_default=True,
    help="The rows to score. 'best' takes the nearer lead for each mark, as papers do.",
)  # fmt: skip
def evaluate(database: Path, results: Path, reference: str | None, lead: str) -> None:
    """Score the CSV files in RESULTS against the annotations of the WFDB records in DATABASE.

    A mark is found if one of its kind lies within 150 ms. se and ppv are in percent, and errors in ms. 'hit' is
    the share of reference marks placed within a tolerance of 12 to 40 ms, and the score is its mean.
    """
    from fastecg.evaluation import evaluate_folder

    click.echo(evaluate_folder(database, results, reference and reference.lstrip("."), lead))
