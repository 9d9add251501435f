"""Tell one recording from another by its samples, so that corrections never land on the wrong one."""

import math
from typing import NamedTuple

import numpy as np

from fastecg.waves import Delineation

_MOST_SAMPLES = 20_000  # spread over the record
_PROBE_RATES = np.array([[0.7], [1.9]])  # any two: sin(rate * k²) is noise that every machine can make again
# Unrelated leads give numbers of about ±1, so they pass for each other about once in 30,000 times.
_TOLERANCE = 0.01
SIGNATURE_LENGTH = len(_PROBE_RATES)


class Identity(NamedTuple):
    """A recording's length, its rate in Hz, and for each lead's name a signature of its samples."""

    samples: int
    fs: float
    signatures: dict[str, list[float]]

    def matches(self, other: "Identity") -> bool:
        """The leads that both have must agree, so a run on fewer leads is still the same recording."""
        shared = self.signatures.keys() & other.signatures.keys()
        if not shared or self.samples != other.samples or not math.isclose(self.fs, other.fs, rel_tol=1e-6):
            return False
        pairs = (pair for lead in shared for pair in zip(self.signatures[lead], other.signatures[lead], strict=True))
        return all(abs(own - others) <= _TOLERANCE for own, others in pairs)


def identity_of(waves: Delineation) -> Identity:
    """A signature is the lead's correlation with fixed noise. Unlike a hash it outlasts rounding and a change of unit.

    It is a part of the corrections format: a change here needs a new version of that.
    """
    signal = np.asarray(waves.signal)
    picked = signal.reshape(len(signal), -1)[:: len(signal) // _MOST_SAMPLES + 1].astype(np.float64)
    steps = np.diff(np.where(np.isfinite(picked), picked, np.nan), axis=0)
    steps[np.isnan(steps)] = 0
    probes = math.sqrt(2) * np.sin(_PROBE_RATES * np.arange(len(steps)) ** 2)
    sizes = np.linalg.norm(steps, axis=0)
    signatures = (probes @ steps / np.where(sizes > 0, sizes, 1)).T.round(3).tolist()
    return Identity(len(signal), float(waves.fs), dict(zip(waves.leads, signatures, strict=False)))
