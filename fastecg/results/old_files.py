"""Know the pictures and denoised signals of release 0.1.0, which bear no name, by how it laid them out."""

import re
from pathlib import Path

import numpy as np

from fastecg.results.csv_text import decimals_for

_LEGEND = "▶ onset   ● peak   ◀ end".encode()
_DOTS_AN_INCH = 110
_POINTS_AN_INCH = 72
_PNG_RESOLUTION = b"pHYs" + 2 * round(_DOTS_AN_INCH / 0.0254).to_bytes(4, "big")
_PAGE = re.compile(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+) \]")
_HEIGHTS_IN = np.array([0.9 + leads * (2.4 if leads < 4 else 1.4) for leads in range(1, 33)])
_SIGNAL_LINE = re.compile(r"(\S+)\.dat 16 ([\d.e+-]+)\(0\)/(?:mV|NU) 16 0 -?\d+ \d+ 0 .*")
_SCALED_PEAK = 0.99 * 32_767  # where each lead's largest sample was put, by a gain of three digits
_GAIN_ROUNDING = 0.0051
_MISSING = -32_768
_ROWS_AT_ONCE = 2**18


def is_old_picture(path: str, content: bytes) -> bool:
    """Matplotlib drew it, with that release's legend or at one of its sizes. `content` holds the file's properties."""
    if b"Matplotlib" not in content:
        return False
    if content.startswith(b"\x89PNG"):
        size = np.frombuffer(content, ">u4", count=2, offset=16) / _DOTS_AN_INCH
        return _PNG_RESOLUTION in content and _is_old_size(*size)
    if page := _PAGE.search(content):
        return _is_old_size(*(float(side) / _POINTS_AN_INCH for side in page.groups()))
    return _LEGEND in Path(path).read_bytes()


def _is_old_size(width_in: float, height_in: float) -> bool:
    return 8 <= width_in <= 18 and abs(_HEIGHTS_IN - height_in).min() < 1.1 / _DOTS_AN_INCH


def is_old_signal_csv(path: str) -> bool:
    """Seconds from 0 with six decimals, and each lead with just the decimals that its largest value called for."""
    with open(path, "rb") as file:
        if not file.readline().startswith(b"time (s),") or not file.peek(9).startswith(b"0.000000,"):
            return False
        decimals: dict[int, int] = {}
        peaks: dict[int, float] = {}
        for line in file:
            for column, cell in enumerate(line.removesuffix(b"\n").split(b",")[1:]):
                if not cell:
                    continue
                places = len(cell.partition(b".")[2])
                if (
                    not cell.lstrip(b"-").replace(b".", b"", 1).isdigit()
                    or decimals.setdefault(column, places) != places
                ):
                    return False
                peaks[column] = max(peaks.get(column, 0), abs(float(cell)))
    return bool(peaks) and all(decimals[column] == decimals_for(peak) + 1 for column, peak in peaks.items())


def is_old_signal_wfdb(record: str) -> bool:
    """A header with no comment, and one signal file of format 16 in which each lead is scaled to fill the range."""
    header, signal_file = Path(f"{record}.hea"), Path(f"{record}.dat")
    lines = [_SIGNAL_LINE.fullmatch(line) for line in header.read_text("latin-1").splitlines()[1:]]
    if not lines or not all(line and line[1] == header.stem for line in lines):
        return False
    if not signal_file.stat().st_size or signal_file.stat().st_size % (2 * len(lines)):
        return False
    samples = np.memmap(signal_file, "<i2", "r").reshape(-1, len(lines))
    peaks = np.zeros(len(lines))
    for first in range(0, len(samples), _ROWS_AT_ONCE):
        rows = samples[first : first + _ROWS_AT_ONCE]
        peaks = np.maximum(peaks, abs(np.where(rows == _MISSING, 0, rows)).max(axis=0))
    unscaled = np.array([line is not None and line[2] == "1.0" for line in lines]) & (peaks == 0)
    return bool((unscaled | (abs(peaks / _SCALED_PEAK - 1) < _GAIN_ROUNDING)).all())
