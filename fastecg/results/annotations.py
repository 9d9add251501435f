"""WFDB annotation files in ecgpuwave's convention: `( p ) ( N ) ( t )`."""

from pathlib import Path
from typing import Any

import numpy as np

from fastecg.atomic import replacing
from fastecg.errors import InputError
from fastecg.waves import MARKS, Delineation, Values

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ")
DEFAULT_EXTENSION = "fastecg"
_FIRST_COLUMN = {"p": 0, "t": 6, **dict.fromkeys(BEAT_SYMBOLS, 3)}
_SYMBOLS = np.array(list("(p)(N)(t)"))
_LAST_CHANNEL = 255


def write_annotations(waves: Delineation, path: Path) -> None:
    """Write the one answer to `path`. Like ecgpuwave, also write lead N of several to `path` with N appended.

    `path` is the record's path and the annotator's extension, or `DEFAULT_EXTENSION` if it has none.
    """
    path = path if path.suffix else path.with_name(f"{path.name}.{DEFAULT_EXTENSION}")
    for lead in range(len(waves.leads) if len(waves.leads) > 1 else 0):
        _write(waves.lead(lead), min(lead, _LAST_CHANNEL), path.with_name(f"{path.name}{lead}"))
    _write(waves.fused, 0, path)


def _write(waves: Delineation, channel: int, path: Path) -> None:
    import wfdb

    beat, column = np.nonzero(np.isfinite(waves.marks))
    samples = np.floor(waves.marks[beat, column] + 0.5).astype(np.int64)
    order = np.argsort(samples, kind="stable")
    column = column[order]
    with replacing(path, folder=True) as draft:
        if not len(samples):
            draft.write_bytes(b"\0\0")  # the end marker alone; wrann refuses an empty list
            return
        wfdb.wrann(
            "draft", "ann", samples[order], _SYMBOLS[column].tolist(), chan=np.full(len(samples), channel),
            num=np.where(column % 3 == 1, 0, column // 3), fs=waves.fs, write_dir=str(draft.parent),
        )  # fmt: skip
        draft.with_name("draft.ann").replace(draft)  # wrann allows fewer file names than the system does


def _read(path: Path) -> Any:
    import wfdb

    if not path.is_file():
        raise FileNotFoundError(f"there is no annotation file {path}")
    try:
        return wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
    except (ValueError, IndexError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a WFDB annotation file ({error})") from error


def read_waves(path: Path) -> list[tuple[int, Values]]:
    """The waves in order: the column of each one's onset in `MARKS`, and its three positions."""
    annotation = _read(path)
    symbols, samples = ["", *annotation.symbol, ""], np.pad(annotation.sample, 1)
    return [
        (
            _FIRST_COLUMN[symbol],
            np.where([symbols[i - 1] == "(", True, symbols[i + 1] == ")"], samples[i - 1 : i + 2], np.nan),
        )
        for i, symbol in enumerate(symbols)
        if symbol in _FIRST_COLUMN
    ]


def read_flutter(path: Path) -> list[tuple[int, int]]:
    """The stretches of ventricular flutter, in which no beats are marked."""
    annotation = _read(path)
    symbols = np.array(annotation.symbol)
    return list(zip(annotation.sample[symbols == "["], annotation.sample[symbols == "]"], strict=False))


def read_marks(path: Path) -> Values:
    """(beats, 9) marks. A beat owns the P wave just before its QRS complex, and the T wave just after."""
    waves, rows = read_waves(path), []
    for index, (column, positions) in enumerate(waves):
        if column == 3:
            row = np.full(len(MARKS), np.nan)
            row[3:6] = positions
            for neighbour, wanted in ((index - 1, 0), (index + 1, 6)):
                if 0 <= neighbour < len(waves) and waves[neighbour][0] == wanted:
                    row[wanted : wanted + 3] = waves[neighbour][1]
            rows.append(row)
    return np.reshape(rows, (-1, len(MARKS)))
