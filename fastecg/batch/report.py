"""One self-contained HTML page for a batch, with the doubtful records first."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastecg.atomic import replacing
from fastecg.batch.outcome import Outcome, Portrait, Status
from fastecg.batch.summary import LABELS, cells
from fastecg.errors import import_extra

_WIDTH, _HEIGHT = 220, 70
_LOW_QUALITY = 0.6


def _trust(outcome: Outcome) -> float:
    """Failures lowest, then warnings, then by quality."""
    if outcome.status is Status.FAILED:
        return -3
    quality = outcome.medians[-1] if outcome.medians else 1.0
    return (0 if math.isnan(quality) else quality) - 2 * bool(outcome.notes or outcome.beats == 0)


def _drawing(portrait: Portrait) -> dict[str, Any]:
    x = np.linspace(0, _WIDTH, len(portrait.values))
    y = 5 + (_HEIGHT - 10) * (portrait.values.max() - portrait.values) / (np.ptp(portrait.values) or 1)
    marks = [
        {
            "x": round(place * _WIDTH, 1),
            "y": round(float(np.interp(place * _WIDTH, x, y)), 1),
            "wave": "pqt"[index // 3],
        }
        for index, place in enumerate(portrait.marks.tolist())
        if 0 <= place <= 1
    ]
    return {
        "lead": portrait.lead,
        "points": " ".join(f"{a:.0f},{b:.1f}" for a, b in zip(x, y, strict=True)),
        "marks": marks,
    }


def write_report(outcomes: Sequence[Outcome], method: str, path: Path) -> None:
    jinja2 = import_extra("jinja2", "plot")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
        Path(__file__).with_name("report.html").read_text("utf-8")
    )
    rows = [
        {
            "outcome": outcome,
            "cells": cells(outcome),
            "doubtful": _trust(outcome) < _LOW_QUALITY,
            "drawing": outcome.portrait and _drawing(outcome.portrait),
        }
        for outcome in sorted(outcomes, key=_trust)
    ]
    page = template.render(rows=rows, labels=LABELS, method=method, width=_WIDTH, height=_HEIGHT)
    with replacing(path) as draft:
        draft.write_text(page, "utf-8", errors="replace")
