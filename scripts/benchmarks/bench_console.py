"""The console with 10,000 open jobs: the daemon's work for each question, and the browser's.

    python scripts/benchmarks/bench_console.py

All figures are processor time, so that other load on the host bears little on them. It needs Chromium.
"""

# The tests' rigs have no annotations.
# mypy: allow-untyped-calls
import asyncio
import shutil
import sys
import tempfile
import time
from collections.abc import Coroutine
from contextlib import closing
from pathlib import Path
from typing import Any

from playwright.sync_api import expect, sync_playwright
from structlog.testing import capture_logs

sys.path.insert(0, str(Path(__file__).parents[2]))

from daemon.console.job_table import JobTable, Query
from daemon.machines import open_machine
from tests.console.conftest import QUIET
from tests.daemon.process import HOST
from tests.daemon.rig import Rig
from tests.documents.shop import Shop

JOBS = 10_000
QUESTIONS = {
    "first page": Query(limit=100),
    "last page": Query(limit=100, skip=JOBS - 100),
    "one paper": Query(limit=100, stock="tint"),
    "find a text": Query(limit=100, find="report 99"),
    "sort by title": Query(limit=100, sort="title"),
    "sort by paper, last page": Query(limit=100, sort="stock", skip=JOBS - 100),
    "jobs that need a decision": Query(limit=10, state="decision"),
}


def fill(submitter: Any) -> None:
    for first in range(0, JOBS, 100):
        lines = []
        for number in range(first, first + 100):
            media = ("plain", "tint", "gloss", "card")[number % 4]
            lines += [
                f"JOB job=j{number} title=Report%20{number * 7919 % JOBS} user=u{number % 30} copies={1 + number % 40}",
                f"SHEET job=j{number} seq=1 front=mono media={media}",
                f"END job=j{number}",
            ]
        submitter.ask(*lines)


async def turns_of(work: Coroutine[Any, Any, object]) -> list[float]:
    """Milliseconds of each turn that the work takes of the event loop."""
    task = asyncio.create_task(work)
    turns = []
    while not task.done():
        began = time.thread_time()
        await asyncio.sleep(0)
        turns.append(1000 * (time.thread_time() - began))
    return turns


def measure_daemon(folder: Path) -> None:
    with capture_logs():
        rig = Rig(folder / "state", open_machine("cut-sheet"))
        with closing(rig.journal):
            fill(rig.submitter())
            table = JobTable(rig.core)
            for name, query in QUESTIONS.items():
                turns = asyncio.run(turns_of(table.page(query)))
                print(f"{name:28} {sum(turns):5.0f} ms in all, {max(turns):4.1f} ms at a stretch")


def measure_browser(folder: Path) -> None:
    """On the journal that `measure_daemon` left."""
    shop = Shop(folder)
    with shop.cleanup, sync_playwright() as playwright:
        shop.start()
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})

        def busy() -> float:
            metrics = session.send("Performance.getMetrics")["metrics"]
            return 1000 * next(float(metric["value"]) for metric in metrics if metric["name"] == "TaskDuration")

        expect.set_options(timeout=120_000)
        page.goto(f"http://{HOST}:{shop.ports['http']}/")
        expect(page.locator(".lane .job").first).to_be_visible()
        before = busy()
        page.wait_for_timeout(10_000)
        print(f"{'page, left open':28} {(busy() - before) / 10:5.0f} ms a second")
        before = busy()
        page.locator("th.title button").dispatch_event("click")
        expect(page.locator("#jobs .name").nth(1)).to_have_text("Report 1")
        print(f"{'page, sorting by title':28} {busy() - before:5.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure_daemon(Path(scratch))
        measure_browser(Path(scratch))
