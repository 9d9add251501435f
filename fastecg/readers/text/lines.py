"""The lines of a text file, whatever its encoding and line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from fastecg.errors import InputError
from fastecg.limits import MAX_LINE

_SNIFFED = 2**16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253"]
_INVISIBLE = "\ufeff\x1a\x00\u200b"


def _encoding(head: bytes, source: str) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head.rstrip(b"\0"))) > len(head) / 100:
        raise InputError(f"{source} is not a text table, nor any other format that fastecg reads")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """Western text has a special letter here and there. Runs of them mean another script."""
    foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())
    if not re.search(rb"[\x80-\xff]{3}|([\x81-\x9f].){2}", foreign):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line that has more than blanks and separators, with its number from 1."""
    try:
        raw: IO[bytes] | gzip.GzipFile = gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb")  # noqa: SIM115
        with raw:
            encoding = _encoding(raw.read(_SNIFFED), path.name)
            raw.seek(0)
            text = io.TextIOWrapper(raw, encoding, errors="replace")
            for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), start=1):
                if len(line) > MAX_LINE:
                    raise InputError(
                        f"line {number} of {path.name} is longer than the limit of {MAX_LINE:,} characters"
                    )
                if (line := line.rstrip("\n").strip(_INVISIBLE)) and line.strip().strip(",;\t "):
                    yield number, line
    except (gzip.BadGzipFile, zlib.error, EOFError, UnicodeError) as error:
        raise InputError(f"{path.name} is damaged ({error})") from error
