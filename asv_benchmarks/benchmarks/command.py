"""The command, from starting Python to the last result file."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import wfdb

import fastecg

from .common import database, peer, seconds_of, simulated, speed_up

_PEAK_MEMORY = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


class _InFolder:
    def setup(self, *_: object) -> None:
        self.folder = Path(tempfile.mkdtemp())
        self.short = self.record("short", 10, 500, 12)
        self.delineate(self.short)

    def teardown(self, *_: object) -> None:
        shutil.rmtree(self.folder)

    def record(self, name: str, seconds: int, fs: int, leads: int) -> Path:
        counts = np.resize(np.rint(200 * simulated(min(seconds, 720), fs).signal).astype("<i2"), seconds * fs)
        wfdb.wrsamp(
            name,
            fs,
            ["mV"] * leads,
            [f"V{lead}" for lead in range(leads)],
            d_signal=counts[:, None].repeat(leads, axis=1),
            fmt=["16"] * leads,
            adc_gain=[200] * leads,
            baseline=[0] * leads,
            write_dir=str(self.folder),
        )
        return self.folder / name

    def line(self, *arguments: object) -> list[str]:
        return [sys.executable, "-m", "fastecg", "delineate", "--out", str(self.folder / "out"), *map(str, arguments)]

    def delineate(self, *arguments: object, **environment: str) -> None:
        subprocess.run(self.line(*arguments), check=True, capture_output=True, env=os.environ | environment)

    def mebibytes(self, *arguments: object) -> float:
        """The peak of the largest process."""
        return int(subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY, *self.line(*arguments)])) / 1024


class StartUp(_InFolder):
    def track_short_record_against_importing_neurokit(self) -> float:
        return speed_up(
            lambda: self.delineate(self.short),
            lambda: subprocess.run([sys.executable, "-c", "import neurokit2"], check=True),
            5,
        )

    def track_first_run_seconds(self) -> float:
        return seconds_of(lambda: self.delineate(self.short, NUMBA_CACHE_DIR=str(self.folder / "empty")))

    def track_first_call_from_python_seconds(self) -> float:
        call = [sys.executable, "-c", "import fastecg, sys; fastecg.delineate(fastecg.read(sys.argv[1]))", self.short]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(self.folder / "empty")}
        return seconds_of(lambda: subprocess.run(list(map(str, call)), check=True, env=environment))


class WholeQTDB(_InFolder):
    unit = "times"

    def setup(self, *_: object) -> None:
        self.qtdb = database("qtdb")
        super().setup()

    def track_two_cores_against_one(self) -> float:
        return speed_up(lambda: self.delineate(self.qtdb, "--jobs", 2), lambda: self.delineate(self.qtdb, "--jobs", 1))

    def track_against_the_peers_compute_alone(self) -> float:
        theirs = 0.0
        for recording in map(fastecg.read, self.qtdb.glob("*.hea")):
            theirs += seconds_of(lambda: peer(recording.signal, recording.fs))  # noqa: B023
        return theirs / min(seconds_of(lambda: self.delineate(self.qtdb)) for _ in range(3))


class Holter(_InFolder):
    params, param_names = [2.4, 24], ("hours",)

    def setup(self, *hours: object) -> None:
        super().setup()
        self.long = self.record("long", round(float(str(hours[0])) * 3600), 250, 3)

    def track_seconds(self, hours: float) -> float:
        return min(seconds_of(lambda: self.delineate(self.long)) for _ in range(2))

    def track_mebibytes(self, hours: float) -> float:
        self.delineate(self.long)  # compiling takes memory of its own
        return self.mebibytes(self.long)


class ManyRecords(_InFolder):
    params, param_names = [500, 5000], ("records",)

    def setup(self, *records: object) -> None:
        super().setup()
        for index in range(1, int(str(records[0]))):
            shutil.copy(self.short.with_suffix(".hea"), self.folder / f"{index}.hea")

    def track_records_a_second(self, records: int) -> float:
        return records / seconds_of(lambda: self.delineate(self.folder))

    def track_mebibytes(self, records: int) -> float:
        return self.mebibytes(self.folder)
