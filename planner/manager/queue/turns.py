"""Behind whom the jobs wait that could print. Only the oldest job of each need is looked at, so this is quick."""

from __future__ import annotations

from collections.abc import Iterable

from planner.manager.effects import Turns
from planner.manager.queue.trays import Trays
from planner.manager.queue.waiting import Waiting
from planner.manager.records import Need, Wait
from planner.manager.tracking.jobs import JobRun


def find_turns(trays: Trays, waiting: Waiting, running: list[JobRun], landing: Iterable[JobRun]) -> Turns:
    """The jobs that are `landing` have a plan for each of their sheets."""
    idle = [job for job in trays.occupants() if job.plannable and job not in running]
    with_tray = {}
    without_tray = []
    in_the_way: dict[str, str] = {}
    for job in (*idle, *waiting.heads()):
        need = waiting.needs.get(job) or Need(job.priority, (job.tray or "",), trays.gathers(job))
        keepers = trays.keepers(job, need)
        for keeper in keepers:
            if not (keeper.sheets.ended or keeper.plannable or keeper.blocked):
                in_the_way.setdefault(keeper.name, job.name)
        wait = _behind(job, keepers, (*landing, *running))
        if job.tray:
            with_tray[job.name] = wait
        else:
            without_tray.append((need, wait))
    return Turns(with_tray, tuple(without_tray), in_the_way)


def _behind(job: JobRun, keepers: dict[JobRun, str], printing: Iterable[JobRun]) -> Wait:
    """A job is behind one that goes first by right, or else behind a set that has to be finished."""
    names = tuple(keeper.name for keeper in keepers)
    blocked = tuple(keeper.name for keeper in keepers if keeper.state == "blocked")
    if keepers and all(keeper.name in blocked or not keeper.sheets.ended for keeper in keepers):
        return Wait("tray", jobs=names, trays=tuple(keepers.values()), blocked=blocked)
    going = {keeper: tray for keeper, tray in keepers.items() if keeper.name not in blocked}
    for other in going or printing:
        if max(other.options.priority, other.promoted) >= job.priority and not (other.options.hold or other.over):
            return Wait("turn", "behind", jobs=(other.name,))
    for keeper, tray in going.items():
        return Wait("turn", "set", jobs=(keeper.name,), trays=(tray,))
    return Wait("turn")
