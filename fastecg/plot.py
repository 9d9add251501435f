"""Marked beats on ECG paper."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastecg.atomic import replacing
from fastecg.errors import InputError, import_extra
from fastecg.waves import Delineation, Values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WAVES = (("P", "#009e73"), ("QRS", "#d55e00"), ("T", "#0072b2"))  # colours that the colour-blind can tell apart
_MARKERS = ">o<"
_GRID = {"major": ("#efb3b3", 0.7), "minor": ("#fae3e3", 0.4)}
_LONGEST_PAPER_S = 30  # past it, the small squares would run together
_MOST_LEADS = 32


def draw(
    waves: Delineation, start: float = 0.0, seconds: float = 10.0, *, leads: Sequence[str | int] | str | None = None,
    reference: Delineation | Values | None = None, figure: "Figure | None" = None,
) -> "Figure":  # fmt: skip
    """Draw `seconds` of the signal from `start`, one panel for each lead.

    `reference` is other marks to draw as lines: a `Delineation`, or an array of shape (beats, 9).
    Without `figure`, pyplot makes one, so that it shows in a notebook or with `pyplot.show()`.
    """
    if waves.signal is None:
        raise InputError("there is no signal to draw these marks on")
    lasts = len(waves.signal) / waves.fs
    first, stop = (
        round(min(time, lasts) * waves.fs) if time >= 0 else -1 for time in (start, start + seconds + 1 / waves.fs)
    )
    if not 0 <= first < stop - 1:
        raise InputError(f"there is nothing to draw from {start:g} s for {seconds:g} s: the signal lasts {lasts:g} s")
    chosen = [waves.lead(lead) for lead in ([leads] if isinstance(leads, str) else leads or waves.leads[:_MOST_LEADS])]
    figure = figure or import_extra("matplotlib.pyplot", "plot").figure()
    figure.set_size_inches(
        np.clip(2 * (stop - first) / waves.fs, 8, 18), 0.9 + len(chosen) * (2.4 if len(chosen) < 4 else 1.4)
    )
    figure.set_layout_engine("constrained")
    panels = figure.subplots(len(chosen), sharex=True, squeeze=False)[:, 0]
    for panel, lead in zip(panels, chosen, strict=True):
        _draw_lead(panel, lead, first, stop)
        if reference is not None:
            other = reference.marks if isinstance(reference, Delineation) else np.asarray(reference, float)
            _draw_reference(
                panel, other[:, waves.leads.index(lead.leads[0])] if other.ndim == 3 else other, first, stop, waves.fs
            )
    panels[-1].set(xlabel="Time (s)", xlim=(first / waves.fs, (stop - 1) / waves.fs))
    panels[0].set_title(waves.name, loc="left", parse_math=False)
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside upper right",
        ncols=4,
        frameon=False,
        title="▶ onset   ● peak   ◀ end",
    )
    return figure


def _draw_lead(panel: Any, lead: Delineation, first: int, stop: int) -> None:
    from matplotlib.ticker import AutoMinorLocator, FuncFormatter, MultipleLocator

    signal = np.asarray(lead.signal)
    panel.plot(np.arange(first, stop) / lead.fs, signal[first:stop], color="#1c1c1c", linewidth=0.9)
    for column, marks in enumerate(lead.marks.T):
        (wave, colour), shown = _WAVES[column // 3], np.rint(marks[(marks >= first) & (marks < stop)]).astype(int)
        panel.plot(
            shown / lead.fs,
            signal[shown],
            _MARKERS[column % 3],
            color=colour,
            markersize=5,
            label=wave if column % 3 == 1 else None,
        )
    panel.set_ylabel(f"{lead.leads[0]} ({lead.unit})" if lead.unit else lead.leads[0], parse_math=False)
    if 1 <= (stop - first) / lead.fs <= _LONGEST_PAPER_S:
        panel.xaxis.set_major_locator(MultipleLocator(0.2))
        panel.xaxis.set_major_formatter(
            FuncFormatter(lambda time, _: f"{time:.0f}" if abs(time - round(time)) < 0.01 else "")
        )
    if lead.unit == "mV" and 0.5 < np.ptp(panel.get_ylim()) < 6:
        panel.yaxis.set_major_locator(MultipleLocator(0.5))
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_minor_locator(AutoMinorLocator(5))
    for which, (colour, width) in _GRID.items():
        panel.grid(which=which, color=colour, linewidth=width)
    panel.tick_params(which="both", length=0)
    panel.set_axisbelow(True)


def _draw_reference(panel: Any, marks: Values, first: int, stop: int, fs: float) -> None:
    for column, places in enumerate(marks.T):
        panel.vlines(
            places[(places >= first) & (places < stop)] / fs,
            0,
            1,
            transform=panel.get_xaxis_transform(),
            linewidth=0.8,
            color=_WAVES[column // 3][1],
            linestyle=":" if column % 3 == 1 else "-",
            alpha=0.7,
            label="reference" if column == 3 else None,
        )


def save_picture(waves: Delineation, path: Path, start: float, seconds: float, **options: Any) -> None:
    """The extension picks the format."""
    figure = draw(waves, start, seconds, figure=import_extra("matplotlib.figure", "plot").Figure(), **options)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=110)
