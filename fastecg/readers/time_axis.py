"""Recognise a column of times or sample numbers, and work out the sampling rate and the gaps from it."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fastecg.errors import InputError, warn
from fastecg.kernels.base.jit import Doubles, Ints
from fastecg.limits import MAX_FS, MIN_FS, check_size
from fastecg.readers.channels import Request, new_signal, plain
from fastecg.waves import Values

_SECONDS = {
    1.0: "s sec secs second seconds sek sekunde sekunden seg segundos secondes secondi с сек 秒",
    1e-3: "ms msec millis millisecond milliseconds millisekunden мс 毫秒",
    1e-6: "us μs usec micros microseconds мкс",
    1e-9: "ns nanos nanoseconds нс",
    60.0: "min minutes minuten",
    3600.0: "h hours",
}
_TIME = re.compile(
    r"^t$|^t[\W_]|time|elapsed|zeit|temps|tiempo|tempo|tijd|^tid|czas|čas|aika|zaman|врем|час|时间|時間|時刻|시간"
)
_COUNTER = re.compile(r"sampl|index|count|frame|#|^n[or°]?\.?$|^i(dx)?$|muestra|échantillon|nummer")
_PLAUSIBLE_HZ = (40, 32_000)  # less than a factor of 1,000 apart, so that at most one unit fits
_DAY = 86_400.0


class TimeAxis(NamedTuple):
    fs: float | None  # None for a sample counter
    positions: Ints  # of each row in the signal


def seconds_in(name: str) -> float | None:
    """The time unit that a column's name mentions."""
    words = re.findall(r"[^\W\d_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    return next((size for word in reversed(words) for size, units in _SECONDS.items() if word in units.split()), None)


def is_time_name(name: str) -> bool:
    return bool(_TIME.search(plain(name)))


def advances(values: Doubles) -> bool:
    """Whether a column climbs as time does, which no ECG keeps up. It may start again now and then."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises > len(steps) / 200 and falls <= rises / 10 and (rises > 2 or not falls))


def find_time_axis(columns: Mapping[str, Doubles], source: str) -> TimeAxis | None:
    """The steadiest of these columns that tells the time or, failing that, one that counts samples."""
    axes, failure = [], None
    for name, values in columns.items():
        try:
            axes.append(_axis(name, values, source))
        except InputError as error:
            failure = failure or (error if is_time_name(name) or seconds_in(name) else None)
    timed = [axis for axis in axes if axis[1].fs]
    if failure and not timed:
        raise failure
    _, axis, remark = min(timed or axes, key=lambda found: found[0], default=(0, None, ""))
    if remark:
        warn(remark)
    return axis


def _axis(name: str, values: Doubles, source: str) -> tuple[float, TimeAxis, str]:
    """How unsteady a column is, its axis, and a warning if its unit had to be worked out."""
    known = np.isfinite(values)
    if known.sum() < 2:
        raise InputError(f"{source} has fewer than two times in {name!r}")
    times = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known] - values[known][0])
    steps = np.diff(times)
    if (steps < 0).any() or not (steps > 0).any():
        raise InputError(f"the time in {source} does not advance at data row {(steps < 0).argmax() + 2}")
    step, is_gap = _usual_step(steps)
    check_size(int(min(times[-1] / step, 1e18)), 1)
    positions = np.append(0, np.cumsum(np.where(is_gap, np.rint(steps / step), 1))).astype(np.int64)
    centred = positions - positions.mean()
    step = float(centred @ times / (centred @ centred))
    jitter = float(np.std(times - step * positions))
    unit, remark = seconds_in(name), ""
    if unit is None:
        unit = _only_unit(name, step, values[known][0], counts=bool((steps == np.rint(steps)).all()))
        remark = (
            f"the column {name!r} of {source} has no unit; only {unit:g} s gives a plausible rate"
            if unit not in (None, 1)
            else ""
        )
    if unit is None:
        return jitter / step, TimeAxis(None, positions), ""
    fs = 1 / (step * unit)
    if not MIN_FS / 1.001 <= fs <= MAX_FS:
        raise InputError(f"the column {name!r} of {source} gives a sampling rate of {fs:g} Hz, which is no ECG's")
    exact_within = fs * max(2 * jitter / times[-1], 1e-6)
    return (
        jitter / step,
        TimeAxis(float(round(fs)) if abs(fs - round(fs)) <= exact_within else float(f"{fs:.7g}"), positions),
        remark,
    )


def _usual_step(steps: Doubles) -> tuple[float, np.ndarray]:
    """The mean step, and which steps are gaps. Times may be rounded, even to less than one for each sample."""
    median, large = np.median(steps), np.quantile(steps[steps > 0], 0.9, method="lower")
    exact = np.mean(abs(steps - median) < 0.2 * median) > 0.97
    is_gap = steps > (1.5 * median if exact else max(1.5 * steps[steps <= 1.01 * large].mean(), 1.4 * large))
    return float(steps[~is_gap].mean()), is_gap


def _only_unit(name: str, step: float, first: float, counts: bool) -> float | None:
    """A counter is not a time: whole steps of 1 could be samples as well as milliseconds."""
    if counts and (step < 1.01 or name.isdigit() or (_COUNTER.search(plain(name)) and not is_time_name(name))):
        return None
    units = (
        [1.0, 1e-3, 1e-6, 1e-9] if not 20_000 < first < 80_000 or step > 1e-6 else [_DAY]
    )  # a spreadsheet's dates are days
    return next((unit for unit in units if _PLAUSIBLE_HZ[0] <= 1 / (step * unit) <= _PLAUSIBLE_HZ[1]), None)


def spread_over_gaps(rows: Values, axis: TimeAxis, request: Request) -> Values:
    """`rows` (rows, leads) at their places in time, with NaN between."""
    if axis.positions[-1] + 1 == len(rows):
        return rows
    signal = new_signal(int(axis.positions[-1]) + 1, rows.shape[1], request)
    signal[axis.positions] = rows
    return signal
