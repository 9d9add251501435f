"""The corrections file: what a reviewer changed in each record, as the report saves it."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from fastecg.errors import InputError
from fastecg.review.identity import SIGNATURE_LENGTH, Identity
from fastecg.waves import MARKS

FORMAT, VERSION = "fastecg corrections", 1
MOVABLE_MARKS = tuple(mark for mark in MARKS if mark != "r_peak")
REMOVABLE_WAVES = ("p", "t")
_LARGEST_FILE = 2**28  # bytes: a third of a million records, each with twelve leads
_LARGEST_NUMBER = 2**53


class Correction(NamedTuple):
    """One record's entry. With nothing but `recording`, it says that the record was looked at and accepted.

    Attributes:
        recording: Which recording it is for.
        excluded: The whole record is to give no numbers.
        excluded_leads: The leads that are to have no say.
        absent_waves: "p" or "t", if the shape has no such wave though one was marked.
        marks_ms: Where marks belong in the median beat, in ms from the R peak of `lead`. A position, unlike a
            distance moved, still holds when another method or release has made the marks.
        lead: The lead whose R peak `marks_ms` count from.
        beats: The R peaks, in samples, of a few beats of the shape that `marks_ms` and `absent_waves` are for.
        note: The reviewer's own words.
    """

    recording: Identity
    excluded: bool = False
    excluded_leads: tuple[str, ...] = ()
    absent_waves: tuple[str, ...] = ()
    marks_ms: dict[str, float] = {}  # noqa: RUF012 (never changed)
    lead: str = ""
    beats: tuple[int, ...] = ()
    note: str = ""

    def as_data(self) -> dict[str, Any]:
        """The entry as the file has it."""
        given = {name: list(part) if type(part) is tuple else part for name, part in self._asdict().items() if part}
        return given | {"recording": self.recording._asdict()}


def read_corrections(path: str | os.PathLike[str]) -> dict[str, Correction]:
    """Each record's name in its batch, and its entry. Anything not understood is refused, as it would be lost."""
    path = Path(path)
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a corrections file")
    try:
        content = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is no corrections file, or is damaged: {error}") from error
    if not (isinstance(content, dict) and content.get("format") == FORMAT and isinstance(content.get("records"), dict)):
        raise InputError(f"{path} is no corrections file: save one from the report of `fastecg delineate --report`")
    if content.get("version") != VERSION:
        raise InputError(
            f"{path} has version {content.get('version')!r} of the format, and this release reads {VERSION}: "
            "update fastecg"
        )
    corrections = {}
    for name, entry in content["records"].items():
        try:
            corrections[name] = _correction(entry)
        except InputError as error:
            raise InputError(f"{path}, record {name!r}: {error}") from None
    return corrections


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"{key!r} is there twice")
        content[key] = value
    return content


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < _LARGEST_NUMBER


def _is_list_of(value: Any, is_item: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and all(map(is_item, value))


def _is_identity(value: Any) -> bool:
    if not (isinstance(value, dict) and value.keys() == set(Identity._fields)):
        return False
    if not isinstance(value["signatures"], dict):
        return False
    signatures = value["signatures"].values()
    are_whole = all(_is_list_of(each, _is_number) and len(each) == SIGNATURE_LENGTH for each in signatures)
    return are_whole and _is_number(value["samples"]) and _is_number(value["fs"])


def _are_marks(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() <= set(MOVABLE_MARKS) and all(map(_is_number, value.values()))


_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "recording": (_is_identity, "as the report wrote it"),
    "excluded": (lambda value: isinstance(value, bool), "true or false"),
    "excluded_leads": (lambda value: _is_list_of(value, lambda lead: isinstance(lead, str)), "a list of names"),
    "absent_waves": (lambda value: _is_list_of(value, REMOVABLE_WAVES.__contains__), 'a list of "p" or "t"'),
    "marks_ms": (_are_marks, f"numbers for any of {', '.join(MOVABLE_MARKS)}"),
    "lead": (lambda value: isinstance(value, str), "a lead's name"),
    "beats": (lambda value: _is_list_of(value, _is_number), "a list of sample positions"),
    "note": (lambda value: isinstance(value, str), "text"),
}


def _correction(entry: Any) -> Correction:
    if not (isinstance(entry, dict) and "recording" in entry):
        raise InputError("the entry does not say which recording it is for")
    for key, value in entry.items():
        if key not in _RULES:
            raise InputError(f"{key!r} is not known; an entry can have {', '.join(_RULES)}")
        is_valid, wanted = _RULES[key]
        if not is_valid(value):
            raise InputError(f"{key} must be {wanted}")
    parts: dict[str, Any] = {key: tuple(value) if isinstance(value, list) else value for key, value in entry.items()}
    parts["recording"] = Identity(**entry["recording"])
    correction = Correction(**parts)
    _check_consistent(correction)
    return correction


def _check_consistent(correction: Correction) -> None:
    leads = correction.recording.signatures
    if unknown := [lead for lead in correction.excluded_leads if lead not in leads]:
        raise InputError(f"there is no lead {unknown[0]!r} to exclude; the leads are {', '.join(leads)}")
    if (correction.marks_ms or correction.absent_waves) and not correction.beats:
        raise InputError("beats must say which shape is corrected")
    if correction.marks_ms and (correction.lead not in leads or correction.lead in correction.excluded_leads):
        raise InputError("lead must name the lead that marks_ms count from, and one that is not excluded")
    if moved := [mark for mark in correction.marks_ms if mark.partition("_")[0] in correction.absent_waves]:
        raise InputError(f"{moved[0]} is moved, but its wave is absent")
