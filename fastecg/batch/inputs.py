"""From the paths that a user names to a list of records, each with a result name of its own."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fastecg.errors import InputError
from fastecg.readers.reading import BINARY_READERS, TEXT_SUFFIXES, main_file
from fastecg.readers.text.table import record_name
from fastecg.readers.wfdb_record import named_files

_PAPERWORK = re.compile(r"(readme|licen[cs]e|sha\d*sums|md5sums|records|annotators|changelog|notes)\b", re.IGNORECASE)
_RESULT_START = b"lead,beat,p_on,"


class Source(NamedTuple):
    path: Path
    name: str  # of the result, below the output folder and without an extension
    optional: bool = False  # a table beside a WFDB database, which may well be no recording


def find_sources(inputs: Sequence[Path], out: Path | None, spelt: Callable[[str], str] = str) -> list[Source]:
    """Each recording once. A path that is not there is kept, so that it is reported like any other failure.

    `spelt` turns a record's name into one that the output format allows.
    """
    found: dict[str, Source] = {}
    for given in inputs:
        if given.is_dir() and not (given.name and given.with_name(f"{given.name}.hea").is_file()):
            sources = list(_in_folder(given, out))
            if not sources:
                raise InputError(f"there are no recordings in {given}")
        else:
            with suppress(OSError):
                given = main_file(given)
            sources = [Source(given, record_name(given))]
        for source in sources:
            folder, slash, name = source.name.rpartition("/")
            found.setdefault(
                os.path.realpath(source.path),
                source._replace(path=source.path.absolute(), name=folder + slash + spelt(name)),
            )
    return _named_apart(list(found.values()))


def _in_folder(root: Path, out: Path | None) -> Iterator[Source]:
    walked, above_records, seen = [], set[Path](), {os.path.realpath(root), os.path.realpath(out or root)}
    for folder, subfolders, files in os.walk(root, followlinks=True):
        fresh = {os.path.realpath(Path(folder, name)): name for name in sorted(subfolders) if not name.startswith(".")}
        subfolders[:] = [name for real, name in fresh.items() if real not in seen]
        seen.update(fresh)
        walked.append((Path(folder), sorted(name for name in files if not name.startswith("."))))
        if any(name.endswith(".hea") for name in files):
            above_records.update(Path(folder).parents)
    for here, files in walked:
        parts = _parts_of_records(here, files)
        for name in files:
            path, is_text = here / name, name.lower().endswith(TEXT_SUFFIXES)
            if name in parts or not (is_text or path.suffix.lower() in BINARY_READERS):
                continue
            if not is_text or not (_PAPERWORK.match(name) or _is_result(path)):
                relative = (here.relative_to(root) / record_name(path)).as_posix()
                yield Source(path, relative, is_text and (here in above_records or "RECORDS" in files))


def _parts_of_records(folder: Path, files: list[str]) -> set[str]:
    """Signal files and segments, which are read by way of their headers."""
    parts: set[str] = set()
    for name in files:
        if name.endswith(".hea"):
            with suppress(OSError, ValueError):
                parts.update(part.name for part in named_files(folder / name) if part.name != name)
    return parts


def _is_result(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(_RESULT_START)) == _RESULT_START
    return False


def _named_apart(sources: list[Source]) -> list[Source]:
    """Records with one name are told apart by their folders, or else by their extensions, or else by a number."""
    clashes = defaultdict(list)
    for index, source in enumerate(sources):
        clashes[source.name.casefold()].append(index)  # some file systems ignore case
    taken = set(clashes)
    for indices in (indices for indices in clashes.values() if len(indices) > 1):
        paths = [Path(os.path.normpath(sources[index].path)) for index in indices]
        common = os.path.commonpath([path.parent for path in paths])
        for index, path in zip(indices, paths, strict=True):
            name = sources[index].name
            if sum(other.parent == path.parent for other in paths) > 1:
                name += path.suffix.replace(".", "_")
            if any(other.parent != path.parent for other in paths):
                name = (path.parent.relative_to(common) / Path(name).name).as_posix()
            base, copy = name, 1
            while name.casefold() in taken:
                copy += 1
                name = f"{base}_{copy}"
            taken.add(name.casefold())
            sources[index] = sources[index]._replace(name=name)
    return sources
