"""`read`: choose the reader for a path."""

import os
from collections.abc import Sequence
from pathlib import Path

from fastecg.errors import InputError
from fastecg.limits import checked_rate
from fastecg.readers.arrays import read_mat, read_npy
from fastecg.readers.channels import Request
from fastecg.readers.edf import read_edf
from fastecg.readers.text.table import read_text
from fastecg.readers.wfdb_record import named_files, read_wfdb
from fastecg.recording import Recording

BINARY_READERS = {
    ".hea": read_wfdb,
    ".edf": read_edf,
    ".bdf": read_edf,
    ".rec": read_edf,
    ".npy": read_npy,
    ".mat": read_mat,
}
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz")
_UNREAD = {".xlsx": "a workbook", ".xls": "a workbook", ".ods": "a workbook", ".pdf": "a picture", ".zip": "an archive"}


def read(path: str | os.PathLike[str], fs: float | None = None, *, leads: Sequence[str] | str = ()) -> Recording:
    """Read an ECG: a WFDB record, EDF or BDF, a text table, .npy or .mat.

    Args:
        path: The file. A WFDB record may be named with or without its extension.
        fs: The sampling rate in Hz, for a file that does not state it. It overrides the file's, with a warning.
        leads: The channels to read, by name. By default, those that are ECG.

    Raises:
        FileNotFoundError: The file, or a signal file that it lists, is missing.
        ValueError: The file cannot be read. The message names the cause.
    """
    rate = None if fs is None else checked_rate(fs)
    return read_file(main_file(Path(path)), Request(rate, [leads] if isinstance(leads, str) else list(leads or ())))


def main_file(path: Path) -> Path:
    """The file that stands for a recording, which for a WFDB record is its header."""
    if path.name and (header := path.with_name(f"{path.name}.hea")).is_file():
        return header
    if path.is_dir():
        raise InputError(f"{path} is a folder; name one recording in it")
    header = path.with_suffix(".hea")
    if header.is_file() and (path in named_files(header) or path.suffix == ".dat"):
        return header
    if not path.exists():
        raise FileNotFoundError(f"there is no file or WFDB record {path}")
    return path


def read_file(path: Path, request: Request) -> Recording:
    suffix = path.suffix.lower()
    if suffix in _UNREAD:
        raise InputError(f"{path.name} is {_UNREAD[suffix]}; export the ECG from it as CSV")
    return BINARY_READERS.get(suffix, read_text)(path, request)
