"""EDF, EDF+ and BDF files, read with edfio."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fastecg.errors import InputError, import_extra
from fastecg.kernels.base.jit import Ints
from fastecg.limits import check_size
from fastecg.readers.channels import Request, choose_channels, in_millivolts, new_signal, settled_rate, stretched
from fastecg.recording import Recording, distinct_names

_CLAIMED_RECORDS = slice(236, 244)
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?")


def read_edf(path: Path, request: Request) -> Recording:
    """Channels are read at their own rates. If the chosen ones differ, all come at the highest."""
    edfio = import_extra("edfio", "edf")
    with path.open("rb") as file:
        head = file.read(256)
    try:
        claimed = int(head[_CLAIMED_RECORDS])
        edf = (edfio.read_bdf if head.startswith(b"\xff") else edfio.read_edf)(path, header_encoding="latin-1")
        names = distinct_names(channel.label.strip() for channel in edf.signals)
        units = [channel.physical_dimension.replace("Â", "") for channel in edf.signals]  # µ in UTF-8 has two bytes
        rates, onsets = [channel.sampling_frequency for channel in edf.signals], _record_onsets(edf)
    except (ValueError, IndexError, TypeError, ArithmeticError, StopIteration) as error:
        raise InputError(f"{path.name} is not a valid EDF or BDF file ({error})") from error
    if edf.num_data_records < claimed:  # -1 means that the recorder did not know
        raise InputError(f"{path.name} is truncated: it has {edf.num_data_records:,} of its {claimed:,} data records")
    chosen = choose_channels(names, units, request.leads, path.name, by_label=True)
    own_fs, per_record = (
        max(rates[index] for index in chosen),
        max(edf.signals[index].samples_per_data_record for index in chosen),
    )
    fs = settled_rate(own_fs, request, path.name)
    check_size(int(onsets.max(initial=0) * own_fs), len(chosen))
    starts = _starts(onsets, own_fs, per_record, path.name)
    signal = new_signal(int(starts.max(initial=-per_record)) + per_record, len(chosen), request)
    for column, index in enumerate(chosen):
        values = stretched(edf.signals[index].data, len(starts) * per_record)
        if len(values) == len(signal):
            signal[:, column] = values
        else:
            signal[(starts[:, None] + np.arange(per_record)).ravel(), column] = values
    return in_millivolts(signal, [units[index] for index in chosen], fs, [names[index] for index in chosen], path.stem)


def _record_onsets(edf: Any) -> np.ndarray:
    """When each data record starts, in seconds. A discontinuous file says so in its first annotation channel."""
    if not edf.reserved.startswith(("EDF+D", "BDF+D")):
        return np.arange(edf.num_data_records) * edf.data_record_duration
    records = edf._timekeeping_signal.digital.reshape(edf.num_data_records, -1)  # edfio has no public way to these
    found = [_ONSET.match(record.tobytes()) for record in records]
    if not all(found):
        raise ValueError("a data record has no onset")
    onsets = np.array([float(match[0]) for match in found if match])
    return onsets - onsets[0]


def _starts(onsets: np.ndarray, fs: float, per_record: int, source: str) -> Ints:
    starts = np.rint(onsets * fs).astype(np.int64)
    if (np.diff(starts) < per_record - 1).any():
        raise InputError(f"the data records of {source} overlap in time")
    return starts
