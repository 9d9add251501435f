"""Signals, the fastest peer, and a fair way to compare two times on a noisy machine."""

import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

import fastecg

warnings.filterwarnings("ignore", module="prominence_delineator")
METHODS = ["auto", "mpf", "skf", "ekf"]


def simulated(seconds: float, fs: float = 250) -> Any:
    return fastecg.simulate(seconds, fs, heart_rate=72, variability=0.05, noise=0.02, wander=0.1)


def database(name: str) -> Path:
    if not os.environ.get("FASTECG_DATA"):
        raise NotImplementedError("set FASTECG_DATA")  # asv's way to skip
    return Path(os.environ["FASTECG_DATA"], name)


def recordings(kind: str) -> list[tuple[Any, float]]:
    """Every tenth record of "qtdb" (15 minutes, 2 leads) or "ludb" (10 s, 12 leads), or a simulated one like them."""
    if os.environ.get("FASTECG_DATA"):
        return [
            (np.ascontiguousarray(each.signal), each.fs)
            for each in map(fastecg.read, sorted(database(kind).glob("*.hea"))[::10])
        ]
    seconds, fs, leads = (900, 250, 2) if kind == "qtdb" else (10, 500, 12)
    return [(simulated(seconds, fs).signal[:, None] * np.linspace(0.5, 1.5, leads), fs)]


def one_core() -> None:
    numba.set_num_threads(1)


def peer(signal: Any, fs: float) -> list[Any]:
    """SleepECG's detector with the prominence delineator: the fastest pair that can be installed."""
    import sleepecg
    from prominence_delineator import ProminenceDelineator

    found = []
    for lead in map(np.ascontiguousarray, signal.T):
        delineator = ProminenceDelineator(sampling_frequency=int(fs))
        found.append(delineator.find_waves(delineator.clean_ecg(lead), sleepecg.detect_heartbeats(lead, int(fs))))
    return found


def seconds_of(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def speed_up(ours: Callable[[], object], theirs: Callable[[], object], rounds: int = 3) -> float:
    """The two take turns, so that both meet the same load, and each counts with its best time."""
    times = np.array([(seconds_of(ours), seconds_of(theirs)) for _ in range(rounds + 1)]).min(axis=0)
    return float(times[1] / times[0])
