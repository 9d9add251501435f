"""Write a recording as a CSV table or a WFDB record."""

import re
from pathlib import Path

import numpy as np

from fastecg.atomic import replacing
from fastecg.recording import Recording, distinct_names
from fastecg.results.csv_text import decimals_for, text_cell, write_rows

_ROWS_AT_ONCE = 2**16
_FULL_SCALE, _MISSING = 32_767, -32_768  # of WFDB's format 16


def _peaks(recording: Recording) -> np.ndarray:
    return np.array([np.fmax.reduce(abs(lead), initial=0) for lead in recording.signal.T], float)


def write_signal_csv(recording: Recording, path: Path) -> None:
    """Seconds, then the leads. `read` takes it back."""
    unit = f" ({recording.unit})" if recording.unit else ""
    decimals = [6, *(decimals_for(peak) + 1 for peak in _peaks(recording))]
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(
            ",".join(["time (s)", *(text_cell(lead + unit) for lead in recording.leads)]).encode(errors="replace")
            + b"\n"
        )
        for first in range(0, len(recording.signal), _ROWS_AT_ONCE):
            rows = recording.signal[first : first + _ROWS_AT_ONCE]
            write_rows(
                file,
                np.column_stack([(first + np.arange(len(rows))) / recording.fs, rows]),
                np.minimum(decimals, 17).tolist(),
            )


def wfdb_name(name: str) -> str:
    """A record's name may hold only letters, digits, hyphens and underscores."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)


def write_signal_wfdb(recording: Recording, header: Path) -> None:
    """Write the signal file and then the header, so that no header ever describes a file that is not there."""
    import wfdb

    count, peaks = len(recording.leads), _peaks(recording)
    gains = [float(f"{0.99 * _FULL_SCALE / peak:.3g}") if peak > 1e-12 else 1.0 for peak in peaks]
    digital = np.empty(recording.signal.shape, np.int16)
    for column, gain in enumerate(gains):
        digital[:, column] = np.nan_to_num(np.rint(recording.signal[:, column] * gain), nan=_MISSING)
    names = distinct_names(re.sub(r"[^ -~]", "_", lead).strip() for lead in recording.leads)
    with replacing(header, folder=True) as draft:
        wfdb.wrsamp(
            header.stem, recording.fs, [recording.unit or "NU"] * count, list(names), d_signal=digital,
            fmt=["16"] * count, adc_gain=gains, baseline=[0] * count, write_dir=str(draft.parent),
        )  # fmt: skip
        header.unlink(missing_ok=True)
        draft.with_name(f"{header.stem}.dat").replace(header.with_suffix(".dat"))
        draft.with_name(header.name).replace(draft)
