"""Find mains hum, and subtract it."""

import functools

import numpy as np

from fastecg.kernels.jit import Doubles

_LINES_HZ = (50, 60, 100, 120, 150, 180)
_DRIFT = 0.012  # the mains frequency and the sampling clock are each a little off
_STANDS_OUT = 40  # times the power of the frequencies around it; a heartbeat's harmonics stay below
_WINDOW_S = 2.0  # over which the hum's amplitude and phase count as steady


def without_hum(values: Doubles, fs: float) -> Doubles:
    """`values` less each line of the mains, or its alias, that stands out of the spectrum."""
    size = 1 << (len(values) - 1).bit_length()
    if len(values) < fs:
        return values
    power = abs(np.fft.rfft((values - values.mean()) * _taper(len(values)), size)) ** 2
    for line in _LINES_HZ:
        hertz, per_hertz = abs((line + fs / 2) % fs - fs / 2), size / fs
        if hertz < 15 or (line > 60 and line > fs / 2):
            continue  # the ECG itself is there
        first, stop = int((hertz - _DRIFT * line) * per_hertz), int((hertz + _DRIFT * line) * per_hertz) + 2
        around = np.r_[power[int((hertz - 5) * per_hertz) : first], power[stop + 2 : int((hertz + 5) * per_hertz)]]
        peak = first + int(power[first:stop].argmax())
        if power[peak] > max(_STANDS_OUT * np.median(around), 4 * np.quantile(around, 0.98)):
            values = values - _line(values, _between_bins(power, peak) / size, int(_WINDOW_S * fs))
    return values


@functools.lru_cache(maxsize=4)
def _taper(length: int) -> Doubles:
    return np.hanning(length)


def _between_bins(power: Doubles, peak: int) -> float:
    if peak + 1 == len(power):
        return peak
    left, middle, right = np.log(power[peak - 1 : peak + 2] + 1e-300)
    return peak + float(np.clip(0.5 * (left - right) / min(left - 2 * middle + right, -1e-9), -0.5, 0.5))


def _line(values: Doubles, cycles: float, width: int) -> Doubles:
    """The sinusoid of `cycles` for each sample, with its amplitude and phase followed over `width` samples."""
    turn, width = np.exp(2j * np.pi * cycles * np.arange(len(values))), min(width, len(values)) | 1
    # The second difference keeps wander out, and scales the line by a known factor.
    bends = np.pad(np.diff(values, 2), 1) / (2 * np.cos(2 * np.pi * cycles) - 2)
    sums = np.stack([bends * turn.conj(), np.pad(np.ones(len(values) - 2), 1)])
    for _ in range(2):
        running = np.cumsum(np.pad(sums, ((0, 0), (width // 2 + 1, width // 2))), axis=1)
        sums = running[:, width:] - running[:, :-width]
    return (1 if abs(cycles - 0.5) * width < 0.5 else 2) * (sums[0] / sums[1] * turn).real
