"""WFDB records, read with wfdb."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fastecg.errors import InputError
from fastecg.limits import check_size
from fastecg.readers.channels import (
    Request,
    choose_channels,
    in_millivolts,
    millivolts_in,
    new_signal,
    settled_rate,
    stretched,
)
from fastecg.recording import Recording, distinct_names
from fastecg.waves import Values

_SAMPLES_AT_ONCE = 2**21
_LONGEST_HEADER = 2**24
_BITS = {"8": 8, "80": 8, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32, "212": 12, "310": 32 / 3, "311": 32 / 3}
_MICRO = re.compile(rb"/\S*(\xb5|\xce\xbc)V")
_NOTHING = "~"  # a segment or a signal file that stands for missing data


def header_lines(header: Path) -> list[bytes]:
    """The record line, then one line for each signal or segment."""
    with header.open("rb") as file:
        lines = file.read(_LONGEST_HEADER).removeprefix(b"\xef\xbb\xbf").splitlines()
    return [line.strip() for line in lines if line.strip() and not line.lstrip().startswith(b"#")]


def named_files(header: Path) -> list[Path]:
    """The signal files, or the segments' headers, that a header lists."""
    record, *parts = [line.split()[0].decode("latin-1") for line in header_lines(header)] or [""]
    return [
        header.parent / (f"{part}.hea" if "/" in record else part) for part in dict.fromkeys(parts) if part != _NOTHING
    ]


def read_wfdb(header: Path, request: Request) -> Recording:
    """Read segment by segment. wfdb's own joining fails on gaps in a fixed layout, and ignores a change of unit."""
    master = read_header(header)
    check_size(master.sig_len or 0, 1)
    segments = [(header, 0, master)] if not hasattr(master, "seg_name") else list(_segments(header, master))
    if not segments or not master.n_sig:
        raise InputError(f"{header.name} lists no signals")
    layout = segments[0][2]
    names = distinct_names(layout.sig_name)
    chosen = choose_channels(names, layout.units, request.leads, header.name)
    check_size(master.sig_len or 0, len(chosen))
    per_frame = max(layout.samps_per_frame[channel] or 1 for channel in chosen)
    fs = settled_rate(master.fs * per_frame, request, header.name)
    for path, _, segment in segments:
        _check_files(path, segment)
    frames = master.sig_len or (
        sum(master.seg_len) if master is not layout else _read(header, None, chosen[:1]).sig_len
    )
    signal, leads = new_signal(frames * per_frame, len(chosen), request), [names[channel] for channel in chosen]
    calibrated = all(millivolts_in(layout.units[channel]) for channel in chosen)
    for path, start, segment in segments:
        present = distinct_names(segment.sig_name)
        columns = {present.index(lead): column for column, lead in enumerate(leads) if lead in present}
        if columns and (segment is master or segment.sig_len):
            length = frames if segment is master else segment.sig_len
            _fill(
                signal[start * per_frame : (start + length) * per_frame], path, segment, columns, per_frame, calibrated
            )
    return Recording(signal, fs, tuple(leads), header.stem, "mV" if calibrated else "")


def read_header(path: Path) -> Any:
    import wfdb

    lines = header_lines(path)
    try:
        header = wfdb.rdheader(str(path.absolute().with_suffix("")))
        listed = len(header.seg_name if hasattr(header, "seg_name") else header.file_name or ())
    except (ValueError, IndexError, KeyError, TypeError, OverflowError, AttributeError) as error:
        raise InputError(f"{path.name} is not a valid WFDB header ({error})") from error
    if listed != getattr(header, "n_seg", header.n_sig):
        raise InputError(
            f"{path.name} is incomplete: it announces {getattr(header, 'n_seg', header.n_sig)} parts and lists {listed}"
        )
    if not hasattr(header, "seg_name"):
        for channel, line in enumerate(lines[1 : header.n_sig + 1]):
            if _MICRO.search(line):  # wfdb drops what is not ASCII, which would turn µV into V
                header.units[channel] = "uV"
    return header


def _segments(header: Path, master: Any) -> Iterator[tuple[Path, int, Any]]:
    start = 0
    for name, length in zip(master.seg_name, master.seg_len, strict=True):
        if name != _NOTHING:
            path = header.with_name(f"{name}.hea")
            if not path.is_file():
                raise FileNotFoundError(f"{header.name} needs the segment {path.name}, which is missing")
            segment = read_header(path)
            if (
                hasattr(segment, "seg_name")
                or (segment.sig_len or 0) != length
                or start + length > (master.sig_len or np.inf)
            ):
                raise InputError(f"the segment {path.name} is not what {header.name} says it is")
            yield path, start, segment
        start += length


def _check_files(path: Path, header: Any) -> None:
    for name in set(header.file_name) - {_NOTHING}:
        file, channels = path.parent / name, [index for index, other in enumerate(header.file_name) if other == name]
        if not file.is_file():
            raise FileNotFoundError(f"{path.name} needs the signal file {name}, which is missing")
        samples = (header.sig_len or 0) * sum(header.samps_per_frame[channel] or 1 for channel in channels)
        needed = int(samples * _BITS.get(header.fmt[channels[0]], 0) / 8) + (header.byte_offset[channels[0]] or 0)
        if file.stat().st_size < needed:
            raise InputError(
                f"{name} is truncated: it has {file.stat().st_size:,} bytes, and {path.name} calls for {needed:,}"
            )


def _read(path: Path, frames: range | None, channels: list[int]) -> Any:
    import wfdb

    span = {} if frames is None else {"sampfrom": frames.start, "sampto": frames.stop}
    try:
        return wfdb.rdrecord(str(path.absolute().with_suffix("")), channels=channels, smooth_frames=False, **span)
    except (ValueError, IndexError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot read the signal of {path.name} ({error})") from error


def _fill(signal: Values, path: Path, header: Any, columns: dict[int, int], per_frame: int, calibrated: bool) -> None:
    frames = len(signal) // per_frame
    # Format 8 stores differences, so it can only be read from its start.
    at_once = frames if "8" in header.fmt or not header.sig_len else _SAMPLES_AT_ONCE // sum(header.samps_per_frame)
    for first in range(0, frames, max(at_once, 1)):
        part = range(first, min(first + at_once, frames))
        record = _read(path, part if header.sig_len else None, sorted(columns))
        for channel, values in zip(sorted(columns), record.e_p_signal, strict=True):
            size = millivolts_in(header.units[channel]) if calibrated else None
            values = values * size if size and size != 1 else values
            signal[part.start * per_frame : part.stop * per_frame, columns[channel]] = stretched(
                values, len(part) * per_frame
            )


def from_record(record: Any) -> Recording:
    """The ECG channels of a `wfdb.Record`, whether it holds physical or digital samples, smoothed or not."""
    if hasattr(record, "segments"):
        raise InputError("a wfdb.MultiRecord has no single signal: read it with m2s=True")
    physical, expanded = record.p_signal, record.e_p_signal
    if physical is None and expanded is None:
        if record.d_signal is None and record.e_d_signal is None:
            raise InputError("this wfdb.Record is only a header: read it with wfdb.rdrecord")
        physical, expanded = (record.dac(), None) if record.d_signal is not None else (None, record.dac(expanded=True))
    channels = list(physical.T) if physical is not None else expanded
    names, units = distinct_names(record.sig_name or range(len(channels))), record.units or [""] * len(channels)
    units = [unit or "" for unit in units]
    chosen = choose_channels(names, units, (), "the record")
    longest = max(len(channels[channel]) for channel in chosen)
    signal = new_signal(longest, len(chosen), Request())
    for column, channel in enumerate(chosen):
        signal[:, column] = stretched(channels[channel], longest)
    fs = record.fs * (1 if physical is not None else longest // record.sig_len)
    return in_millivolts(
        signal, [units[at] for at in chosen], fs, [names[at] for at in chosen], record.record_name or ""
    )
