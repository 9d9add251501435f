"""How time and memory grow with length, particles and threads."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

import fastecg

from .common import METHODS, one_core, simulated, speed_up


class Length:
    params, param_names = (METHODS, [6, 60, 600]), ("method", "minutes")

    def setup(self, method: str, minutes: int) -> None:
        one_core()
        self.signal = simulated(360).signal.astype("float32")[None].repeat(minutes // 6, axis=0).ravel()
        fastecg.delineate(self.signal[:5000], 250, method=method)

    def time_delineate(self, method: str, minutes: int) -> None:
        fastecg.delineate(self.signal, 250, method=method)

    def peakmem_delineate(self, method: str, minutes: int) -> None:
        self.time_delineate(method, minutes)


class Particles:
    params, param_names = (["delineate", "denoise"], [20, 200, 2000]), ("call", "particles")

    def setup(self, call: str, particles: int) -> None:
        one_core()
        self.signal = simulated(300 if call == "delineate" else 60).signal
        self.driver = (fastecg.MPFDelineator if call == "delineate" else fastecg.MPFDenoiser)(particles)
        getattr(fastecg, call)(self.signal[:1000], 250, method=self.driver)

    def time_call(self, call: str, particles: int) -> None:
        getattr(fastecg, call)(self.signal, 250, method=self.driver)

    def peakmem_call(self, call: str, particles: int) -> None:
        self.time_call(call, particles)


class Threads:
    """One record by the call: 24 hours for the default, and 4 for the slower methods."""

    params, param_names, unit = (METHODS, [1, 2]), ("method", "leads"), "times"

    def setup(self, method: str, leads: int) -> None:
        if numba.config.NUMBA_NUM_THREADS < 2:
            raise NotImplementedError("needs two cores")
        hours = 24 if method == "auto" else 4
        self.signal = np.tile(simulated(3600).signal[:, None], (hours, leads))

    def track_two_cores_against_one(self, method: str, leads: int) -> float:
        def run(threads: int) -> None:
            numba.set_num_threads(threads)
            fastecg.delineate(self.signal, 250, method=method)

        return speed_up(lambda: run(2), lambda: run(1), rounds=7)

    def track_two_separate_calls_against_one(self, method: str, leads: int) -> float:
        """The control: what the machine's second core gives to work that shares nothing."""

        def run(_: object = None) -> None:
            one_core()
            fastecg.delineate(self.signal, 250, method=method)

        with ThreadPoolExecutor(2) as pool:
            return 2 * speed_up(lambda: list(pool.map(run, range(2))), run, rounds=7)
