"""From a text file to a recording."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from fastecg.errors import InputError, warn
from fastecg.kernels.base.jit import Doubles
from fastecg.limits import check_size
from fastecg.readers.channels import (
    Request,
    choose_channels,
    in_millivolts,
    is_ecg_label,
    millivolts_in,
    new_signal,
    settled_rate,
)
from fastecg.readers.text.cells import ClockColumn, Kind, NumberColumn, kind_of, split
from fastecg.readers.text.layout import Layout, find_layout, fits, is_comment, is_split_number
from fastecg.readers.text.lines import numbered_lines
from fastecg.readers.text.preamble import Preamble, read_preamble
from fastecg.readers.time_axis import TimeAxis, advances, find_time_axis, is_time_name, seconds_in, spread_over_gaps
from fastecg.recording import Recording

_OPENING_LINES = 1000
_CELLS_AT_ONCE = 2**18
_LONGEST_FOOTER = 20
_WIDEST_TABLE = 64  # a table with more columns than this, and than rows, has one lead in each row

Row = tuple[int, list[str]]


def read_text(path: Path, request: Request) -> Recording:
    lines = numbered_lines(path)
    opening = list(islice(lines, _OPENING_LINES))
    texts = [line for _, line in opening]
    if not texts:
        raise InputError(f"{path.name} is empty")
    layout = find_layout(texts, path.name)
    above, body = texts[: layout.first_row], chain(opening[layout.first_row :], lines)
    rows: Iterable[Row] = ((number, split(line, layout.separator)) for number, line in body if not is_comment(line))
    if len(layout.kinds) > max(_WIDEST_TABLE, len(texts)):
        layout, preamble, rows = _turned(list(rows), above, layout, path.name)
    else:
        check_size(1, len(layout.kinds))
        preamble = read_preamble(above, layout, path.name)
    return _recording(_columns(rows, layout, above, path.name), layout, preamble, path, request)


def _turned(rows: list[Row], above: list[str], layout: Layout, source: str) -> tuple[Layout, Preamble, Iterator[Row]]:
    """Make columns of the rows. A row may start with its name."""
    rows = [(number, cells) for number, cells in rows if len(cells) > _WIDEST_TABLE and any(cells)]
    named = any(kind_of(cells[0]) is Kind.TEXT and not re.search(r"[0-9][.,][0-9]", cells[0]) for _, cells in rows)
    turned = Layout(
        layout.separator, [Kind.CLOCK if kind_of(cells[2]) is Kind.CLOCK else Kind.NUMBER for _, cells in rows], 0
    )
    heading = [layout.separator.join(cells[0] for _, cells in rows)] if named else []
    preamble = read_preamble(above + heading, turned, source)
    preamble = preamble if named else preamble._replace(names=[""] * len(rows))
    columns = zip_longest(*(cells[named:] for _, cells in rows), fillvalue="")
    return (
        turned,
        preamble,
        ((rows[0][0], [cell or "nan" for cell in cells]) for cells in _without_empty_end(list(columns))),
    )


def _without_empty_end(columns: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    while columns and not any(columns[-1]):
        columns.pop()
    return columns


def _columns(rows: Iterable[Row], layout: Layout, above: list[str], source: str) -> dict[int, Doubles]:
    """The values of each column of numbers or times."""
    width = len(layout.kinds)
    readers = {
        index: ClockColumn() if kind is Kind.CLOCK else NumberColumn()
        for index, kind in enumerate(layout.kinds)
        if kind is not Kind.TEXT
    }
    parts: dict[int, list[Doubles]] = {index: [] for index in readers}
    data, count = _data_rows(rows, layout, [split(line[:10_000], layout.separator) for line in above], source), 0
    while piece := list(islice(data, _CELLS_AT_ONCE // width + 1)):
        count += len(piece)
        check_size(count, 1)
        for index, reader in list(readers.items()):
            try:
                parts[index].append(reader.read([cells[index] if index < len(cells) else "" for _, cells in piece]))
            except ValueError as error:
                if layout.kinds[index] is Kind.MISSING:  # empty at first, and then remarks
                    del readers[index], parts[index]
                    continue
                wrong = [
                    (number, cells[index])
                    for number, cells in piece
                    if not fits([*cells[index : index + 1], "0"], [layout.kinds[index], Kind.NUMBER])
                ]
                number, cell = wrong[0] if wrong else (piece[0][0], str(error))
                raise InputError(f"line {number} of {source} has {cell[:40]!r} in a column of numbers") from error
    if not count:
        raise InputError(f"{source} has no rows of numbers")
    return {index: np.concatenate(parts.pop(index)) for index in list(parts)}


def _data_rows(rows: Iterable[Row], layout: Layout, headings: list[list[str]], source: str) -> Iterator[Row]:
    """Leave out empty rows, repeated headings and a footer. Any other text among the data is an error."""
    first = next(index for index, kind in enumerate(layout.kinds) if kind in (Kind.NUMBER, Kind.CLOCK))
    width, held = len(layout.kinds), list[Row]()
    for number, cells in rows:
        if not any(cells) and width > 1:
            continue
        start = cells[first] if first < len(cells) else ""
        doubtful = not start[-1:].isdigit() or not start.lstrip("+-−")[:1].isdigit()
        if doubtful and kind_of(start) is Kind.TEXT:
            if cells not in headings:
                held.append((number, cells))
            if len(held) <= _LONGEST_FOOTER:
                continue
        if held:
            raise InputError(f"line {held[0][0]} of {source} has {held[0][1][first][:40]!r} in a column of numbers")
        if len(cells) > width and any(kind_of(cell) is Kind.NUMBER for cell in cells[width:]):
            raise InputError(f"line {number} of {source} has {len(cells)} values, but the lines before it have {width}")
        yield number, cells


def _recording(
    columns: dict[int, Doubles], layout: Layout, preamble: Preamble, path: Path, request: Request
) -> Recording:
    names, units = preamble.names, preamble.units
    columns = {
        index: values for index, values in columns.items() if np.isfinite(values).any() or is_ecg_label(names[index])
    }
    times = {}
    for index in list(columns):
        if layout.kinds[index] is Kind.CLOCK:
            times[f"time {index} (s)"] = columns.pop(index)
        elif (len(columns) + len(times) > 1 or is_time_name(names[index])) and _is_time(
            names[index], units[index], columns[index]
        ):
            times[f"{names[index]} {units[index]}".strip() or str(index)] = columns.pop(index)
    if not columns:
        raise InputError(f"{path.name} has no column of plain numbers besides its times")
    if not times and len(columns) == 2 and len(rows := np.column_stack(list(columns.values()))) > 50:
        wholes, parts = rows[np.isfinite(rows).all(axis=1)].T
        if len(wholes) > 50 and is_split_number(wholes, parts) and not is_split_number(parts, wholes - wholes.min()):
            raise InputError(
                f"the numbers in {path.name} seem split at their decimal commas; use the device's own file"
            )
    axis = _time_axis(times, path.name, request)
    fs = settled_rate(_own_rate(axis, preamble), request, path.name, "has no time column")
    leads = list(columns) if request.leads else _likely_leads(columns, preamble)
    labels = [names[index] or str(place) for place, index in enumerate(leads)]
    chosen = choose_channels(labels, [units[index] for index in leads], request.leads, path.name)
    signal = new_signal(len(columns[leads[0]]), len(chosen), request)
    with np.errstate(over="ignore"):
        for column, place in enumerate(chosen):
            signal[:, column] = columns.pop(leads[place])
        signal = spread_over_gaps(signal, axis, request) if axis else signal
        return in_millivolts(
            signal, [units[leads[at]] for at in chosen], fs, [labels[at] for at in chosen], record_name(path)
        )


def _time_axis(times: dict[str, Doubles], source: str, request: Request) -> TimeAxis | None:
    try:
        return find_time_axis(times, source)
    except InputError as error:
        if request.fs is None:
            raise InputError(f"{error}; to ignore the times, give the sampling rate with --fs") from error
        warn(f"{error}, so the times are ignored")
        return None


def _likely_leads(columns: dict[int, Doubles], preamble: Preamble) -> list[int]:
    """A column that hardly changes is a flag or a setting, unless it says that it is a lead."""
    listed = [index for index in preamble.ecg_columns if index in columns] or list(columns)
    says_so = [
        is_ecg_label(name) or millivolts_in(unit) for name, unit in zip(preamble.names, preamble.units, strict=True)
    ]
    return [index for index in listed if says_so[index] or _varies(columns[index])] or listed


def record_name(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _is_time(name: str, unit: str, values: Doubles) -> bool:
    if millivolts_in(unit) or is_ecg_label(name):
        return False
    return advances(values) or (is_time_name(name) and bool(seconds_in(f"{name} {unit}") or name.lower() == "time"))


def _varies(values: Doubles) -> bool:
    return len(np.unique(values[np.isfinite(values)][:: len(values) // 10_000 + 1])) > 2


def _own_rate(axis: TimeAxis | None, preamble: Preamble) -> float | None:
    """A stated rate is more exact than rounded times, but they outrank it if it is plainly something else."""
    if axis and axis.fs and not (preamble.fs and math.isclose(preamble.fs, axis.fs, rel_tol=0.02)):
        return axis.fs
    return preamble.fs
