"""Write a table of numbers as CSV text. A library's writer would take ten times as long as the delineation."""

import numpy as np

from ..base.jit import Bytes, Doubles, Ints, kernel, step

WIDEST_CELL = 21  # a comma, a sign, 18 digits and a point
_COMMA, _MINUS, _POINT = b",-."
_LARGEST = 1e18
# Unsigned, which spares each division its correction for negative numbers, and each index its wrap-around.
_ZERO = np.uint64(ord("0"))
_ONE = np.uint64(1)
_TEN = np.uint64(10)


@step
def _put_text(text: Bytes, out: Bytes, at: np.uint64) -> np.uint64:
    """Copy `text` without the zeros that pad it."""
    for letter in text:
        out[at] = letter
        at += np.uint64(letter != 0)
    return at


@step
def _put_digits(number: np.uint64, count: np.uint64, out: Bytes, at: np.uint64) -> np.uint64:
    """Write the last `count` digits of `number`, and return what is left of it."""
    while count:
        count -= _ONE
        rest = number // _TEN
        out[at + count] = _ZERO + number - rest * _TEN
        number = rest
    return number


@step
def _put_number(scaled: float, decimals: np.uint64, scale: float, out: Bytes, at: np.uint64) -> np.uint64:
    """Write `scaled` / `scale`, or nothing if it is not a number."""
    if not abs(scaled) < _LARGEST:
        return at
    number = np.uint64(np.int64(abs(scaled) + 0.5))
    out[at] = _MINUS
    at += np.uint64(scaled <= -0.5)
    whole_digits = _ONE
    power = np.uint64(np.int64(scale)) * _TEN
    while number >= power:
        whole_digits += _ONE
        power *= _TEN
    point = at + whole_digits
    out[point] = _POINT
    _put_digits(_put_digits(number, decimals, out, point + _ONE), whole_digits, out, at)
    return point + decimals + np.uint64(decimals != 0)


@kernel
def format_rows(table: Doubles, decimals: Ints, scales: Doubles, starts: Bytes, ends: Bytes, out: Bytes) -> int:
    """Write `table` (rows, blocks, columns), one block after another. Returns the number of bytes.

    A line is its block's text in `starts`, its cells with commas between, and its row's text in `ends`, or the
    only one there. `scales` is 10**`decimals`, which are at most 17. `out` needs `WIDEST_CELL` bytes for each cell.
    """
    at = np.uint64(0)
    for block in range(table.shape[1]):
        for row in range(table.shape[0]):
            at = _put_text(starts[block], out, at)
            cells = table[row, block]
            for column in range(len(cells)):
                out[at] = _COMMA
                at += np.uint64(column > 0)
                at = _put_number(cells[column] * scales[column], np.uint64(decimals[column]), scales[column], out, at)
            at = _put_text(ends[min(row, len(ends) - 1)], out, at)
    return int(at)
