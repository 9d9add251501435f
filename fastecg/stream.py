"""`Stream`: samples go in as they arrive, and each beat comes out soon after its T wave."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastecg.beats.finding import working_stride
from fastecg.beats.live import LiveBeats
from fastecg.beats.prepared import Beats
from fastecg.beats.rate import as_float32
from fastecg.delineation.assembly import as_delineation, finished, room_for_results
from fastecg.delineation.protocol import StreamingDelineator
from fastecg.errors import InputError
from fastecg.kernels.base.cores import using_cores
from fastecg.kernels.results.finishing import RR, Finished, Scale
from fastecg.limits import check_size, checked_rate, checked_seed
from fastecg.methods import DELINEATORS, driver_for
from fastecg.readers.objects import as_signal
from fastecg.recording import Recording, distinct_names
from fastecg.waves import Delineation

_STREAMING = {name: DELINEATORS[name] for name in ("auto", "mpf")}


class Stream:
    """Delineate an ECG as it is recorded.

    The first beats come out after 8 s, which the detector learns from. From then on a beat comes out at most
    1.4 s after its R peak. Work is done at fixed points in the signal, so the marks do not depend on how the
    samples are cut into pushes. Memory does not grow.

    Args:
        fs: The sampling rate in Hz.
        method: "auto" or "mpf", or a configured driver of either.
        leads: Names for the columns. The first push fixes their number.
        seed: As in `delineate`.
        time_scale: As in `delineate`.
    """

    def __init__(
        self,
        fs: float,
        *,
        method: str | StreamingDelineator = "auto",
        leads: Any = (),
        seed: int = 0,
        time_scale: float = 1.0,
    ) -> None:
        self._driver, self._seed = driver_for(method, _STREAMING, StreamingDelineator), checked_seed(seed)
        names = distinct_names([leads] if isinstance(leads, str) else leads)
        self._source = Recording(np.empty((0, len(names)) if len(names) > 1 else 0), checked_rate(fs), names or ("0",))
        self._named, self._stride = bool(names), working_stride(self._source.fs, time_scale)
        self._live: LiveBeats | None = None
        self._state: Any = None
        self._last_r_peaks: np.ndarray | None = None
        self._beats, self._flushed = 0, False

    def push(self, samples: Any) -> Delineation:
        """Add samples of shape (samples,) or (samples, leads). Returns the beats that they finish.

        Positions count from the start of the stream. A push that raises ValueError changes nothing.
        """
        if self._flushed:
            raise InputError("this stream has been flushed; make a new Stream for more samples")
        signal = as_signal([samples] if np.isscalar(samples) else samples)
        if not len(signal):
            return self._gathered([])
        leads = 1 if signal.ndim == 1 else signal.shape[1]
        check_size(1, leads)
        if (self._live or self._named) and leads != len(self._source.leads):
            raise InputError(
                f"this stream has {len(self._source.leads)} leads, but the (samples, leads) pushed are {signal.shape}"
            )
        if self._live is None:
            names = self._source.leads if self._named else distinct_names(range(leads))
            self._source, self._live = (
                replace(self._source, signal=np.empty((0, *signal.shape[1:])), leads=names),
                LiveBeats(leads, self._stride),
            )
        with using_cores(0):
            return self._gathered(
                [self._marked(self._live, *ready) for ready in self._live.push(as_float32(np.atleast_2d(signal.T)))]
            )

    def flush(self) -> Delineation:
        """End the stream, and return the beats that are left."""
        live, self._flushed = None if self._flushed else self._live, True
        with using_cores(0):
            return self._gathered([self._marked(live, *ready) for ready in live.flush()] if live else [])

    def _marked(self, live: LiveBeats, beats: Beats, first: int, stop: int) -> Finished:
        self._state = self._state or self._driver.start(beats, self._seed)
        located = self._driver.advance(self._state, beats, first, stop)
        scale = Scale(self._stride, float(live.origin), live.samples, 1000 / self._source.fs, False)
        results = finished(beats.rows(slice(first, stop)), located, scale)
        if self._last_r_peaks is not None and first:
            unbroken = np.isfinite(beats.signal[:, beats.anchors[first - 1] : beats.anchors[first]]).all(axis=1)
            intervals = (results.marks[0, :, 4] - self._last_r_peaks) * scale.ms
            results.readings[0, :, RR] = np.where(
                np.append(unbroken, unbroken.any())[: len(intervals)], intervals, np.nan
            )
        self._last_r_peaks = results.marks[-1, :, 4]
        return results

    def _gathered(self, parts: list[Finished]) -> Delineation:
        results = (
            Finished(*map(np.concatenate, zip(*parts, strict=True)))
            if parts
            else room_for_results(0, len(self._source.leads))
        )
        self._beats += len(results.marks)
        return as_delineation(results, self._source, first_beat=self._beats - len(results.marks))
