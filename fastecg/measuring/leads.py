"""Which of a recording's leads are the twelve standard ones, and which shows its rhythm best."""

import functools
import re

import numpy as np

from fastecg.waves import Delineation

TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_BY_CAPITALS = {name.upper(): name for name in TWELVE}
# "Lead II", "ECG II", "MDC_ECG_LEAD_II", and "DII" as in French or Spanish.
_NAME = re.compile(r"(?:(?:MDC|ECG|EKG|LEAD)[ _.-]?)*(?:D(?=I))?(\w+)")
_GOOD_ENOUGH = 0.8  # of the best lead's quality: clinicians read rhythm in II, unless it is much worse


@functools.lru_cache(maxsize=64)
def standard_leads(names: tuple[str, ...]) -> dict[str, int]:
    """The column of each of `TWELVE` that is among `names`. A modified lead such as MLII is not one of them."""
    columns: dict[str, int] = {}
    for column, name in enumerate(names):
        match = _NAME.fullmatch(name.strip().upper())
        if match and match[1] in _BY_CAPITALS:
            columns.setdefault(_BY_CAPITALS[match[1]], column)
    return columns


def rhythm_lead(waves: Delineation) -> int:
    """The column to draw as a rhythm strip: lead II, or the first lead, unless another is much clearer."""
    merits = np.nansum(waves.quality.reshape(len(waves), len(waves.leads)), axis=0)
    usual = standard_leads(tuple(waves.leads)).get("II", 0)
    return usual if merits[usual] >= _GOOD_ENOUGH * merits.max() else int(merits.argmax())
