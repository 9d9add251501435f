"""Score results against a database's reference annotations."""

from fastecg.evaluation.marks import (
    TOLERANCE_MS,
    WINDOW_MS,
    Case,
    Positions,
    Statistics,
    detection,
    distances,
    positions,
    reference_positions,
    render,
    score,
    statistics,
)

__all__ = [
    "TOLERANCE_MS",
    "WINDOW_MS",
    "Case",
    "Positions",
    "Statistics",
    "detection",
    "distances",
    "positions",
    "reference_positions",
    "render",
    "score",
    "statistics",
]
