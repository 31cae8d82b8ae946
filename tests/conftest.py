import functools
import os

import pytest
from hypothesis import settings

import pysvycat as sc
import rbridge

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@functools.cache
def _why_r_is_missing():
    try:
        rbridge.versions()
    except rbridge.RUnavailableError as error:
        return str(error)
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and (reason := _why_r_is_missing()):
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)


@pytest.fixture(scope="session")
def r_data():
    """Data frames of R's survey package, by name. A test that uses this needs the mark `r`."""
    return functools.cache(rbridge.survey_dataset)


@pytest.fixture(scope="session")
def housing():
    return sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and parallel workers must give each test the same name."""
    return argname if isinstance(val, bytes) else None
