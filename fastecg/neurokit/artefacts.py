"""`correct_artifacts`: mend the RR series, with the measures of Lipponen and Tarvainen (2019)."""

from typing import Any

import numpy as np
import pandas as pd

from fastecg.kernels.base.jit import Doubles, Ints
from fastecg.neurokit.arguments import R_PEAKS

_C1, _C2 = 0.13, 0.17  # slope and intercept of the boundary beyond which a beat is ectopic
_QUARTILE_DEVIATIONS = 5.2
_THRESHOLD_BEATS, _MEDIAN_BEATS = 91, 11


def _threshold(values: Doubles, least: float) -> Doubles:
    window = pd.Series(abs(values)).rolling(_THRESHOLD_BEATS, center=True, min_periods=1)
    return np.maximum(_QUARTILE_DEVIATIONS * (window.quantile(0.75) - window.quantile(0.25)).to_numpy() / 2, least)


def _neighbour(values: Doubles, first: int, second: int) -> Doubles:
    """Of the values these many beats away, the more extreme: in each value's own direction if they flank it."""
    padded = np.pad(values, 2, mode="reflect")
    one, other = padded[2 + first :][: len(values)], padded[2 + second :][: len(values)]
    return np.where((values > 0) == (first < 0), np.maximum(one, other), np.minimum(one, other))


def corrected_peaks(peaks: Ints, rate: float) -> dict[str, Any]:
    """NeuroKit2's keys. Ectopic, long and short beats are listed. Only extra and missed ones change the peaks."""
    kinds: dict[str, list[int]] = {"ectopic": [], "missed": [], "extra": [], "longshort": []}
    measures: dict[str, Doubles] = dict.fromkeys(("rr", "drrs", "mrrs", "s12", "s22"), np.empty(0))
    mended = peaks
    if len(peaks) > 3:
        rr = np.diff(peaks, prepend=0) / rate
        rr[0] = rr[1:].mean()
        usual = pd.Series(rr).rolling(_MEDIAN_BEATS, center=True, min_periods=1).median().to_numpy()
        change, departure = np.diff(rr, prepend=rr[0]), np.where(rr < usual, 2, 1) * (rr - usual)
        room = _threshold(departure, 4 / rate)  # rounding alone is no artefact
        drrs, mrrs = change / _threshold(change, 4 / rate), departure / room
        s12, s22 = _neighbour(drrs, -1, 1), _neighbour(drrs, 1, 2)
        ectopic = (abs(drrs) > 1) & (np.sign(drrs) * s12 < -_C1 * abs(drrs) - _C2)
        odd = (((abs(drrs) > 1) & (np.sign(drrs) * s22 < -1)) | (abs(mrrs) > 3)) & (np.arange(len(rr)) > 0)
        near = np.minimum(room, 0.15 * usual)
        extra = odd & (abs(rr + np.append(rr[1:], np.inf) - usual) < near)
        extra[1:] &= ~extra[:-1]
        missed = odd & ~extra & (abs(rr / 2 - usual) < near)
        rest = ~extra & ~missed
        for name, found in zip(kinds, (ectopic & rest, missed, extra, odd & rest & ~ectopic), strict=True):
            kinds[name] = np.flatnonzero(found).tolist()
        measures = {"rr": rr, "drrs": drrs, "mrrs": mrrs, "s12": s12, "s22": s22}
        mended = np.union1d(peaks[~extra], (peaks[missed] + peaks[np.flatnonzero(missed) - 1]) // 2)
    found_keys = kinds | {"method": "kubios"} | measures | {"c1": _C1, "c2": _C2}
    return {R_PEAKS: mended, f"{R_PEAKS}_Uncorrected": peaks} | {
        f"ECG_fixpeaks_{key}": value for key, value in found_keys.items()
    }
