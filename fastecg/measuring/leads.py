"""Which of a recording's leads are the twelve standard ones."""

import functools
import re

TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_BY_CAPITALS = {name.upper(): name for name in TWELVE}
# "Lead II", "ECG II", "MDC_ECG_LEAD_II", and "DII" as in French or Spanish.
_NAME = re.compile(r"(?:MDC|ECG|EKG|LEAD|[ _.-])*(?:D(?=I))?(\w+)")


@functools.lru_cache(maxsize=64)
def standard_leads(names: tuple[str, ...]) -> dict[str, int]:
    """The column of each of `TWELVE` that is among `names`. A modified lead such as MLII is not one of them."""
    columns: dict[str, int] = {}
    for column, name in enumerate(names):
        match = _NAME.fullmatch(name.strip().upper())
        if match and match[1] in _BY_CAPITALS:
            columns.setdefault(_BY_CAPITALS[match[1]], column)
    return columns
