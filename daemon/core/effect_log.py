"""What the log says of jobs and sheets. A sheet that goes as planned shows only at the debug level."""

from __future__ import annotations

import structlog

from planner.manager.effects import Done, Effect, Lost, NewPlan, Propose, Purged, Replanned, Searched, Spoiled
from planner.manager.records import JobProgress

_log = structlog.get_logger()


def log_effect(effect: Effect) -> None:
    match effect:
        case Searched(job, seq, micros, nodes, optimal):
            _log.debug("sheet planned", job=job, seq=seq, micros=micros, nodes=nodes, optimal=optimal)
        case Propose(number, lines):
            for line in lines:
                if isinstance(line, NewPlan):
                    _log.debug("sheet released", job=line.job, seq=line.seq, plan=line.plan, proposal=number)
        case Done(job, seq, plan, tray):
            _log.debug("sheet delivered", job=job, seq=seq, plan=plan, tray=tray)
        case Purged(job, seq, plan):
            _log.info("sheet purged", job=job, seq=seq, plan=plan)
        case Lost(job, seq, plan, reason):
            _log.warning("sheet lost", job=job, seq=seq, plan=plan, reason=reason)
        case Spoiled(job, seq, plan, tray):
            _log.warning("sheet spoiled; take it out of its tray", job=job, seq=seq, plan=plan, tray=tray)
        case Replanned(micros, rerouted, purged, revoked, stranded):
            _log.info("replanned", micros=micros, rerouted=rerouted, purged=purged, revoked=revoked, stranded=stranded)


def log_progress(old: JobProgress | None, new: JobProgress) -> None:
    if new.state != (old.state if old else "pending"):
        if new.state == "blocked":
            _log.warning("job blocked", job=new.job, done=new.done, reason=new.reason)
        else:
            _log.info(f"job {new.state}", job=new.job, done=new.done, tray=new.tray)
