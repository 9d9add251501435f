"""The signal files of one WFDB segment. The common formats of signal(5) are read here, and the rest by wfdb."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from fastecg.errors import InputError
from fastecg.readers.channels import stretched
from fastecg.readers.wfdb_header import NOTHING, Header, Signal, beside
from fastecg.waves import Values

_SAMPLES_AT_ONCE = 2**18  # a piece and its temporaries stay in the cache
_DIRECT_BITS = {16: 16, 61: 16, 160: 16, 80: 8, 212: 12, 24: 24, 32: 32}
_BITS = _DIRECT_BITS | {8: 8, 310: 32 / 3, 311: 32 / 3}
_WORDS = {16: "<i2", 61: ">i2", 32: "<i4"}
_DIFFERENCES = 8  # the format that can only be read from its start


def frames_of(header: Header, channels: Sequence[int]) -> int:
    """The segment's length, once the files of these channels are found to hold that much."""
    held = []
    for name in {header.signals[channel].file for channel in channels} - {NOTHING}:
        signals = [signal for signal in header.signals if signal.file == name]
        try:
            size = os.stat(beside(header.path, name)).st_size
        except OSError as error:
            raise FileNotFoundError(f"{header.path.name} needs the signal file {name}, which is missing") from error
        frame_bits = _BITS.get(signals[0].format, 0) * sum(signal.per_frame for signal in signals)
        needed = int(header.frames * frame_bits / 8) + signals[0].offset * bool(frame_bits)
        if size < needed:
            raise InputError(f"{name} is truncated: it has {size:,} bytes, and {header.path.name} calls for {needed:,}")
        if frame_bits:
            held.append(int((size - signals[0].offset) * 8 / frame_bits))
        elif not header.frames:
            raise InputError(f"cannot read {header.path.name}: format {signals[0].format} needs a stated length")
    return header.frames or min(held, default=0)


def fill(
    signal: Values, header: Header, columns: Mapping[int, int], sizes: Mapping[int, float], per_frame: int
) -> None:
    """Set a column of `signal` for each channel that `columns` names, times its entry in `sizes` if it has one."""
    frames = len(signal) // per_frame
    for name in {header.signals[channel].file for channel in columns}:
        channels = sorted(channel for channel in columns if header.signals[channel].file == name)
        if name == NOTHING:
            signal[:, [columns[channel] for channel in channels]] = np.nan
            continue
        in_file = [index for index, each in enumerate(header.signals) if each.file == name]
        first = header.signals[in_file[0]]
        is_direct = first.format in _DIRECT_BITS and not any(header.signals[index].skew for index in in_file)
        for part, pieces in (_directly if is_direct else _by_wfdb)(header, in_file, channels, frames):
            rows = signal[part.start * per_frame : part.stop * per_frame]
            for channel, values in zip(channels, pieces, strict=True):
                size = sizes.get(channel, 1)
                rows[:, columns[channel]] = stretched(values if size == 1 else values * size, len(rows))


def _parts(frames: int, samples_a_frame: int) -> Iterator[range]:
    """Each starts at an even frame, where format 212 starts a byte."""
    at_once = max(_SAMPLES_AT_ONCE // samples_a_frame // 2 * 2, 2)
    return (range(first, min(first + at_once, frames)) for first in range(0, frames, at_once))


def _directly(
    header: Header, in_file: list[int], channels: list[int], frames: int
) -> Iterator[tuple[range, Iterator[Values]]]:
    """Stretches of frames, each with the physical values of `channels`."""
    first = header.signals[in_file[0]]
    bits = _DIRECT_BITS[first.format]
    places = {}
    width = 0
    for index in in_file:
        places[index] = slice(width, width := width + header.signals[index].per_frame)
    with open(beside(header.path, first.file), "rb") as file:
        file.seek(first.offset)
        for part in _parts(frames, width):
            count = len(part) * width
            stored = _decoded(file.read((count * bits + 7) // 8), first.format, count).reshape(len(part), width)
            invalid = -(1 << bits - 1)
            gap = invalid if stored.min() == invalid else None
            yield part, (_physical(stored[:, places[index]], header.signals[index], gap) for index in channels)


def _physical(stored: np.ndarray, signal: Signal, invalid: int | None) -> Values:
    values = stored.astype(np.float64).reshape(-1)
    if invalid is not None:
        values[values == invalid] = np.nan
    if signal.baseline:
        values -= signal.baseline
    values /= signal.gain
    return values


def _decoded(content: bytes, format: int, count: int) -> np.ndarray:
    """`count` signed integers."""
    if format in _WORDS:
        return np.frombuffer(content, _WORDS[format], count)
    if format == 80:  # offset binary
        return np.frombuffer(content, np.int8, count) ^ np.int8(-(2**7))
    if format == 160:
        return np.frombuffer(content, "<i2", count) ^ np.int16(-(2**15))
    triples = (count + 1) // 2 if format == 212 else count
    words = np.ndarray(triples, "<i4", content.ljust(3 * triples + 1, b"\0"), strides=(3,))
    if format == 24:
        return words << 8 >> 8
    pairs = np.empty((triples, 2), np.int16)  # two samples in three bytes, with their high bits in the middle one
    pairs[:, 0] = words << 20 >> 20
    pairs[:, 1] = (words << 16 >> 28 << 8) | (words >> 16 & 0xFF)
    return pairs.reshape(-1)[:count]


def _by_wfdb(
    header: Header, in_file: list[int], channels: list[int], frames: int
) -> Iterator[tuple[range, Iterator[Values]]]:
    import wfdb

    name = str(Path(header.path).absolute().with_suffix(""))
    in_pieces = header.frames and header.signals[in_file[0]].format != _DIFFERENCES
    for part in _parts(frames, sum(signal.per_frame for signal in header.signals)) if in_pieces else [range(frames)]:
        span = {"sampfrom": part.start, "sampto": part.stop} if in_pieces else {}
        try:
            record = wfdb.rdrecord(name, channels=channels, smooth_frames=False, **span)
        except Exception as error:  # wfdb has no error of its own for a faulty record
            raise InputError(f"cannot read the signal of {header.path.name} ({error})") from error
        yield part, iter(record.e_p_signal)
