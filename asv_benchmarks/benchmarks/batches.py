"""The command on a database of short records, against `wfdb.rdrecord` merely reading them."""

import os
import shutil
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
        chapman = database("chapman")
        with tempfile.TemporaryDirectory() as temporary:
            records = Path(temporary, "records")
            out = Path(temporary, "out")
            link_records(chapman, records, _RECORDS)
            command = ["-m", "fastecg", "delineate", str(records), "--out", str(out), "--summary", f"{out}/all.csv"]
            runs = {
                "reading": ["-c", _READ_ALL, str(records)],
                "one core": [*command, "--jobs", "1"],
                "two cores": [*command, "--jobs", "2"],
            }
            times: dict[str, list[float]] = {name: [] for name in runs}
            for _ in range(_ROUNDS):
                for name, arguments in runs.items():
                    shutil.rmtree(out, ignore_errors=True)
                    os.sync()
                    times[name].append(_seconds(arguments))
        return {name: min(each) for name, each in times.items()}

    def track_one_core_against_reading(self, seconds: dict[str, float]) -> float:
        return seconds["reading"] / seconds["one core"]

    def track_two_cores_against_one(self, seconds: dict[str, float]) -> float:
        return seconds["one core"] / seconds["two cores"]

    def track_records_a_second_on_one_core(self, seconds: dict[str, float]) -> float:
        return _RECORDS / seconds["one core"]


def _seconds(arguments: list[str]) -> float:
    return seconds_of(lambda: subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL))
