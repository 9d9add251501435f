"""Counter-based random numbers: a draw depends on its key and counter alone, never on thread or order."""

import numpy as np

from .jit import step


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
