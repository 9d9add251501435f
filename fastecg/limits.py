"""The largest input that fastecg takes. Readers check a file's claims here before they take any memory."""

import math
import numbers

from fastecg.errors import InputError

MIN_FS = 25.0  # a QRS complex spans two samples; accuracy holds from 100 Hz
MAX_FS = 100_000.0
MAX_LEADS = 512
MAX_LINE = 50_000_000  # characters: an hour at 1,000 Hz in one row
MAX_PARTICLES = 100_000
MAX_SAMPLES = 4_000_000_000  # over all leads: 60 days of three leads at 250 Hz


def checked_rate(fs: object) -> float:
    """The sampling rate as a float."""
    if isinstance(fs, bool) or not isinstance(fs, numbers.Real) or not math.isfinite(fs) or fs <= 0:
        raise InputError(f"the sampling rate fs must be a positive number of Hz, not {fs!r}")
    if not MIN_FS <= float(fs) <= MAX_FS:
        raise InputError(f"a sampling rate of {fs} Hz is outside the supported {MIN_FS:g} to {MAX_FS:,.0f} Hz")
    return float(fs)


def check_size(samples: int, leads: int) -> None:
    if leads > MAX_LEADS:
        raise InputError(f"{leads:,} leads are more than the limit of {MAX_LEADS}")
    if samples * leads > MAX_SAMPLES:
        raise InputError(f"{samples:,} samples in {leads} leads are more than the limit of {MAX_SAMPLES:,} in all")


def check_count(name: str, value: object, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")


def check_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")


def check_flag(name: str, value: object) -> None:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"seed must be a whole number from 0 to 2**63 - 1, not {seed!r}")
    return int(seed)
