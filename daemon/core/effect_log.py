"""What the log says of jobs and sheets. A sheet that goes as planned shows only at the debug level."""

from __future__ import annotations

import structlog

from daemon.core.open_jobs import KnownJob
from daemon.journal import JobRow
from daemon.journal.rows import Instruction
from planner.manager.effects import Done, Effect, Lost, NewPlan, Propose, Purged, Replanned, Searched, Spoiled
from planner.manager.events import FeederCounted, FinisherCounted, TrayCounted, Unblock
from planner.manager.records import JobProgress, Ledger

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
        case Lost(job, seq, plan, reason, module):
            _log.warning("sheet lost", job=job, seq=seq, plan=plan, reason=reason, module=module)
        case Spoiled(job, seq, plan, tray, reason=reason, made_again=False):
            _log.error("bad sheet in a finished set; remake that set", job=job, seq=seq, tray=tray, reason=reason)
        case Spoiled(job, seq, plan, tray, doubtful=True):
            _log.warning("sheet doubtful; take it out if it is in its tray", job=job, seq=seq, plan=plan, tray=tray)
        case Spoiled(job, seq, plan, tray):
            _log.warning("sheet spoiled; take it out of its tray", job=job, seq=seq, plan=plan, tray=tray)
        case Replanned(micros, rerouted, purged, revoked, stranded):
            _log.info("replanned", micros=micros, rerouted=rerouted, purged=purged, revoked=revoked, stranded=stranded)


def log_progress(job: KnownJob, new: JobProgress) -> None:
    if (new.state, new.reason) != (job.progress.state, job.progress.reason):
        labels = {key: value for key, value in job.row.other_options if key in ("title", "user")}
        if new.state == "blocked":
            _log.warning("job blocked", job=new.job, done=new.done, reason=new.reason, **labels)
        else:
            _log.info(f"job {new.state}", job=new.job, done=new.done, tray=new.tray, **labels)


def log_change(old: JobRow, new: JobRow) -> None:
    if (options := new.present_options) != old.present_options:
        _log.info("job changed", job=new.name, priority=options.priority, held=options.hold, copies=options.copies)


def log_instruction(instruction: Instruction) -> None:
    match instruction:
        case Unblock(job):
            _log.info("job unblocked", job=job)
        case FeederCounted(name, stock, sheets):
            _log.info("feeder counted", feeder=name, stock=stock, sheets=sheets, by="operator")
        case TrayCounted(name, sheets):
            _log.info("tray counted", tray=name, sheets=sheets, by="operator")
        case FinisherCounted(tray, sheets):
            _log.info("finisher counted", tray=tray, sheets=sheets, by="operator")


def log_finishers(old: Ledger, new: Ledger) -> None:
    for tray in new.uncleared:
        if tray not in old.uncleared:
            _log.warning("loose sheets may lie in a finisher; take them all out, then clear it", tray=tray)
    for tray in old.uncleared:
        if tray not in new.uncleared:
            _log.info("finisher cleared", tray=tray)
