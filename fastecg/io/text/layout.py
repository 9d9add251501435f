"""Find the separator, the columns and the first row of data from the opening lines of a table."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from fastecg.errors import InputError
from fastecg.io.text.cells import NO_SEPARATOR, WHITESPACE, Kind, kind_of, split

COMMENT = ("#", "//", "%")
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE, NO_SEPARATOR)
_SAMPLED_ROWS, _SAMPLED_CELLS = 120, 2000
_PAIR = re.compile(r"\s*([+-]?[0-9]+)(?:,([0-9]+))?\s*")


class Layout(NamedTuple):
    separator: str
    kinds: list[Kind]  # of each column
    first_row: int  # the index of the first line of data


def is_comment(line: str) -> bool:
    return line.lstrip(" \t\"'").startswith(COMMENT) and not line.lstrip(" \t\"'").upper().startswith(
        ("#N/A", "#NV", "#NUM")
    )


def fits(cells: list[str], kinds: list[Kind]) -> bool:
    """Whether a row is data: what it has in the columns of numbers and times is of their kind."""
    found = [
        (kind_of(cell), kind) for cell, kind in zip(cells, kinds, strict=False) if kind in (Kind.NUMBER, Kind.CLOCK)
    ]
    return all(own in (kind, Kind.MISSING) for own, kind in found) and any(own is kind for own, kind in found)


def find_layout(lines: list[str], source: str) -> Layout:
    body = [line[: _SAMPLED_CELLS * 10] for line in lines if not is_comment(line) and re.search("[0-9]", line)]
    long = [line for line in body if len(line) > 1000]
    sample = long[:3] or body[max(min(len(body) // 2, len(body) - 8), len(body) - _SAMPLED_ROWS, 0) :]
    separator = max(_SEPARATORS, key=lambda candidate: _merit(sample, candidate))
    if separator == "," and _is_decimal_comma(body[len(body) // 4 :]):
        separator = NO_SEPARATOR
    rows = [split(line, separator)[:_SAMPLED_CELLS] for line in sample]
    kinds = _column_kinds(rows)
    if Kind.NUMBER not in kinds:
        raise InputError(f"{source} has no column of numbers")
    used = max(index for index, kind in enumerate(kinds) if kind is not Kind.MISSING) + 1
    run: list[int] = []
    for index, line in enumerate(lines):
        cells = split(line[: _SAMPLED_CELLS * 10], separator)[:_SAMPLED_CELLS]
        if is_comment(line) or not any(cells):
            continue
        full = len(cells) >= used and (
            len(kinds) == 1 or used == 1 or any(cells[1:]) or bool(run) or _is_gap_row(lines, index, separator)
        )
        if (fits(cells[:-1] if long else cells, kinds) and (full or run or (long and len(line) > 1000))) or (
            len(kinds) == 1 and kind_of(cells[0]) is Kind.MISSING and cells[0].strip("-?")
        ):
            run.append(index)
        elif run and all(kind_of(cell) is Kind.MISSING for cell in cells):
            continue
        else:
            run = []
        if len(run) >= 4:
            break
    if not run:
        raise InputError(f"{source} has no rows of numbers")
    return Layout(separator, kinds, run[0] + _is_numbered_header(split(lines[run[0]][:1000], separator), rows))


def _is_gap_row(lines: list[str], index: int, separator: str) -> bool:
    """A time with no samples is data, and a lone number in a title is not: the times go on from the first."""
    return index + 1 < len(lines) and kind_of(split(lines[index + 1][:1000], separator)[0]) in (Kind.NUMBER, Kind.CLOCK)


def _column_kinds(rows: list[list[str]]) -> list[Kind]:
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    kinds = []
    for column in range(width):
        seen = Counter(kind_of(row[column]) for row in rows if column < len(row))
        del seen[Kind.MISSING]
        kinds.append(max(seen, key=lambda kind: (seen[kind], kind is not Kind.TEXT)) if seen else Kind.MISSING)
    return kinds


def _merit(lines: list[str], separator: str) -> float:
    """The share of characters that come out as numbers and times, in rows of the usual width."""
    rows = [split(line, separator)[:_SAMPLED_CELLS] for line in lines]
    if not rows:
        return 0
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width == 1 and separator != NO_SEPARATOR:
        return -1
    even = np.mean([len(row) == width or width > 50 for row in rows])
    cells = [(kind_of(cell), len(cell)) for row in rows for cell in row]
    good = sum(length for kind, length in cells if kind is not Kind.TEXT) / max(sum(length for _, length in cells), 1)
    # Nothing but a separator explains a tab or a semicolon in every row. A comma or a space may be inside a value.
    return round(float((0.5 + 0.5 * even) * good), 1) + (separator in _SEPARATORS[:3] and good > 0 and even > 0.7)


def _is_decimal_comma(lines: list[str]) -> bool:
    """Whether rows such as -11,802 are one number each, and not two whole ones."""
    pairs = [match.groups() for line in lines if (match := _PAIR.fullmatch(line))]
    if len(pairs) < 0.9 * len(lines) or not pairs:
        return False
    if any(whole == "-0" or part is None or (len(part) > 1 and part[0] == "0") for whole, part in pairs):
        return True
    wholes, parts = np.array(pairs, float).T
    if (np.diff(wholes) > 0).all():
        return False
    # The digits after a decimal comma are noise, and a second lead is smooth.
    return bool(np.mean(np.diff(parts) ** 2) > 0.8 * parts.var())


def _is_numbered_header(cells: list[str], rows: list[list[str]]) -> bool:
    """pandas heads unnamed columns 0, 1, 2."""
    names = cells[1:] if cells[0] == "" else cells
    return names == [str(number) for number in range(len(names))] and (
        cells[0] == "" or all("." in row[-1] for row in rows)
    )
