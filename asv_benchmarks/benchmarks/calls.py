"""Whole calls on one core: time, memory, accuracy, and speed against the peers."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import fastecg
from fastecg.evaluation import Case, positions, score, statistics

from .common import METHODS, one_core, peer, recordings, simulated, speed_up


class Delineate:
    params, param_names = METHODS, ("method",)

    def setup(self, method: str) -> None:
        one_core()
        self.made = simulated(900)
        fastecg.delineate(self.made.signal[:5000], 250, method=method)

    def time_15_minutes(self, method: str) -> None:
        fastecg.delineate(self.made.signal, 250, method=method)

    def peakmem_15_minutes(self, method: str) -> None:
        self.time_15_minutes(method)

    def track_score(self, method: str) -> float:
        found = fastecg.delineate(self.made.signal, 250, method=method)
        return score(statistics([Case("", 250, positions(self.made.waves.marks), [positions(found.marks)])]))

    def track_share_of_a_qt_change_that_is_reported(self, method: str) -> float:
        """Each T wave is moved by its own known time of up to 20 ms. 1 is right, and 0 ignores the beat."""
        made, random = fastecg.simulate(120, 250, variability=0, noise=0.02), np.random.default_rng(0)
        delays, time = random.uniform(-5, 5, len(made.waves)), np.arange(len(made.signal))
        beat_of = np.searchsorted(made.waves.r_peak, time).clip(1) - 1
        moved = made.signal - made.components.t + np.interp(time - delays[beat_of], time, made.components.t)
        qt_ms = fastecg.delineate(moved, 250, method=method).qt_ms
        return float(np.polyfit(4 * delays[:-1], np.nan_to_num(qt_ms[:-1], nan=float(np.nanmedian(qt_ms))), 1)[0])


class Denoise:
    params, param_names = ["auto", "mpf", "ekf", "ekf17"], ("method",)

    def setup(self, method: str) -> None:
        one_core()
        self.made = fastecg.simulate(30, 250, noise=0.1)
        fastecg.denoise(self.made.signal[:1500], 250, method=method)

    def time_30_seconds(self, method: str) -> None:
        fastecg.denoise(self.made.signal, 250, method=method)

    def peakmem_30_seconds(self, method: str) -> None:
        self.time_30_seconds(method)

    def track_gain_db(self, method: str) -> float:
        return float(
            20 * np.log10(0.1 / np.std(fastecg.denoise(self.made.signal, 250, method=method) - self.made.clean))
        )


class OtherCalls:
    params, param_names = ["detect_beats", "decompose", "stream", "ecg_process", "simulate"], ("call",)

    def setup(self, call: str) -> None:
        one_core()
        signal = simulated(300).signal
        self.call: Callable[[], object] = {
            "detect_beats": lambda: fastecg.detect_beats(signal, 250),
            "decompose": lambda: fastecg.decompose(signal, 250),
            "stream": lambda: list(map(fastecg.Stream(250).push, signal.reshape(-1, 25))),
            "ecg_process": lambda: _neurokit().ecg_process(signal, 250),
            "simulate": lambda: simulated(300),
        }[call]
        self.call()

    def time_5_minutes(self, call: str) -> None:
        self.call()

    def peakmem_5_minutes(self, call: str) -> None:
        self.call()


def _neurokit() -> Any:
    import fastecg.neurokit

    return fastecg.neurokit


class AgainstThePeer:
    """How many times faster than the fastest peer, in the same run."""

    params, param_names, unit = ([*METHODS, "decompose", "denoise"], ["qtdb", "ludb"]), ("call", "records"), "times"

    def track_speed_up(self, call: str, kind: str) -> float:
        one_core()
        ours = functools.partial(fastecg.delineate, method=call) if call in METHODS else getattr(fastecg, call)
        records = recordings(kind)
        return speed_up(lambda: [ours(*each) for each in records], lambda: [peer(*each) for each in records], rounds=4)


class AgainstOthers:
    unit = "times"

    def setup(self) -> None:
        one_core()
        self.leads = [(signal[:, 0].copy(), int(fs)) for signal, fs in recordings("qtdb")]

    def track_detect_beats_against_sleepecg(self) -> float:
        import sleepecg

        return speed_up(
            lambda: [fastecg.detect_beats(*each) for each in self.leads],
            lambda: [sleepecg.detect_heartbeats(*each) for each in self.leads],
            9,
        )

    def track_ecg_process_against_neurokit(self) -> float:
        import neurokit2

        lead, fs = self.leads[0]
        return speed_up(
            lambda: _neurokit().ecg_process(lead[: 300 * fs], fs), lambda: neurokit2.ecg_process(lead[: 300 * fs], fs)
        )

    def track_particle_step_against_13_normal_draws(self) -> float:
        lead, random = fastecg.simulate(4, 250, noise=0.1).signal, np.random.default_rng(0)
        return speed_up(
            lambda: fastecg.denoise(lead, 250, method="mpf"), lambda: [random.standard_normal((2000, 13)) for _ in lead]
        )
