"""The names of the methods. A driver's module loads only when it is asked for."""

import importlib
from collections.abc import Mapping
from typing import Any

from fastecg.errors import InputError

DELINEATORS = {"auto": "AutoDelineator", "mpf": "MPFDelineator", "skf": "SKFDelineator", "ekf": "EKFDelineator"}
DENOISERS = {"auto": "AutoDenoiser", "mpf": "MPFDenoiser", "ekf": "EKFDenoiser", "ekf17": "EKF17Denoiser"}


def driver_for(method: object, table: Mapping[str, str], protocol: type) -> Any:
    """The driver that `method` names, or `method` itself if it is one."""
    if isinstance(method, str) and method in table:
        return getattr(importlib.import_module("fastecg"), table[method])()
    if isinstance(method, protocol) and not isinstance(method, type):
        return method
    raise InputError(f"unknown method {method!r}; use one of {', '.join(table)}, or a driver such as {table['mpf']}()")
