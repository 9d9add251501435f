"""Find mains hum, and subtract it."""

import functools

import numpy as np

from fastecg.kernels.base.jit import Doubles

_LINES_HZ = (50, 60, 100, 120, 150, 180)
_DRIFT = 0.012  # the mains frequency and the sampling clock are each a little off
_STANDS_OUT = 40  # times the power of the frequencies around it; a heartbeat's harmonics stay below
_WINDOW_S = 2.0  # over which the hum's amplitude and phase count as steady


def without_hum(values: Doubles, fs: float) -> Doubles:
    """`values` less each line of the mains, or its alias, that stands out of the spectrum."""
    size = 1 << (len(values) - 1).bit_length()
    if len(values) < fs:
        return values
    spectrum = np.fft.rfft((values - values.mean()) * _taper(len(values)), size)
    power = spectrum.real**2 + spectrum.imag**2
    for line in _LINES_HZ:
        hertz, per_hertz = abs((line + fs / 2) % fs - fs / 2), size / fs
        if hertz < 15 or (line > 60 and line > fs / 2):
            continue  # the ECG itself is there
        first, stop = int((hertz - _DRIFT * line) * per_hertz), int((hertz + _DRIFT * line) * per_hertz) + 2
        sides = power[int((hertz - 5) * per_hertz) : first], power[stop + 2 : int((hertz + 5) * per_hertz)]
        around = np.sort(np.concatenate(sides))  # several times faster than NumPy's median and quantile
        peak = first + int(power[first:stop].argmax())
        if power[peak] > max(_STANDS_OUT * around[len(around) // 2], 4 * around[round(0.98 * (len(around) - 1))]):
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
    count, width = len(values), min(width, len(values)) | 1
    coarse, fine = (np.exp(2j * np.pi * cycles * steps) for steps in (np.arange(0, count, 128), np.arange(128)))
    turn = np.outer(coarse, fine).ravel()[:count]
    # The second difference keeps wander out, and scales the line by a known factor.
    bends = np.pad(np.diff(values, 2), 1) / (2 * np.cos(2 * np.pi * cycles) - 2)
    sums = _triangular_sums(bends * turn.conj(), width)
    return (1 if abs(cycles - 0.5) * width < 0.5 else 2) * (sums * turn).real / _window_weights(count, width)


@functools.lru_cache(maxsize=4)
def _window_weights(count: int, width: int) -> Doubles:
    return _triangular_sums(np.pad(np.ones(count - 2), 1), width)


def _triangular_sums(values: np.ndarray, width: int) -> np.ndarray:
    for _ in range(2):
        running = np.cumsum(np.pad(values, (width // 2 + 1, width // 2)))
        values = running[width:] - running[:-width]
    return values
