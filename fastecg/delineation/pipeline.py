"""`delineate`: check the call, find the beats, run a method, and assemble its answer."""

from collections.abc import Mapping
from typing import Any

from fastecg.beats.finding import find_beats, working_stride
from fastecg.delineation.assembly import as_delineation, finished, room_for_results
from fastecg.delineation.examples import checked_examples, matched_to_beats, with_example_peaks
from fastecg.delineation.protocol import Delineator
from fastecg.kernels.base.cores import using_cores
from fastecg.kernels.results.finishing import Scale
from fastecg.limits import checked_seed
from fastecg.methods import DELINEATORS, driver_for
from fastecg.readers.objects import as_recording
from fastecg.waves import Delineation


def delineate(
    signal: Any,
    fs: float | None = None,
    *,
    method: str | Delineator = "auto",
    r_peaks: Any = None,
    examples: Delineation | Mapping[str, Any] | None = None,
    seed: int = 0,
    time_scale: float = 1.0,
) -> Delineation:
    """Find the onset, peak and end of every P wave, QRS complex and T wave.

    Args:
        signal: Shape (samples,) or (samples, leads), in any unit. Also a `Recording`, a `wfdb.Record`, or a
            pandas Series or DataFrame.
        fs: The sampling rate in Hz, unless `signal` carries its own.
        method: "auto", "mpf", "skf" or "ekf", or a configured driver such as `MPFDelineator(n_particles=500)`.
        r_peaks: Increasing sample positions of the beats, in place of our detector's.
        examples: A few marked beats of this recording, for the results to follow. Marks may be missing.
        seed: For the methods that draw random numbers.
        time_scale: How many times faster than a human's this heart is: 6 for a mouse.

    Raises:
        ValueError: An argument cannot be used. The message names the cause.
    """
    recording, driver, seed = as_recording(signal, fs), driver_for(method, DELINEATORS, Delineator), checked_seed(seed)
    samples, leads, stride = len(recording.signal), len(recording.leads), working_stride(recording.fs, time_scale)
    marked = None if examples is None else checked_examples(examples, samples, leads, recording.fs)
    with using_cores(recording.signal.size):
        beats = find_beats(recording, stride, r_peaks)
        if not len(beats.anchors):
            return as_delineation(room_for_results(0, leads), recording)
        if marked is not None:
            marked = matched_to_beats(marked / stride, beats.anchors)
            beats = with_example_peaks(beats, marked) if r_peaks is None else beats
        located = driver.locate(beats, marked, seed)
        results = finished(beats, located, Scale(stride, 0.0, samples, 1000 / recording.fs, r_peaks is not None))
    # A method's details are at the working rate, and their second axis is the lead.
    details = {
        name: part[:, 0] if recording.signal.ndim == 1 else part for name, part in (located.details or {}).items()
    }
    return as_delineation(results, recording, details and details | {"fs": recording.fs / stride})
