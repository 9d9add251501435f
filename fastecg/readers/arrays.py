"""NumPy's .npy and MATLAB's .mat files."""

import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fastecg.errors import InputError
from fastecg.limits import check_size
from fastecg.readers.channels import (
    Request,
    choose_channels,
    in_millivolts,
    is_ecg_label,
    new_signal,
    plain,
    settled_rate,
)
from fastecg.readers.time_axis import find_time_axis, is_time_name, spread_over_gaps
from fastecg.recording import Recording

_RATE = re.compile(r"fs|sr|s_?rate|s?freq\w*|rate|sampl\w*(rate|freq\w*)")
_FEWEST_SAMPLES = 16


def read_npy(path: Path, request: Request) -> Recording:
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)  # a map takes no memory, whatever the header claims
    except (ValueError, EOFError, OverflowError) as error:
        raise InputError(f"{path.name} is not a NumPy array of numbers, or is truncated ({error})") from error
    if not isinstance(values, np.ndarray):
        raise InputError(f"{path.name} is an archive of arrays, not one array")
    return _recording(path, {"": values}, settled_rate(None, request, path.name), "", request)


def read_mat(path: Path, request: Request) -> Recording:
    """The signal is the variable that `--lead` names, or is called ECG, or is the only long one."""
    from scipy.io import matlab

    try:
        for _, shape, _ in matlab.whosmat(path):
            check_size(int(np.prod(shape, dtype=object)), 1)
        variables = _flattened(matlab.loadmat(path, simplify_cells=True))
    except NotImplementedError as error:
        raise InputError(f"{path.name} is in MATLAB's format 7.3; save it with the option -v7") from error
    except (ValueError, TypeError, IndexError, OSError, zlib.error, matlab.MatReadError) as error:
        raise InputError(f"{path.name} is not a valid MATLAB file ({error})") from error
    numeric = {name: value for name, value in variables.items() if value.dtype.kind in "fiu"}
    rates = [float(value) for name, value in numeric.items() if value.ndim == 0 and _RATE.fullmatch(plain(name))]
    unit = next(
        (str(value) for name, value in variables.items() if plain(name) in ("unit", "units") and value.ndim == 0), ""
    )
    arrays = {name: value for name, value in numeric.items() if value.size >= _FEWEST_SAMPLES}
    axis = find_time_axis(
        {name: value.astype(float) for name, value in arrays.items() if value.ndim == 1 and is_time_name(name)},
        path.name,
    )
    signals = {name: value for name, value in arrays.items() if not is_time_name(name)}
    signals = {name: value for name, value in signals.items() if name in request.leads} or (
        {name: value for name, value in signals.items() if is_ecg_label(name)} or signals
    )
    if not signals or (len(signals) > 1 and not all(is_ecg_label(name) or name in request.leads for name in signals)):
        raise InputError(
            f"no variable of {path.name} is plainly the ECG; pick one of {', '.join(signals) or 'none'} with --lead"
        )
    fs = settled_rate(rates[0] if rates else axis and axis.fs, request, path.name, "has no variable called fs")
    recording = _recording(
        path, signals, fs, unit, request._replace(leads=[name for name in request.leads if name not in signals])
    )
    if axis and len(axis.positions) == len(recording.signal):
        return Recording(
            spread_over_gaps(recording.signal, axis, request), fs, recording.leads, recording.name, recording.unit
        )
    return recording


def _flattened(variables: dict[str, Any]) -> dict[str, np.ndarray]:
    """The variables, and the fields of any struct."""
    flat: dict[str, np.ndarray] = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            flat |= _flattened(value)
        elif not name.startswith("__") and isinstance(value, np.ndarray | str | int | float):
            flat[name] = np.asarray(value)
    return flat


def _recording(path: Path, arrays: dict[str, np.ndarray], fs: float, unit: str, request: Request) -> Recording:
    """In a file, the longer axis of a matrix is time."""
    names, columns = [], []
    for name, values in arrays.items():
        if values.dtype.kind not in "fiu" or values.ndim not in (1, 2):
            raise InputError(
                f"{path.name} holds {values.dtype} of shape {values.shape}, not real numbers in one or two dimensions"
            )
        leads = values[None] if values.ndim == 1 else values if 0 < len(values) < values.shape[1] else values.T
        check_size(leads.shape[1], len(leads))
        columns += list(leads)
        names += (
            [name or "0"]
            if len(leads) == 1
            else [f"{name} {index}" if len(arrays) > 1 else str(index) for index in range(len(leads))]
        )
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"the variables {', '.join(arrays)} of {path.name} differ in length; pick one with --lead")
    chosen = (
        choose_channels(names, [unit] * len(names), request.leads, path.name)
        if request.leads or not names
        else range(len(names))
    )
    signal = new_signal(len(columns[0]), len(chosen), request)
    for column, index in enumerate(chosen):
        signal[:, column] = columns[index]
    return in_millivolts(signal, [unit] * len(chosen), fs, [names[index] for index in chosen], path.stem)
