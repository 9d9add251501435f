"""Change the sampling rate with a table of windowed-sinc filters."""

from ..base.jit import Floats, parallel_kernel, pieces, step
from ..base.simd import LANES, load, splat, total

_CHUNK = 8192


@step
def _interpolate(lead: Floats, position: float, filters: Floats) -> float:
    phases, width = filters.shape
    whole = int(position)
    phase = int((position - whole) * (phases - 1) + 0.5)
    first = whole - width // 2 + 1
    # Filtering the departures from one sample keeps a flat line exactly flat, whatever its level.
    level = lead[min(whole, len(lead) - 1)]
    if first >= 0 and first + width <= len(lead):
        change = splat(0)
        for tap in range(0, width, LANES):
            change += load(filters, phase * width + tap) * (load(lead, first + tap) - level)
        return level + total(change)
    at_edge = 0.0
    for tap in range(width):
        at_edge += filters[phase, tap] * (lead[min(max(first + tap, 0), len(lead) - 1)] - level)
    return level + at_edge


@parallel_kernel(lambda out: pieces(len(out), _CHUNK))
def change_rate(chunk: int, signal: Floats, start: float, stride: float, filters: Floats, out: Floats) -> None:
    """Set `out[k]` to one lead's value at `start + k * stride`, which is not negative.

    `filters` is (phases, taps): row p interpolates at p / (phases - 1) of a sample, and sums to 1.
    """
    for k in range(chunk * _CHUNK, min((chunk + 1) * _CHUNK, len(out))):
        out[k] = _interpolate(signal, start + k * stride, filters)
