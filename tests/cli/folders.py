"""Folders of records, and what a command left in them."""

import shutil

import numpy as np
import pandas as pd

from tests.support import ecg, three_leads, write_record

MADE = ecg(12)
SIGNAL = three_leads(MADE)


def files(folder):
    """Without the descriptions."""
    return sorted(name for name in contents(folder) if not name.endswith(".json"))


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def text_file(path, signal=MADE.signal):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"time": np.arange(len(signal)) / 250, "ECG": signal}).to_csv(path, index=False)
    return path


def many_records(folder, count):
    write_record(folder, "0", SIGNAL)
    for index in range(1, count):
        shutil.copy(folder / "0.hea", folder / f"{index}.hea")
