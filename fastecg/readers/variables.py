"""Find the ECG among named variables, as MATLAB, NumPy and JSON files hold them, in structs of any depth."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastecg.errors import InputError, warn
from fastecg.limits import check_size
from fastecg.readers.channels import Channel, Request, assembled
from fastecg.readers.choosing import listed
from fastecg.readers.column import Column
from fastecg.readers.heartbeats import showing_beats
from fastecg.readers.labels import Says, label_says, name_and_unit, plain
from fastecg.readers.structs import FEWEST_SAMPLES, Scope, channel_names, channel_units, is_signal, stated_rate, title
from fastecg.readers.tables import split_off_context, table_channels
from fastecg.readers.text.cells import text_column
from fastecg.readers.time_axis import advances, is_time_name
from fastecg.recording import Recording

_DEEPEST = 32
_SHORTEST_SHARE = 0.05  # of the longest variable: a shorter one holds beats or settings
_SAME_LENGTH = 0.01


class _Variable(NamedTuple):
    path: tuple[str, ...]
    values: np.ndarray  # (columns, samples)
    scope: Scope
    name: str = ""

    @property
    def says(self) -> Says:
        """What its own name says or, if nothing, the names of the structs about it."""
        names = [self.name, *reversed(self.path[:-1])]
        if any(
            label_says(name, "") >= Says.PERHAPS for name in channel_names(self.scope, self.path[-1], len(self.values))
        ):
            return Says.PERHAPS
        return next((says for name in names if (says := label_says(name, "")) is not Says.NOTHING), Says.NOTHING)


def read_variables(tree: dict[str, Any], path: Path, request: Request, is_table: bool = False) -> Recording:
    """`tree` holds arrays of numbers or of text, and more such dicts.

    With `is_table`, variables of one length side by side are the leads of one recording, whatever their names.
    """
    every = _named(list(_variables(tree, (), (), path.name)))
    asked = [each for name in request.leads for each in every if _is_called(each, name)]
    taken = list({each.path: each for each in asked}.values()) or _likely(every, path.name, request, is_table)
    channels = _channels(taken, path.name, request)
    if len({channel.fs is None for channel in channels}) > 1 and request.fs is None:
        raise _question(taken, path.name, "only some variables of {} have a sampling rate")
    spans = [channel.size() / (channel.fs or 1) for channel in channels]
    if len(taken) > 1 and min(spans) < (1 - _SAME_LENGTH) * max(spans):
        raise _question(taken, path.name, "the variables of {} differ in length")
    leads = [name for name in request.leads if not any(_is_called(each, name) for each in asked)]
    is_settled = asked and not leads and all(len(each.values) == 1 for each in asked) and len(channels) == len(taken)
    leads = [channel.name for channel in channels] if is_settled else leads
    recording = assembled(channels, path, request._replace(leads=leads))
    others = [each.name for each in every if all(each.path != other.path for other in taken)]
    return replace(recording, left_out=(*recording.left_out, *others))


def _variables(fields: dict[str, Any], path: tuple[str, ...], outer: Scope, source: str) -> Iterator[_Variable]:
    """Every array that could be a signal. In a file, the longer axis of a matrix is time."""
    if len(path) > _DEEPEST:
        raise InputError(f"{source} is nested deeper than the limit of {_DEEPEST}")
    scope = (fields, *outer)
    for key, values in fields.items():
        if isinstance(values, dict):
            yield from _variables(values, (*path, key), scope, source)
        elif (is_signal(values) or not key) and not is_time_name(key):
            columns = (
                values[None]
                if values.ndim == 1
                else values
                if values.ndim == 2 and 0 < len(values) < values.shape[1]
                else values.T
            )
            yield _Variable((*path, key), columns, scope)


def _named(variables: list[_Variable]) -> list[_Variable]:
    """Each is called by the title beside it, its own name, its struct's or its path: the first that tells it apart."""
    keys = Counter(each.path[-1] for each in variables)
    in_struct = Counter(each.path[:-1] for each in variables)
    titles = [title(each.scope) if in_struct[each.path[:-1]] == len(each.values) == 1 else "" for each in variables]
    named = []
    for each, own_title in zip(variables, titles, strict=True):
        key = each.path[-1]
        goes_by_struct = len(each.path) > 1 and in_struct[each.path[:-1]] == 1 and label_says(key, "") is Says.NOTHING
        name = key if keys[key] == 1 else each.path[-2] if goes_by_struct else ".".join(each.path)
        is_telling = (
            own_title
            and (keys[key] > 1 or label_says(own_title, "") is Says.LEAD)
            and label_says(key, "") is Says.NOTHING
        )
        named.append(each._replace(name=own_title if is_telling else name))
    return named


def _is_called(variable: _Variable, name: str) -> bool:
    own = (variable.name, name_and_unit(variable.name)[0], ".".join(variable.path))
    return plain(str(name)) in map(plain, own)


def _likely(every: list[_Variable], source: str, request: Request, is_table: bool) -> list[_Variable]:
    """Those that are called ECG, or the only long one, or the one that shows heartbeats."""
    signals = [each for each in every if len(every) == 1 or not (len(each.values) == 1 and advances(each.values[0]))]
    labelled = [each for each in signals if each.says >= Says.PERHAPS]
    likely = labelled or [each for each in signals if each.says is Says.NOTHING]
    longest = max((each.values.shape[-1] for each in likely), default=0)
    likely = [each for each in likely if each.values.shape[-1] >= _SHORTEST_SHARE * longest]
    if not likely:
        raise _question(every, source, "no variable of {} is plainly the ECG")
    if len(likely) == 1 or _belong_together(likely, is_table):
        return likely
    channels = [_channels([each], source, request) for each in likely]
    beating = [
        each
        for each, own in zip(likely, channels, strict=True)
        if any(showing_beats((channel.samples(), fs) for channel in own if (fs := request.fs or channel.fs)))
    ]
    if len(beating) != 1:
        raise _question(likely, source, "no one variable of {} is plainly the ECG")
    warn(f"took {beating[0].name} as the ECG of {source}, since heartbeats show only there; choose another with --lead")
    return beating


def _belong_together(variables: list[_Variable], is_table: bool) -> bool:
    """Leads of one recording have a lead's name or a number. Two structs with an `ecg` each are two recordings."""
    names = [each.name for each in variables]
    if any(each.name == ".".join(each.path) and len(each.path) > 1 for each in variables) or len(set(names)) < len(
        names
    ):
        return False
    if all(label_says(name, "") >= Says.PERHAPS for name in names):
        return True
    is_series = len({re.sub(r"\d+$", "", name) for name in names}) == 1
    side_by_side = len({(each.path[:-1], each.values.shape[-1]) for each in variables}) == 1
    return (is_series or is_table) and side_by_side and all(len(each.values) == 1 for each in variables)


def _question(variables: list[_Variable], source: str, trouble: str) -> InputError:
    if not variables:
        return InputError(f"{source} has no array of {FEWEST_SAMPLES} numbers or more")
    return InputError(f"{trouble.format(source)}; pick one of {listed([each.name for each in variables])} with --lead")


def _channels(variables: list[_Variable], source: str, request: Request) -> list[Channel]:
    """Variables of one length and rate in one struct are read as a table, with the times and words beside them."""
    tables = defaultdict(list)
    for each in variables:
        if each.values.dtype.kind not in "fiu" or each.values.ndim != 2:
            raise InputError(
                f"{source} holds {each.values.dtype} of shape {each.values.T.shape}, "
                "not real numbers in one or two dimensions"
            )
        check_size(each.values.shape[1], len(each.values))
        tables[each.path[:-1], each.values.shape[1], stated_rate(each.scope, each.path[-1])].append(each)
    channels = []
    for (_, length, fs), together in tables.items():
        columns = [column for each in together for column in _columns(each, is_alone=len(variables) == 1)]
        inner, signals = split_off_context(columns) if len(columns) > 1 else ([], columns)
        channels += table_channels([*inner, *_context(together[0].scope, length)], signals, fs, source, request)
    if not channels:
        raise InputError(f"{source} has no numbers besides its times")
    return channels


def _columns(variable: _Variable, is_alone: bool) -> list[Column]:
    count = len(variable.values)
    numbered = [str(index) if is_alone else f"{variable.name} {index}" for index in range(count)]
    stated = channel_names(variable.scope, variable.path[-1], count) if is_alone or count > 1 else []
    names = stated or ([variable.name] if count == 1 else numbered)
    units = channel_units(variable.scope, variable.path[-1], count)
    pairs = [
        name_and_unit(name) if stated or "(" in name or "[" in name else (name, name_and_unit(name)[1])
        for name in names
    ]
    return [
        Column(name, own or unit, values)
        for (name, own), unit, values in zip(pairs, units, variable.values, strict=True)
    ]


def _context(scope: Scope, length: int) -> list[Column]:
    """The nearest times of this length, and any words beside them."""
    for fields in scope:
        arrays = {key: each for key, each in fields.items() if not isinstance(each, dict) and each.shape == (length,)}
        times = [Column(key, "", each) for key, each in arrays.items() if is_time_name(key) and is_signal(each)]
        texts = [text_column(key, each.tolist()) for key, each in arrays.items() if each.dtype.kind == "O"]
        if columns := times + [column for column in texts if column]:
            return columns
    return []
