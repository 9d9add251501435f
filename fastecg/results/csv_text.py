"""Writing CSV: numbers quickly, and text so that a spreadsheet keeps it as text."""

from collections.abc import Sequence
from typing import IO

import numpy as np

from fastecg.kernels.results.decimal_text import WIDEST_CELL, format_rows
from fastecg.waves import Values

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_CELLS_AT_ONCE = 2**18


def text_cell(text: str) -> str:
    """An apostrophe stops a spreadsheet from running the text as a formula. `plain_text` takes it off again."""
    text = f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\r\n\t') else text


def plain_text(cell: str) -> str:
    return cell.removeprefix("'")


def decimals_for(size: float) -> int:
    """Enough decimals for four digits of a value of this size."""
    return int(np.clip(4 - np.ceil(np.log10(size)), 0, 17)) if 0 < size < np.inf else 4


def write_rows(file: IO[bytes], table: Values, decimals: Sequence[int], prefix: str = "", suffix: str = "") -> None:
    """Write `table` (rows, columns), with NaN as an empty cell. `prefix` and `suffix` are finished cells."""
    places, rows = np.array(decimals, np.int64), _CELLS_AT_ONCE // table.shape[1] + 1
    start, end = (np.frombuffer(text.encode(errors="replace"), np.uint8).copy() for text in (prefix, f"{suffix}\n"))
    out = np.empty(min(rows, len(table)) * (len(start) + len(end) + table.shape[1] * (WIDEST_CELL + 1)), np.uint8)
    for first in range(0, len(table), rows):
        size = format_rows(
            np.require(table[first : first + rows], float, ["C", "W"]), places, 10.0**places, start, end, out
        )
        file.write(out[:size].data)
