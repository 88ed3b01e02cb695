import shutil

import pytest

from daemon.machines import open_machine
from daemon.simulator import faults
from tests.console.watched import recorded
from tests.daemon.process import PATIENCE, Daemon
from tests.daemon.samples import SECOND, whole_job

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
]


@pytest.fixture
def served(tmp_path):
    """A daemon that is ready to `start`."""
    daemon = Daemon(tmp_path)
    with daemon.cleanup:
        yield daemon


@pytest.fixture(scope="session")
def troubled_rack(tmp_path_factory):
    """A rig whose run is over. One engine was off for a while, and then a sheet jammed in another."""
    with recorded(tmp_path_factory.mktemp("rack"), open_machine("rack")) as rig:
        rig.simulator.inject(faults.Off(module="bay2_color_engine", at="3s", lasts="2s"), rig.local)
        rig.simulator.inject(faults.Jam(module="bay1_mono_engine", at="7s"), rig.local)
        rig.submitter().ask("JOB job=a jam=purge", "JOB job=b jam=purge", *whole_job("a", 20), *whole_job("b", 20))
        rig.until(lambda: not rig.core.jobs())
        rig.run(SECOND)
    return rig


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running, which must be gone before another module's asynchronous tests."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium is on PATH; on Debian, install the package chromium")
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is missing; install the dev extra")
    api.expect.set_options(timeout=PATIENCE * 1000)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


@pytest.fixture
def open_page(browser):
    """A test fails if its page throws, breaks its own content policy, or asks for anything from elsewhere."""
    pages, problems = [], []

    def visit(url, **options):
        page = browser.new_page(**{"viewport": {"width": 1280, "height": 1000}} | options)
        pages.append(page)
        page.set_default_timeout(PATIENCE * 1000)
        own = url.partition("#")[0], "data:"
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("console", lambda line: "Failed to load resource" in line.text or problems.append(line.text))
        page.on("request", lambda request: request.url.startswith(own) or problems.append(request.url))
        page.goto(url)
        return page

    yield visit
    for page in pages:
        page.context.close()
    assert not problems
