"""What every reader shares: which channels are ECG, their units, and the array that they go into."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastecg.errors import InputError, warn
from fastecg.limits import check_size, checked_rate
from fastecg.recording import Recording, distinct_names
from fastecg.waves import Values

_ECG = re.compile(r"(?<![a-z])(e[ck]g|экг|екг|ηκγ)|electrocardio|elektrokardio|心电|心電|심전")
_LEAD = re.compile(
    r"(?<![\w-])(i{1,3}|-?av[rlf]|v\d{1,2}r?|v[xyz]?|ml(i{1,3}|\d)|mcl\d?|c[cms]\d|d[123]|di{1,3})(?![\w])"
)
_NOT_ECG = re.compile(
    r"(?<![a-z])(e[emod]g|gsr|abp|art|[cp]?ap|cvp|icp|n?i?bp|resp\w*|pleth\w*|ppg|s[pav]o2|(et)?co2|temp\w*|acc(el\w*|[xyz])?|gyro?\w*"
    r"|(air)?flow|snore|thora\w*|abdo\w*|pressure|pulse|hr|bpm|rr|heart ?rate|mark(er)?s?"
    r"|events?|trigger|status|annotations?|labels?|quality|battery|peaks?|lead.?off|n?seq)(?![a-z])"
    r"|^(fp|[fcopte])[z\d]-?[amop][z12]$"
)
_OTHER_UNITS = frozenset(
    ["mmhg", "%", "bpm", "degc", "°c", "g", "mg", "cmh2o", "l/min", "l/s", "ohm", "kpa", "s", "ms"]
)
_MILLIVOLTS = {
    1e3: ("v", "volt", "volts", "в"),
    1.0: ("mv", "millivolt", "millivolts", "мв", "毫伏"),
    1e-3: ("uv", "μv", "mcv", "microv", "microvolt", "microvolts", "mikrovolt", "мкв", "微伏", "æv"),
    1e-6: ("nv",),
}


class Request(NamedTuple):
    """What the caller asks of a reader."""

    fs: float | None = None
    leads: Sequence[str] = ()
    dtype: type = np.float64


def plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def millivolts_in(unit: str) -> float | None:
    """How many mV one `unit` is, or None if it is no voltage."""
    return next((size for size, spellings in _MILLIVOLTS.items() if plain(unit) in spellings), None)


def is_ecg_label(name: str) -> bool:
    return bool(_ECG.search(plain(name)) or _LEAD.search(plain(name))) and not _NOT_ECG.search(
        plain(name).replace("_", " ")
    )


def choose_channels(
    names: Sequence[str], units: Sequence[str], wanted: Sequence[str], source: str, by_label: bool = False
) -> list[int]:
    """The channels that `wanted` names, or else the ECG. With `by_label`, a channel must say that it is ECG."""
    names = distinct_names(names)
    if wanted:
        return list(dict.fromkeys(_named(names, str(name), source) for name in wanted))
    possible = [
        index
        for index, (name, unit) in enumerate(zip(names, units, strict=True))
        if is_ecg_label(name) or not (_NOT_ECG.search(plain(name).replace("_", " ")) or plain(unit) in _OTHER_UNITS)
    ]
    if (by_label and len(names) > 1) or any(_ECG.search(plain(names[index])) for index in possible):
        possible = [index for index in possible if is_ecg_label(names[index])]
    if not possible:
        raise InputError(
            f"{source} has no channel that looks like an ECG; pick one of {', '.join(names) or 'none'} with --lead"
        )
    return possible


def _named(names: Sequence[str], name: str, source: str) -> int:
    if name in names:
        return names.index(name)
    for index, other in enumerate(names):
        if plain(other) == plain(name):
            return index
    raise InputError(f"{source} has no lead {name!r}; its leads are {', '.join(names)}")


def settled_rate(
    own: float | None, request: Request, source: str, missing: str = "does not state its sampling rate"
) -> float:
    """The file's own rate, unless the caller gives one."""
    if request.fs is None:
        if own is None:
            raise InputError(f"{source} {missing}; give the sampling rate with --fs (fs= in Python)")
        return checked_rate(own)
    if own is not None and not math.isclose(own, request.fs, rel_tol=2e-3):
        warn(f"{source} says that its sampling rate is {own:g} Hz, but the given {request.fs:g} Hz is used")
    return checked_rate(request.fs)


def new_signal(samples: int, leads: int, request: Request) -> Values:
    """All missing. Each lead is contiguous, as the kernels want it."""
    check_size(samples, leads)
    try:
        return np.full((leads, samples), np.nan, request.dtype).T
    except MemoryError as error:
        raise InputError(f"{samples:,} samples in {leads} leads do not fit in memory") from error


def stretched(values: Values, length: int) -> Values:
    """A slower channel at the rate of the fastest."""
    if len(values) == length or not len(values):
        return values
    return np.interp(np.arange(length) * (len(values) / length), np.arange(len(values)), values)


def in_millivolts(signal: Values, units: Sequence[str], fs: float, names: Sequence[str], name: str) -> Recording:
    """Scale `signal` in place, if every lead's unit is a voltage."""
    sizes = [millivolts_in(unit) for unit in units]
    known = None not in sizes
    for lead, size in zip(signal.T, sizes, strict=True):
        if known and size != 1:
            lead *= size
    return Recording(signal, fs, distinct_names(names), name, "mV" if known else "")
