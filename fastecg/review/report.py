"""One self-contained HTML page for a batch, in which a person reviews and corrects its records."""

import base64
import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import fastecg
from fastecg.atomic import replacing
from fastecg.review.corrections import FORMAT, VERSION, Correction
from fastecg.waves import MARKS

_PAGE = Path(__file__).with_name("page")
_SCRIPTS = ("batch.js", "edits.js", "paper.js", "beat.js", "strip.js", "record.js", "table.js")
_INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms", "j_tpeak_ms", "tpeak_tend_ms")
_SHOWN = (
    "beats", "beats_used", "rr_ms", "heart_rate", *_INTERVALS, *(f"{name}_uncertainty" for name in _INTERVALS),
    "p_axis", "qrs_axis", "t_axis", "quality", "af_share", "unreadable_share", "sdnn_ms", "rmssd_ms", "qt_sd_ms",
    "n_beats", "s_beats", "v_beats", "paced_beats", "unknown_beats",
)  # fmt: skip
_LOW_QUALITY = 0.6  # four marks in ten are expected to be out of tolerance
_WIDE_QT = 0.15  # of QT: some 60 ms, the step from a normal QT to a dangerous one
_FEW_USED = 0.5  # of the beats
_MUCH_UNREADABLE = 0.3  # of the time
_BASE64 = re.compile(r"[A-Za-z0-9+/=]*")


class Row(NamedTuple):
    """One record. `values` is `Measurement.to_dict()`, or empty if there is no result, and `notes` are its messages."""

    name: str
    status: str
    notes: tuple[str, ...]
    values: Mapping[str, float]
    portrait: str


def write_report(
    rows: Iterable[Row], method: str, path: Path, corrections: Mapping[str, Correction] | None = None
) -> None:
    """Write the page. It starts with `corrections` as its own, so the file that it saves still holds them.

    Each portrait is a block of text that the browser passes over until its record is shown.
    """
    head, tail = _page().split("<!-- data -->")
    table = []
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
        file.write(head)
        for index, row in enumerate(rows):
            table.append(_table_row(row))
            if row.portrait and _BASE64.fullmatch(row.portrait):  # after --resume it comes from a file
                file.write(f'<script type="text/plain" id="portrait-{index}">{row.portrait}</script>\n')
        batch = {
            "madeBy": f"fastecg {fastecg.__version__}, method {method}",
            "format": {"format": FORMAT, "version": VERSION},
            "marks": MARKS,
            "columns": _SHOWN,
            "rows": table,
            "corrections": [[name, entry.as_data()] for name, entry in (corrections or {}).items()],
        }
        # Without a "<", no name can end the block.
        text = json.dumps(batch, separators=(",", ":")).replace("<", "\\u003c")
        file.write(f'<script type="application/json" id="batch">{text}</script>\n{tail}')


def _page() -> str:
    """The page with its style and script. Its policy lets only that script run, and lets nothing be fetched."""
    script = '"use strict";\n' + "\n".join((_PAGE / name).read_text("utf-8") for name in _SCRIPTS)
    parts = {
        "/* style */": (_PAGE / "report.css").read_text("utf-8"),
        "SCRIPT-HASH": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "/* script */": script,
    }
    page = (_PAGE / "report.html").read_text("utf-8")
    for place, part in parts.items():
        page = page.replace(place, part)
    return page


def _table_row(row: Row) -> list[Any]:
    """The name, the notes, the reasons for doubt, whether it has no result, and the numbers of `_SHOWN`."""
    values = {name: row.values.get(name, math.nan) for name in _SHOWN}
    numbers = [round(value, 3) if value is not None and math.isfinite(value) else None for value in values.values()]
    return [row.name, "; ".join(row.notes), _doubts(row, values), row.status == "failed", numbers]


def _doubts(row: Row, values: dict[str, float]) -> list[str]:
    if row.status == "failed":
        return ["failed"]
    if not row.values:
        return []
    reasons = {
        "warning": bool(row.notes),
        "no QT": math.isnan(values["qt_ms"]),
        "low quality": values["quality"] < _LOW_QUALITY,
        "uncertain QT": values["qt_ms_uncertainty"] > _WIDE_QT * values["qt_ms"],
        "few beats used": values["beats_used"] < _FEW_USED * values["beats"],
        "much unreadable": values["unreadable_share"] > _MUCH_UNREADABLE,
    }
    return [reason for reason, holds in reasons.items() if holds]
