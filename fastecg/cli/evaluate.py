"""`fastecg evaluate`."""

from pathlib import Path

import click

from fastecg.errors import InputError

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
@click.option("--labels", is_flag=True, help="Print only the table of beat labels and af, on standard output.")
def evaluate(database: Path, results: Path, reference: str | None, lead: str, labels: bool) -> None:
    """Score the results in RESULTS against the annotations of the WFDB records in DATABASE.

    A mark is found if one of its kind lies within 150 ms. se and ppv are in percent, and errors in ms. 'hit' is
    the share of reference marks placed within a tolerance of 12 to 40 ms, and the score is its mean.

    Against a reference that marks only beats, such as .atr, it prints their se and ppv. A table of the beat labels
    and of af follows on standard error.
    """
    from fastecg.evaluation.folder import folder_scores

    scores = folder_scores(database, results, reference and reference.lstrip("."), lead)
    if labels and not scores.labels:
        raise InputError("--labels needs results that have beat labels, and a reference of beats alone, such as .atr")
    if not labels:
        click.echo(scores.marks)
    if scores.labels:
        click.echo(scores.labels, err=not labels)
