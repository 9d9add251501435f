"""`fastecg fetch`."""

from pathlib import Path

import click

from fastecg.cli.options import FOLDER
from fastecg.errors import printable
from fastecg.fetching import DATABASES, PHYSIONET, fetch_database


@click.command()
@click.argument("database", type=click.Choice(list(DATABASES)))
@click.option("--out", type=FOLDER, metavar="DIR", help="[default: the database's name]")
@click.option(
    "--url",
    default=PHYSIONET,
    envvar="FASTECG_MIRROR",
    show_default=True,
    help="PhysioNet's files, or a mirror of them. Also FASTECG_MIRROR.",
)
def fetch(database: str, out: Path | None, url: str) -> None:
    """Download a database from PhysioNet. Run it again to go on from where it stopped."""
    out = out or Path(database)
    count = fetch_database(database, out, url)
    credit = DATABASES[database].credit
    click.echo(printable(f"{count} files are in {out}, with the right checksums. Credit {credit}, and PhysioNet."))
