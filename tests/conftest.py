import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
pytest.register_assert_rewrite("tests.support")


@pytest.fixture(scope="session")
def data():
    """The folder that holds qtdb, ludb, mitdb, nstdb, ptbdb and formats."""
    if not os.environ.get("FASTECG_DATA"):
        pytest.skip("set FASTECG_DATA to run the tests on real recordings")
    return Path(os.environ["FASTECG_DATA"]).resolve()
