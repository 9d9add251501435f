"""From a method's raw answer to a `Delineation`."""

import numpy as np

from fastecg.beats.prepared import Beats
from fastecg.delineation.protocol import Located
from fastecg.kernels.base.jit import Floats
from fastecg.kernels.results.finishing import Finished, Raw, Scale, place_marks, relate_beats
from fastecg.kernels.results.fusion import fuse
from fastecg.recording import Recording
from fastecg.waves import MARKS, READINGS, Delineation


def finished(beats: Beats, located: Located, scale: Scale) -> Finished:
    """Results with a row for each lead, and one more for the fused answer if there are several."""
    count, leads = beats.peaks.shape
    rows = leads + (leads > 1)
    offsets, presence, spread = (
        _with_rows(part, count, rows, width) for part, width in zip(located[:3], (9, 2, 9), strict=True)
    )
    if located.offsets.shape[1] < rows:
        fuse(beats.signal, beats.anchors, beats.likeness, beats.shapes, offsets, presence)
    sources = np.tile(np.arange(rows), (count, 1))
    sources[:, -1] = beats.clearest_leads()
    raw = Raw(offsets, presence, spread, np.take_along_axis(beats.peaks, sources, axis=1), sources)
    out = room_for_results(count, leads)
    place_marks(beats.signal, beats.anchors, raw, scale, out)
    relate_beats(beats.signal, beats.anchors, beats.likeness, raw, scale, out)
    return out


def _with_rows(part: Floats | None, count: int, rows: int, width: int) -> Floats:
    if part is not None and part.shape[1] == rows:
        return np.ascontiguousarray(part, np.float32)
    whole = np.full((count, rows, width), np.nan, np.float32)
    if part is not None:
        whole[:, : part.shape[1]] = part
    return whole


def room_for_results(beats: int, leads: int) -> Finished:
    return Finished(*(np.empty((beats, leads + (leads > 1), len(names))) for names in (MARKS, READINGS, MARKS)))


def as_delineation(
    results: Finished, source: Recording, details: dict | None = None, first_beat: int = 0
) -> Delineation:
    """Name the results, in the shape that the source's signal calls for."""

    def named(rows: int | slice, leads: tuple[str, ...], fused: Delineation | None) -> Delineation:
        marks, readings, uncertainty_ms = (part[:, rows] for part in results)
        return Delineation(
            marks, source.fs, leads, source.name, source.unit, source.signal if len(source.signal) else None,
            details or {}, first_beat, readings, uncertainty_ms, fused,
        )  # fmt: skip

    count = len(source.leads)
    fused = named(count, ("fused",), None) if count > 1 else None
    return named(0 if source.signal.ndim == 1 else slice(count), source.leads, fused)
