"""WFDB annotation files in ecgpuwave's convention: `( p ) ( N ) ( t )`."""

from pathlib import Path

import numpy as np

from fastecg.errors import InputError
from fastecg.io.atomic import replacing
from fastecg.waves import MARKS, Delineation, Values

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ")
DEFAULT_EXTENSION = "fastecg"
_FIRST_COLUMN = {"p": 0, "t": 6, **dict.fromkeys(BEAT_SYMBOLS, 3)}
_SYMBOLS = np.array(list("(p)(N)(t)"))
_LAST_CHANNEL = 255


def write_annotations(waves: Delineation, path: Path) -> None:
    """Write one file, with each lead's marks on its own channel and the wave of a boundary in `num`.

    `path` is the record's path and the annotator's extension, or `DEFAULT_EXTENSION` if it has none.
    """
    import wfdb

    marks = waves.marks if waves.marks.ndim == 3 else waves.marks[:, None]
    if marks.shape[1] > _LAST_CHANNEL + 1:
        raise InputError(f"a WFDB annotation file holds {_LAST_CHANNEL + 1} leads at most; write CSV instead")
    beat, lead, column = np.nonzero(np.isfinite(marks))
    samples = np.rint(marks[beat, lead, column]).astype(np.int64)
    order = np.argsort(samples, kind="stable")
    with replacing(path if path.suffix else path.with_name(f"{path.name}.{DEFAULT_EXTENSION}"), folder=True) as draft:
        if not len(samples):
            draft.write_bytes(b"\0\0")  # the end marker alone; wrann refuses an empty list
            return
        column = column[order]
        wfdb.wrann(
            "draft", "ann", samples[order], _SYMBOLS[column].tolist(), chan=lead[order],
            num=np.where(column % 3 == 1, 0, column // 3), fs=waves.fs, write_dir=str(draft.parent),
        )  # fmt: skip
        draft.with_name("draft.ann").replace(draft)  # wrann allows fewer file names than the system does


def read_waves(path: Path) -> dict[int, list[tuple[int, Values]]]:
    """For each channel, its waves in order: the column of the onset in `MARKS`, and the three positions."""
    import wfdb

    if not path.is_file():
        raise FileNotFoundError(f"there is no annotation file {path}")
    try:
        annotation = wfdb.rdann(str(path.resolve().with_suffix("")), path.suffix[1:])
    except (ValueError, IndexError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a WFDB annotation file ({error})") from error
    channels = {}
    for channel in np.unique(annotation.chan):
        rows = np.flatnonzero(annotation.chan == channel)
        symbols, samples = ["", *(annotation.symbol[row] for row in rows), ""], np.pad(annotation.sample[rows], 1)
        channels[int(channel)] = [
            (_FIRST_COLUMN[symbol], np.where([symbols[i - 1] == "(", True, symbols[i + 1] == ")"], samples[i - 1 : i + 2], np.nan))
            for i, symbol in enumerate(symbols)
            if symbol in _FIRST_COLUMN
        ]
    return channels


def by_beat(waves: list[tuple[int, Values]]) -> Values:
    """(beats, 9) marks. A beat owns the P wave just before its QRS complex, and the T wave just after."""
    rows = []
    for index, (column, positions) in enumerate(waves):
        if column == 3:
            row = np.full(len(MARKS), np.nan)
            row[3:6] = positions
            for neighbour, wanted in ((index - 1, 0), (index + 1, 6)):
                if 0 <= neighbour < len(waves) and waves[neighbour][0] == wanted:
                    row[wanted : wanted + 3] = waves[neighbour][1]
            rows.append(row)
    return np.reshape(rows, (-1, len(MARKS)))


def read_marks(path: Path) -> Values:
    """(beats, 9) marks from the file's first channel."""
    return by_beat(next(iter(read_waves(path).values()), []))
