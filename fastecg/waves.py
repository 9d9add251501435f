"""The results: `Delineation`, the marks of every beat, and `Components`, the waves as signals."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastecg.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Values = NDArray[np.floating[Any]]

MARKS = ("p_on", "p_peak", "p_off", "qrs_on", "r_peak", "qrs_off", "t_on", "t_peak", "t_off")
# What needs the signal or the filter, and so cannot be worked out from the marks later.
READINGS = (
    "rr_ms",
    "p_amplitude",
    "r_amplitude",
    "t_amplitude",
    "st_level",
    "p_probability",
    "t_probability",
    "quality",
)


@dataclass(frozen=True, eq=False)
class Components:
    """The five waves as separate signals, each of the input's shape. Their sum is the ECG without its baseline."""

    p: Values
    q: Values
    r: Values
    s: Values
    t: Values


class Rhythm(NamedTuple):
    """What holds for all leads at once. `Delineation` has each part as an attribute, and describes it."""

    beat_label: NDArray[np.str_]
    af: NDArray[np.bool_]
    beat_shape: NDArray[np.int64]
    unreadable: NDArray[np.int64]
    extra_p: Values


def unknown_rhythm(beats: int) -> Rhythm:
    """For marks that were never classified."""
    no_spans, no_waves = np.empty((0, 2), np.int64), np.empty((0, 3))
    return Rhythm(np.full(beats, "Q"), np.zeros(beats, bool), np.zeros(beats, np.int64), no_spans, no_waves)


class _Column:
    """An attribute that is one slice of the last axis of `marks` or `readings`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.table, self.index = ("marks", MARKS.index(name)) if name in MARKS else ("readings", READINGS.index(name))

    def __get__(self, waves: Any, owner: type | None = None) -> Values:
        return self if waves is None else getattr(waves, self.table)[..., self.index]  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Delineation:
    """The waves of an ECG, one row for each heartbeat.

    Each mark (`p_on` to `t_off`), interval and amplitude is an array of shape (beats,) for a 1-D signal and
    (beats, leads) for a 2-D one. Marks are sample positions as floats, and NaN where a wave is absent.

    Attributes:
        marks: All nine marks, on the last axis.
        fs: The sampling rate that the marks count in.
        leads: Lead names.
        signal: The input, for `plot`. It is not a copy.
        unit: The unit of the signal and the amplitudes: "mV", or "" if unknown.
        details: The filter's own estimates, which differ by method.
        first_beat: The number of the first row, which is above 0 in a stream.
        time_scale: How many times faster than a human's the heart was taken to be.
    """

    marks: Values
    fs: float
    leads: tuple[str, ...] = ("0",)
    name: str = ""
    unit: str = ""
    signal: Values | None = None
    details: dict[str, Any] = field(default_factory=dict)
    first_beat: int = 0
    _readings: Values | None = None
    _uncertainty_ms: Values | None = None
    _fused: "Delineation | None" = None
    _rhythm: Rhythm | None = None
    time_scale: float = field(default=1.0, kw_only=True)

    p_on, p_peak, p_off = _Column(), _Column(), _Column()
    qrs_on, r_peak, qrs_off = _Column(), _Column(), _Column()
    t_on, t_peak, t_off = _Column(), _Column(), _Column()
    rr_ms, quality, p_probability, t_probability = _Column(), _Column(), _Column(), _Column()
    p_amplitude, r_amplitude, t_amplitude, st_level = _Column(), _Column(), _Column(), _Column()

    def __len__(self) -> int:
        return len(self.marks)

    def __repr__(self) -> str:
        return f"Delineation({len(self)} beats at {self.fs:g} Hz, leads {list(self.leads)})"

    @property
    def has_fused(self) -> bool:
        """False only for several leads' marks that a caller put together."""
        return self._fused is not None or len(self.leads) == 1

    @property
    def fused(self) -> "Delineation":
        """One answer from all leads, with arrays of shape (beats,)."""
        if self._fused is not None:
            return self._fused
        if len(self.leads) > 1:
            raise InputError("these marks have no fused answer: pick a lead with .lead()")
        return self.lead(0)

    def lead(self, lead: str | int) -> "Delineation":
        """One lead, by name or position, with arrays of shape (beats,)."""
        if lead == "fused":
            return self.fused
        if lead not in (self.leads if isinstance(lead, str) else range(-len(self.leads), len(self.leads))):
            raise InputError(f"there is no lead {lead!r}; the leads are {', '.join(self.leads)}")
        if self.marks.ndim == 2:
            return self
        index = self.leads.index(lead) if isinstance(lead, str) else lead
        signal, readings, uncertainty = (
            None if values is None else values[:, index]
            for values in (self.signal, self._readings, self._uncertainty_ms)
        )
        return Delineation(
            self.marks[:, index], self.fs, (self.leads[index],), self.name, self.unit, signal,
            first_beat=self.first_beat, _readings=readings, _uncertainty_ms=uncertainty, _rhythm=self._rhythm,
            time_scale=self.time_scale,
        )  # fmt: skip

    @property
    def readings(self) -> Values:
        """The values named in `READINGS`, on the last axis."""
        if self._readings is not None:
            return self._readings
        readings = np.full((*self.marks.shape[:-1], len(READINGS)), np.nan)
        readings[1:, ..., 0] = self._ms(self.r_peak[:-1], self.r_peak[1:])
        return readings

    @property
    def uncertainty_ms(self) -> dict[str, Values]:
        """For each mark, the half-width of its 90% interval. NaN for methods other than "auto"."""
        values = np.broadcast_to(np.nan, self.marks.shape) if self._uncertainty_ms is None else self._uncertainty_ms
        return {mark: values[..., index] for index, mark in enumerate(MARKS)}

    @property
    def _shared(self) -> Rhythm:
        return self._rhythm or unknown_rhythm(len(self))

    @property
    def beat_label(self) -> NDArray[np.str_]:
        """(beats,) of "N" normal, "S" supraventricular, "V" ventricular, "/" paced or "Q" unknown."""
        return self._shared.beat_label

    @property
    def af(self) -> NDArray[np.bool_]:
        """(beats,) true where the beat lies in atrial fibrillation or flutter."""
        return self._shared.af

    @property
    def beat_shape(self) -> NDArray[np.int64]:
        """(beats,) a number that beats share if their QRS complexes look alike. 0 is the dominant shape."""
        return self._shared.beat_shape

    @property
    def unreadable(self) -> NDArray[np.int64]:
        """(spans, 2) start and stop samples of the stretches where no lead shows beats that can be read."""
        return self._shared.unreadable

    @property
    def extra_p(self) -> Values:
        """(waves, 3) onset, peak and end, in samples, of the P waves that belong to no beat."""
        return self._shared.extra_p

    @property
    def heart_rate(self) -> Values:
        """Beats a minute, from the interval before each beat."""
        return 60_000 / self.rr_ms

    @property
    def p_ms(self) -> Values:
        return self._ms(self.p_on, self.p_off)

    @property
    def pr_ms(self) -> Values:
        return self._ms(self.p_on, self.qrs_on)

    @property
    def qrs_ms(self) -> Values:
        return self._ms(self.qrs_on, self.qrs_off)

    @property
    def qt_ms(self) -> Values:
        return self._ms(self.qrs_on, self.t_off)

    @property
    def qtc_bazett_ms(self) -> Values:
        return self.qt_ms / np.sqrt(self.rr_ms / 1000)

    @property
    def qtc_fridericia_ms(self) -> Values:
        return self.qt_ms / np.cbrt(self.rr_ms / 1000)

    def _ms(self, start: Values, stop: Values) -> Values:
        return (stop - start) * (1000 / self.fs)

    def to_frame(self) -> "pd.DataFrame":
        """A table with one row for each lead and beat, and the columns of `to_csv`."""
        from fastecg.results.result_table import to_frame

        return to_frame(self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table, with marks as whole sample numbers. The file appears whole or not at all."""
        from fastecg.results.result_table import write_csv

        write_csv(self, Path(path))

    def to_wfdb(self, path: str | os.PathLike[str]) -> None:
        """Write WFDB annotations in ecgpuwave's convention, `( p ) ( N ) ( t )`."""
        from fastecg.results.annotations import write_annotations

        write_annotations(self, Path(path))

    def plot(self, start: float = 0.0, seconds: float = 10.0, **options: Any) -> "Figure":
        """Draw the marked beats on ECG paper. The options are those of `fastecg.plot.draw`."""
        from fastecg.plot import draw

        return draw(self, start, seconds, **options)
