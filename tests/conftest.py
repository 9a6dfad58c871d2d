import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public recordings and certified results beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the public test data in ../shared/data")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where everything is provided, as in .ci/run, a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("LSRADIO_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, but LSRADIO_NO_SKIPS is set: {report.longrepr[-1]}"
    return report
