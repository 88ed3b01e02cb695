"""The forecast as the page asks for it, once a second."""

from __future__ import annotations

from msgspec.structs import asdict

from daemon.core import Core

_JOBS, _CHORES = 500, 50
"""The soonest of each. More would not be legible on the timeline."""


def forecast_view(core: Core) -> dict[str, object]:
    forecasts = core.forecasts
    jobs = []
    for job in forecasts.soonest(_JOBS):
        starts_in, ends_in = forecasts.times(job.row.name)
        jobs.append({"job": job.row.name, "title": job.row.header.title, "starts_in": starts_in, "ends_in": ends_in})
    chores = [asdict(chore) for chore in forecasts.chores(_CHORES)]
    return {"rate": core.clock.rate, "ends_in": forecasts.state.ends_in, "jobs": jobs, "chores": chores}
