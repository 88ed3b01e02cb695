"""The demo's closing figures: the machine's side from the simulator, and the planner's from /metrics."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from daemon.text.job_wording import count_of

_RUN = 16
_FATES = {
    "delivered": "delivered",
    "jammed": "jammed",
    "crashed": "ran into the jam",
    "purged": "purged",
    "spoiled": "spoiled",
    "rerouted": "rerouted",
    "revoked": "withdrawn before they were fed",
}
"""The simulator's counts, in words for someone who has not read the manual yet."""


async def scrape(url: str) -> dict[str, float]:
    """The samples without labels."""
    async with aiohttp.ClientSession(raise_for_status=True) as session, session.get(f"{url}metrics") as response:
        families = text_string_to_metric_families(await response.text())
    return {sample.name: sample.value for family in families for sample in family.samples if not sample.labels}


def summary(landings: Sequence[int], counts: Counter[str], metrics: dict[str, float]) -> Iterator[str]:
    """`landings` are the times at which sheets reached a job's tray."""
    yield f"Throughput: {_best_pace(landings, len(landings)):.3g} sheets a minute of machine time, the jam included"
    if len(landings) > _RUN:
        yield f"Fastest {_RUN} sheets in a row: {_best_pace(landings, _RUN):.3g} a minute"
    for label, name, unit in (("Planning", "plan", "sheet"), ("Rerouting", "replan", "round")):
        if count := metrics[f"sheetpath_{name}_seconds_count"]:
            mean = 1000 * metrics[f"sheetpath_{name}_seconds_sum"] / count
            yield f"{label}: {mean:.1f} ms a {unit} on average, over {count_of(round(count), unit)}"
    yield "Sheets: " + ", ".join(f"{counts[fate]} {words}" for fate, words in _FATES.items() if counts[fate])


def _best_pace(landings: Sequence[int], run: int) -> float:
    micros = min(last - first for first, last in zip(landings, landings[run - 1 :], strict=False))
    return (run - 1) * 60e6 / max(micros, 1)
