"""Marked beats on ECG paper."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import fastecg
from fastecg.atomic import replacing
from fastecg.errors import InputError, import_extra
from fastecg.plot.heading import write_heading
from fastecg.plot.layout import lay_out
from fastecg.plot.panels import draw_lead, draw_reference, draw_rhythm
from fastecg.plot.paper import Paper
from fastecg.waves import Delineation, Values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_AN_INCH = 127  # five to a millimetre, so that the grid is even


def draw(
    waves: Delineation,
    start: float = 0.0,
    seconds: float = 10.0,
    *,
    leads: Sequence[str | int] | str | None = None,
    reference: Delineation | Values | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw `seconds` of the signal from `start`, at 25 mm/s and 10 mm/mV, under the record's intervals.

    Args:
        waves: A result that has its signal.
        start: Seconds from the beginning.
        seconds: How much to draw. More than ten wrap into rows.
        leads: Names or positions, each drawn as a strip. Without it the twelve standard leads are drawn as 3 × 4
            with a rhythm strip, and any others as strips.
        reference: Other marks to draw as lines: a `Delineation`, or an array of shape (beats, 9).
        figure: Where to draw. Without it pyplot makes one, which shows in a notebook or with `pyplot.show()`.

    Returns:
        The figure. It has one axes for each piece of a lead, in seconds and the signal's unit.
    """
    layout = lay_out(waves, _samples(waves, start, seconds), [leads] if isinstance(leads, str) else leads)
    figure = figure or import_extra("matplotlib.pyplot", "plot").figure(dpi=_DOTS_AN_INCH)
    paper = Paper(figure, layout)
    others = None if reference is None else np.asarray(getattr(reference, "marks", reference), float)
    for panel in layout.panels:
        axes = paper.axes_for(panel)
        draw_lead(axes, panel)
        if panel.shows_rhythm:
            draw_rhythm(axes, panel, (waves.fused if waves.has_fused else panel.lead).r_peak)
        if others is not None:
            draw_reference(axes, panel, _of_lead(others, waves.leads, panel.lead.leads[0]))
    shown = {panel.lead.leads[0] for panel in layout.panels}
    write_heading(paper, layout.panels[0].lead if len(shown) == 1 else waves, has_reference=others is not None)
    return figure


def _samples(waves: Delineation, start: float, seconds: float) -> range:
    if waves.signal is None:
        raise InputError("there is no signal to draw these marks on: give it to load as signal=")
    lasts = len(waves.signal) / waves.fs
    if start >= 0 and seconds > 0:
        first = round(min(start, lasts) * waves.fs)
        stop = round(min(start + seconds + 1 / waves.fs, lasts) * waves.fs)
        if first < stop - 1:
            return range(first, stop)
    raise InputError(f"there is nothing to draw from {start:g} s for {seconds:g} s: the signal lasts {lasts:g} s")


def _of_lead(marks: Values, leads: tuple[str, ...], lead: str) -> Values:
    """Marks with no axis of leads, or with one lead, hold for every lead."""
    if marks.ndim < 3:
        return marks
    return marks[:, leads.index(lead) if marks.shape[1] > 1 and lead in leads else 0]


def save_picture(waves: Delineation, path: Path, start: float, seconds: float, **options: Any) -> None:
    """The extension picks the format. The file says that fastecg made it, so that a later run may replace it."""
    figure = draw(waves, start, seconds, figure=import_extra("matplotlib.figure", "plot").Figure(), **options)
    made_by = {"Creator": f"fastecg {fastecg.__version__}"}
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=_DOTS_AN_INCH, metadata=made_by)
