"""Which records each model of the cross-validation never sees."""

from pathlib import Path

FOLDS = 5


def folds_of(data: Path) -> dict[tuple[str, str], int]:
    """The fold of each (database, record). QTDB's excerpt of an MITDB record goes with that record."""
    folds: dict[tuple[str, str], int] = {}
    for database, pattern in (("qtdb", "*.q1c"), ("ludb", "*.hea"), ("mitdb", "*.atr")):
        for index, path in enumerate(sorted((data / database).glob(pattern))):
            folds[database, path.stem] = (
                folds.get(("qtdb", f"sel{path.stem}"), index % FOLDS) if database == "mitdb" else index % FOLDS
            )
    return folds


def fold_file(folder: Path, fold: int) -> Path:
    return folder / f"fold{fold}.npz"
