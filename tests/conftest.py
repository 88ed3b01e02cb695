import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Every property gets the same examples in each run, and none fails for the time that it takes.
settings.register_profile(
    "repeatable", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")

# No test needs the public certificate authorities or a plugin of pydantic. Each daemon starts sooner without them.
os.environ["SSL_CERT_FILE"] = os.devnull
os.environ["PYDANTIC_DISABLE_PLUGINS"] = "1"

SLOW_FIXTURES = {"browser", "cluster", "press", "served"}
"""Those that start a daemon, a browser or a cluster."""
SLOW_FILES = {
    "cli": "demo live parameters readme simulated_operator validate",
    "console": "chronicle demo_console job_sampler",
    "daemon": "backup crashes deployment link machine_change outside",
    "documents": "confinement faces_against_poppler ipp_codec",
    "manager": "cycler",
    "model": "machines",
    "release": "promises",
    "search": "improvement load_bound network offline optimal",
    "simulation": "checks forecast_amid_faults seeds",
    "study": "peers report sweep",
}
"""In each folder, the files test_NAME.py that take more than a few seconds."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark what the quick mode leaves out. A single test can also carry the mark itself."""
    here = Path(__file__).parent
    slow_files = {here / folder / f"test_{name}.py" for folder, names in SLOW_FILES.items() for name in names.split()}
    for item in items:
        # In this folder alone, `shop` is a real daemon.
        has_shop = item.path.parent == here / "documents" and "shop" in item.fixturenames
        if has_shop or item.path in slow_files or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker("slow")


def pytest_collection_finish():
    # Each full collection of garbage would otherwise walk all the libraries that any test imports.
    gc.freeze()


def pytest_unconfigure():
    # Some compiled libraries report what is not collected at the exit as a leak.
    gc.unfreeze()


@pytest.fixture(scope="session", autouse=True)
def shared_cache_folder(tmp_path_factory):
    """A model is compiled once in a run, and the user's own cache is left alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield
