"""Counter-based random numbers: a draw depends on its key and counter alone, never on thread or order."""

import numpy as np

from .fastmath import log
from .jit import step
from .simd import Lanes, scramble, sqrt


@step
def mix(key: int, counter: int) -> int:
    """A new 63-bit key from a key and a counter, by the SplitMix64 finaliser. Chain it for several counters."""
    bits = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@step
def uniform(key: int, counter: int) -> float:
    """A draw from [0, 1)."""
    return (mix(key, counter) >> 10) * 2.0**-53


@step
def uniform_lanes(key: int, counter: int) -> Lanes:
    """Draws from (0, 1] for the counters from `counter` on."""
    return (scramble(key, counter) + 1) * 2.0**-24


@step
def normal_pair(key: int, counter: int) -> tuple[Lanes, Lanes]:
    """Two sets of standard normal draws by Box and Muller's method, from 32 counters."""
    radius = sqrt(abs(2 * log(uniform_lanes(key, counter))))
    half = (uniform_lanes(key, counter + 16) - 0.5) * np.pi  # the series below are good on half a turn
    square = half * half
    sine = half * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040 - square * (1 / 362880)))))
    cosine = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720 - square * (1 / 40320))))
    return radius * (2 * sine * cosine), radius * (1 - 2 * sine * sine)
