"""What the lines above the data say: the columns' names and units, and perhaps the sampling rate."""

import json
import re
import unicodedata
from typing import Any, NamedTuple

from fastecg.errors import InputError
from fastecg.limits import MAX_FS
from fastecg.readers.channels import millivolts_in, plain
from fastecg.readers.text.cells import WHITESPACE, Kind, kind_of, split
from fastecg.readers.text.layout import Layout, is_comment
from fastecg.readers.time_axis import seconds_in

_VALUE = r"(?<![0-9.])([0-9]+(?:[.,][0-9]+)?)"
_HERTZ = re.compile(
    _VALUE + r"[\s\"',;]*(k?)(?:hz|h[eé]r[tcz]\w*|sps|samples?\s*(?:/|per)\s*s|гц|герц|赫|ヘルツ|헤르츠|هرتز|הרץ)"
)
_RATE_KEY = re.compile(
    r"sampl\w*[ _-]?(rate|freq\w*)|(?<!\w)(fs|srate|sfreq)(?!\w)"
    r"|abtast|messrate|échantillonnage|muestreo|campionamento|amostragem|дискретизац|采样|サンプリング"
)
_INTERVAL = re.compile(r"sampl\w*[ _-]?(?:interval|period)\D*" + _VALUE + r"\W*([^\W\d]+)")
_NOT_THE_RATE = re.compile(r"filt|notch|pass\b|band|mains|line|netz|cut|фильтр|滤波|フィルタ")
_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]|(.*?)(?:[\s_/,]+|\s+in\s+)(\w+)")
_SLOWEST_UNNAMED_HZ = 64  # an unexplained 50 or 60 Hz is the mains


class Preamble(NamedTuple):
    names: list[str]  # "" where unknown
    units: list[str]
    fs: float | None
    ecg_columns: list[int]  # if the file says which


def read_preamble(lines: list[str], layout: Layout, source: str) -> Preamble:
    width = len(layout.kinds)
    if (described := _from_json(lines, width)) is not None:
        return described
    names, units = _header(lines, layout, source)
    pairs = [[part for part in re.split(r"[\"' ]*[,;\t:=][\"' ]*", line.strip("#%\"' ")) if part] for line in lines]
    stated = next((index for index, pair in enumerate(pairs) if len(pair) == 2 and millivolts_in(pair[1])), None)
    if stated is not None and not any(map(millivolts_in, units)):
        units, above = [unit or pairs[stated][1] for unit in units], pairs[stated - 1] if stated else []
        # As in "Lead,Lead I" above "Unit,µV".
        if (
            len(above) == 2
            and not any(names)
            and layout.kinds.count(Kind.NUMBER) == 1
            and not re.search("[0-9]{2}", above[1])
        ):
            names[layout.kinds.index(Kind.NUMBER)] = above[1]
    return Preamble(names, units, _stated_rate(lines), [])


def _header(lines: list[str], layout: Layout, source: str) -> tuple[list[str], list[str]]:
    """The nearest line that has a word over each column, and a row of units if there is one below it."""
    width, used = len(layout.kinds), [index for index, kind in enumerate(layout.kinds) if kind is not Kind.MISSING]
    names, units = [""] * width, [""] * width
    for line in [line for line in reversed(lines) if re.search(r"\w", line)][:4]:
        cells = _header_cells(line.lstrip("#%/ ") if is_comment(line) else line, layout)
        filled = [index for index, cell in enumerate(cells) if cell]
        if layout.separator == "," and len(cells) * 2 == len(used) > 2 and line is lines[-1] and not is_comment(line):
            raise InputError(
                f"{source} has {len(cells)} headings over {len(used)} columns, "
                "as if its commas were decimal marks too; save it with semicolons"
            )
        if not filled or filled[-1] >= width or _is_remark(line, cells, used):
            continue
        cells, unit_like = (cells + [""] * width)[:width], sum(_is_unit(cells[index]) for index in filled)
        if not any(units) and unit_like >= (len(filled) if len(lines) == 1 else 0.5 * len(filled) + 0.25):
            units = [cell.strip("()") for cell in cells]
        elif len(filled) >= len(used) - 1 and (filled[-1] >= used[-1] or len(filled) > 1):
            names = cells
            break
    split_off = [_name_and_unit(name) for name in names]
    return [name for name, _ in split_off], [own or unit for (_, own), unit in zip(split_off, units, strict=True)]


def _is_remark(line: str, cells: list[str], used: list[int]) -> bool:
    """A key and its value, or a sentence, which happens to have as many cells as the table."""
    if len(used) > 1:
        return bool(_RATE_KEY.search(plain(line))) and Kind.NUMBER in map(kind_of, cells)
    text = ",".join(filter(None, cells))
    return bool(re.search(r"[,;:=\t]\s*[^\s,;]", text)) or (is_comment(line) and " " in text)


def _name_and_unit(heading: str) -> tuple[str, str]:
    """A voltage is taken off the name. Another unit in brackets stays, since it may tell what the column is."""
    if not (parts := _UNIT.fullmatch(unicodedata.normalize("NFKC", heading))):
        return heading, ""
    unit = (parts[2] or parts[4] or "").replace(" ", "")
    if millivolts_in(unit) and (parts[2] or len(unit) > 1):  # a V on its own is a lead
        return parts[1] or parts[3] or "", unit
    return heading, unit if parts[2] else ""


def _header_cells(line: str, layout: Layout) -> list[str]:
    if layout.separator == WHITESPACE and '"' not in line:  # a unit in brackets belongs to the word before it
        wide = re.split(r"\s{2,}|\t", line.strip())
        return wide if len(wide) == len(layout.kinds) else re.split(r"\s+(?![(\[])|(?<=[)\]])\s+", line.strip())
    return split(line, layout.separator)


def _is_unit(cell: str) -> bool:
    text = plain(cell).strip("()")
    return bool(
        millivolts_in(text)
        or (seconds_in(text) and text.isalpha())
        or re.match(r"[hm]+:|adu|a\.?u\.?$|counts?$|-$|[0-9.]+ ?m?s|%|mmhg|bpm", text)
    )


def _stated_rate(lines: list[str]) -> float | None:
    """The one rate that a line calls the sampling rate or, in an unknown language, the only frequency there is."""
    named, unnamed = set(), set()
    for line in (plain(line[:500]) for line in lines):
        key, in_hertz, interval = _RATE_KEY.search(line), _HERTZ.search(line), _INTERVAL.search(line)
        if key and (value := _HERTZ.search(line, key.end()) or re.compile(_VALUE + "()").search(line, key.end())):
            named.add(_hertz(value))
        elif interval and (unit := seconds_in(interval[2])) and (step := float(interval[1].replace(",", "."))):
            named.add(1 / (step * unit))
        elif in_hertz and not _NOT_THE_RATE.search(line) and _hertz(in_hertz) >= _SLOWEST_UNNAMED_HZ:
            unnamed.add(_hertz(in_hertz))
    rates = named or unnamed
    return rates.pop() if len(rates) == 1 else None


def _hertz(match: re.Match[str]) -> float:
    value = float(match[1].replace(",", ".")) * (1000 if match[2] else 1)
    return value * 1000 if value < 17 and re.fullmatch(r"[0-9]+[.,][0-9]{3}", match[1]) else value  # 1,000 Hz


def _from_json(lines: list[str], width: int) -> Preamble | None:
    """OpenSignals describes its columns in a line of JSON."""
    for line in lines:
        try:
            device: Any = next(iter(json.loads(line[line.index("{") :]).values()))
            names, rate = [str(name) for name in device["column"]], float(device["sampling rate"])
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            ecg = [index for index, name in enumerate(names) if plain(sensors.get(name, "")) == "ecg"]
        except (ValueError, TypeError, KeyError, AttributeError, StopIteration, RecursionError):
            continue
        if 0 < rate <= MAX_FS and len(names) <= width and kind_of(names[0] if names else "") is Kind.TEXT:
            analogue = [index for index, name in enumerate(names) if name in sensors]
            return Preamble((names + [""] * width)[:width], [""] * width, rate, ecg or analogue)
    return None
