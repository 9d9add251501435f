"""Train the weights that fastecg ships. Needs the extra `train`.

DATA holds the folders qtdb, ludb, mitdb, nstdb, chapman and cinc2017.
The same seed gives the same weights on the same CPU.
"""

from pathlib import Path

import click

from fastecg.delineation.weights import SHIPPED as DELINEATOR
from fastecg.denoising.auto import SHIPPED as DENOISER
from fastecg.model.network_file import save_arrays

_DATA = click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
_SEED = click.option("--seed", default=0, show_default=True)


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@_DATA
@click.option("--out", type=Path, default=DELINEATOR, help="[default: the shipped file]")
@click.option(
    "--folds", type=Path, default=".cache/folds", show_default=True, help="For the cross-validation's models."
)
@click.option("--steps", default=8000, show_default=True)
@click.option("--jobs", default=2, show_default=True)
@_SEED
def delineator(data: Path, out: Path, folds: Path, steps: int, jobs: int, seed: int) -> None:
    """The network of delineate(method="auto"): five models to cross-validate, and one on all records."""
    from training.delineator import train_delineator

    train_delineator(data, out, folds, steps, seed, jobs)


@main.command()
@_DATA
@click.option("--out", type=Path, default=DENOISER, help="[default: the shipped file]")
@click.option("--steps", default=4000, show_default=True)
@_SEED
def denoiser(data: Path, out: Path, steps: int, seed: int) -> None:
    """The gains of denoise(method="auto")."""
    from training.denoiser import train_denoiser

    save_arrays(out, train_denoiser(data, steps, seed))


if __name__ == "__main__":
    main()
