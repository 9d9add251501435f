"""`Recording`: an ECG with its sampling rate and the names of its leads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Recording:
    """An ECG with its sampling rate.

    Attributes:
        signal: Shape (samples, leads). NaN where a sample is missing.
        fs: Samples a second.
        leads: One name for each column.
        name: The file's name without its extension.
        unit: "mV", or "" when the source does not say what its numbers measure.
    """

    signal: NDArray[np.floating[Any]]
    fs: float
    leads: tuple[str, ...] = ()
    name: str = ""
    unit: str = ""

    def __repr__(self) -> str:
        return f"Recording({self.name!r}, {len(self.signal)} samples at {self.fs:g} Hz, leads {list(self.leads)})"


def distinct_names(leads: Any) -> tuple[str, ...]:
    """Lead names that tell rows of a result apart: a repeated name, or "fused", gets a number."""
    names: list[str] = []
    for index, lead in enumerate(leads):
        base = name = str(index if lead is None or lead == "" else lead)
        copy = 1
        while name in names or name == "fused":
            copy += 1
            name = f"{base} ({copy})"
        names.append(name)
    return tuple(names)
