"""Take a signal from memory: an array, a `wfdb.Record` or a pandas table. Every call's signal is checked here."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastecg.errors import InputError
from fastecg.limits import check_size, checked_rate
from fastecg.recording import Recording, distinct_names


def as_recording(source: Any, fs: float | None) -> Recording:
    """Check an array, list, `Recording`, `wfdb.Record`, Series or DataFrame, without copying a float array.

    The result's signal is float32 or float64, and stays 1-D if the input was.
    """
    values, own_fs, leads, name, unit = source, None, tuple[str, ...](), "", ""
    if isinstance(source, Recording):
        values, own_fs, leads, name, unit = source.signal, source.fs, source.leads, source.name, source.unit
    elif hasattr(source, "sig_name") and hasattr(source, "fs"):
        from fastecg.readers.wfdb_record import from_record  # only a caller who has a wfdb.Record pays for wfdb

        return as_recording(from_record(source), fs)
    elif hasattr(source, "columns"):
        values = _without_time_columns(source)
        leads = tuple(values.columns)
    elif hasattr(source, "iloc") and source.name is not None:
        leads = (source.name,)
    if fs is None and own_fs is None:
        raise InputError("the sampling rate is missing: give fs, in Hz")
    rate = checked_rate(own_fs if fs is None else fs)
    if own_fs is not None and not math.isclose(rate, own_fs, rel_tol=1e-6):
        raise InputError(f"fs is {rate:g} Hz, but the recording's own sampling rate is {own_fs:g} Hz")
    signal = as_signal(values)
    if signal.ndim == 2 and 0 < len(signal) < signal.shape[1] and signal.shape[1] > 16:
        raise InputError(f"the signal has shape {signal.shape}, but it must be (samples, leads): transpose it")
    count = 1 if signal.ndim == 1 else signal.shape[1]
    check_size(len(signal), count)
    if leads and len(leads) != count:
        raise InputError(f"the signal has {count} leads, but {len(leads)} lead names")
    return Recording(signal, rate, distinct_names(leads or range(count)), name, unit)


def _without_time_columns(frame: Any) -> Any:
    from fastecg.readers.time_axis import is_time_name  # only a caller who has a table pays for it

    return frame.loc[:, [kind.kind not in "mM" and not is_time_name(str(name)) for name, kind in frame.dtypes.items()]]


def as_signal(values: Any) -> NDArray[np.floating[Any]]:
    """A float32 or float64 array of one or two dimensions. Masked and missing values become NaN."""
    try:
        if hasattr(values, "iloc") and not any(kind.kind in "cmM" for kind in np.atleast_1d(values.dtypes)):
            values = values.to_numpy(float, na_value=np.nan)
        signal = np.asarray(values)
        if signal.dtype.kind not in "fiuO":
            raise TypeError(f"its type is {signal.dtype}")
        if signal.dtype not in (np.float32, np.float64):
            signal = signal.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the signal must be an array of real numbers: {error}") from error
    if hasattr(values, "mask") and np.ma.isMaskedArray(values):
        signal = np.where(np.ma.getmaskarray(values), np.nan, signal)
    if signal.ndim not in (1, 2) or (signal.ndim == 2 and signal.shape[1] == 0):
        raise InputError(f"the signal must have shape (samples,) or (samples, leads), not {signal.shape}")
    return signal
