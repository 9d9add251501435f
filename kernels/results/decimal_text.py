"""Write a table of numbers as CSV text. A library's writer would take ten times as long as the delineation."""

from ..base.jit import Bytes, Doubles, Ints, kernel, step

WIDEST_CELL = 21
_COMMA, _MINUS, _POINT, _ZERO = b",-.0"
_LARGEST = 1e18


@step
def _put_bytes(text: Bytes, out: Bytes, at: int) -> int:
    for k in range(len(text)):
        out[at + k] = text[k]
    return at + len(text)


@step
def _put_number(scaled: float, decimals: int, out: Bytes, at: int) -> int:
    """Write `scaled` / 10**decimals, or nothing if it is not a number."""
    if not abs(scaled) < _LARGEST:
        return at
    digits = int(abs(scaled) + 0.5)
    out[at] = _MINUS
    at += (scaled < 0) & (digits > 0)
    count, power = 1, 10
    while digits >= power or count <= decimals:
        count, power = count + 1, power * 10
    end = place = at + count + (decimals > 0)
    for position in range(count):
        if position == decimals and decimals:
            place -= 1
            out[place] = _POINT
        place -= 1
        out[place], digits = _ZERO + digits % 10, digits // 10
    return end


@kernel
def format_rows(table: Doubles, decimals: Ints, scales: Doubles, prefix: Bytes, suffix: Bytes, out: Bytes) -> int:
    """Write each row as `prefix`, its cells with commas between, and `suffix`. Returns the number of bytes.

    `scales` is 10**`decimals`, which are at most 17. `out` needs `WIDEST_CELL + 1` bytes for each cell.
    """
    at = 0
    for row in range(len(table)):
        at = _put_bytes(prefix, out, at)
        for column in range(table.shape[1]):
            out[at] = _COMMA
            at = _put_number(table[row, column] * scales[column], decimals[column], out, at + (column > 0))
        at = _put_bytes(suffix, out, at)
    return at
