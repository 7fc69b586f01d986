import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.routes import ROUTES, forced

pytest.register_assert_rewrite("tests.oracles")

# The same examples on every run. The first call may compile, so there is no deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """The whole suite runs on several cores, unless `-n` is given or xdist is absent."""
    is_whole = config.args_source is config.ArgsSource.TESTPATHS
    is_open = getattr(config.option, "numprocesses", 0) is None and not config.option.usepdb
    if is_whole and is_open and "PYTEST_XDIST_WORKER" not in os.environ:
        config.option.numprocesses, config.option.dist = min(os.cpu_count() or 1, 4), "worksteal"
    return (yield)


@pytest.fixture(scope="session")
def real_data():
    """The folder with DOTmark, its published optima and the other real instances."""
    folder = os.environ.get("IIO_OT_DATA")
    if not folder:
        pytest.skip("IIO_OT_DATA does not name a folder of real data")
    return Path(folder)


@pytest.fixture(params=ROUTES)
def route(request):
    """Runs the test once on each route."""
    with forced(request.param):
        yield request.param
