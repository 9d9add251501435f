"""The command on a database of short records, against `wfdb.rdrecord` merely reading them."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .common import database, seconds_of

_RECORDS = 4000
_ROUNDS = 3
_READ_ALL = """import pathlib, sys, wfdb
for header in sorted(pathlib.Path(sys.argv[1]).rglob("*.hea")):
    wfdb.rdrecord(str(header.with_suffix("")))"""


def link_records(source: Path, folder: Path, count: int) -> None:
    """Link the records of `source` into one subfolder after another, until there are `count`."""
    headers = sorted(source.glob("*.hea"))
    for index in range(count):
        copy, place = divmod(index, len(headers))
        (folder / str(copy)).mkdir(parents=True, exist_ok=True)
        for file in (headers[place], headers[place].with_suffix(".mat")):
            (folder / str(copy) / file.name).symlink_to(file.resolve())


class ShortRecords:
    """Chapman-Shaoxing: 10 s of 12 leads at 500 Hz. Each time runs from the start of Python to its end."""

    timeout = 900

    def setup_cache(self) -> dict[str, float]:
        """The runs take turns, so that all meet the same load, and each counts with its best time."""
        try:
            chapman = database("chapman")
        except NotImplementedError:
            return {}
        with tempfile.TemporaryDirectory() as temporary:
            records = Path(temporary, "records")
            link_records(chapman, records, _RECORDS)
            rounds = [_one_round(records, Path(temporary, f"round{index}")) for index in range(_ROUNDS)]
        return {name: min(times[name] for times in rounds) for name in rounds[0]}

    def setup(self, seconds: dict[str, float]) -> None:
        if not seconds:
            raise NotImplementedError("set FASTECG_DATA")  # asv's way to skip

    def track_one_core_against_reading(self, seconds: dict[str, float]) -> float:
        return seconds["reading"] / seconds["one core"]

    def track_two_cores_against_one(self, seconds: dict[str, float]) -> float:
        return seconds["one core"] / seconds["two cores"]

    def track_records_a_second_on_one_core(self, seconds: dict[str, float]) -> float:
        return _RECORDS / seconds["one core"]


def _one_round(records: Path, folder: Path) -> dict[str, float]:
    """Each run has a new folder, since a file system is slow to make files where many were just removed."""

    def command(jobs: int) -> list[str]:
        out = folder / str(jobs)
        options = ["--out", str(out), "--summary", str(out / "summary.csv"), "--jobs", str(jobs)]
        return ["-m", "fastecg", "delineate", str(records), *options]

    runs = {"reading": ["-c", _READ_ALL, str(records)], "one core": command(1), "two cores": command(2)}
    return {name: _seconds(arguments) for name, arguments in runs.items()}


def _seconds(arguments: list[str]) -> float:
    os.sync()
    return seconds_of(lambda: subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL))
