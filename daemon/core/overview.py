"""The state of the jobs, the queue and the levels, as STATUS, the console and the metrics show it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

import structlog
from msgspec.structs import replace

from daemon.accounts import by_stock
from daemon.core.forecasts import Forecasts
from daemon.core.job_changes import JobChanges
from daemon.core.open_jobs import KnownJob, OpenJobs
from daemon.core.planning import Planning
from daemon.core.reasons import Conditions, Reasons
from daemon.core.timekeeping import Timekeeper
from daemon.journal import JobRow
from planner.manager.constraints.finishers import Finishers
from planner.manager.effects import Queues
from planner.manager.events import FeederCounted, FinisherCounted, TrayCounted
from planner.manager.records import FeederLevel, JobProgress, Wait
from planner.manager.tracking.levels import outgrown
from planner.manager.wording import explain
from planner.model import Machine
from planner.model.work import says_set_end
from protocol import messages as m
from protocol.values import Pile

_log = structlog.get_logger()

_State = TypeVar("_State", bound=m.JobState)


class Overview:
    def __init__(
        self,
        machine: Machine,
        jobs: OpenJobs,
        planning: Planning,
        conditions: Callable[[], Conditions],
        forecasts: Forecasts,
        timekeeper: Timekeeper,
    ) -> None:
        self._timekeeper = timekeeper
        self.forecasts = forecasts
        self._jobs = jobs
        self.reader = jobs.reader
        self._planning = planning
        self._conditions = conditions
        self.adopt(machine)
        self._abandoned: list[str] = []
        self._stands_since: int | None = None

    def adopt(self, machine: Machine) -> None:
        self._machine = machine
        self.finishers = Finishers(machine)

    def reasons(self, changes: JobChanges | None = None) -> Reasons:
        return Reasons(self._jobs, self._planning, self._conditions(), self.paused(changes))

    def paused(self, changes: JobChanges | None) -> bool:
        return changes.paused if changes and changes.paused is not None else "paused" in self._planning.stops

    def check_times(self, reasons: Reasons) -> None:
        """Notice what only the passing of time brings about."""
        standstill = reasons.of_machine()
        if not reasons.stands or (standstill and standstill[0].cause == "upkeep"):
            self._stands_since = None
        elif self._stands_since is None:
            self._stands_since = self._planning.local
        for name in reasons.abandoned:
            job = self._jobs.by_name[name]
            if name not in self._abandoned and (wait := reasons.of_job(job)):
                _log.warning("job blocked", job=name, done=job.progress.done, reason=explain(wait, self._machine.name))
        self._abandoned = reasons.abandoned

    @property
    def standstill(self) -> int:
        return 0 if self._stands_since is None else self._planning.local - self._stands_since

    # Jobs

    def states(self, kind: type[_State], jobs: list[KnownJob], changes: JobChanges | None = None) -> list[_State]:
        reasons = self.reasons(changes)
        return [self._state(kind, job, reasons) for job in jobs]

    def listed(self, request: m.ListJobs) -> list[m.ListedJob]:
        find = self.history if request.finished else self._jobs.in_running_order
        return self.states(m.ListedJob, find(request.limit, request.skip))

    def history(self, limit: int, skip: int = 0) -> list[KnownJob]:
        finished = self.reader.finished_jobs(limit, skip)
        # The reader sees a commit a moment before the core hears that it is stored.
        found = ((row, progress) for row, progress in finished if row.name not in self._jobs.by_name)
        return [KnownJob(row, progress or JobProgress(row.name)) for row, progress in found]

    def counts(self) -> dict[str, int]:
        counts = Counter(self._jobs.states)
        for name in self.reasons().abandoned:
            counts.update({self._jobs.by_name[name].state: -1, "blocked": 1})
        return {state: counts[state] for state in ("pending", "printing", "blocked")}

    def _state(self, kind: type[_State], job: KnownJob, reasons: Reasons) -> _State:
        row = job.row
        progress = job.progress
        header = job.row.header
        wait = reasons.of_job(job)
        sets = self._sets(row)
        spoiled = self.reader.spoiled(row.name)
        submitted, started, finished = self.reader.dates(row.name)
        starts_in, ends_in = (None, None) if job.over else self.forecasts.times(row.name)
        return kind(
            job=row.name,
            state="blocked" if wait and wait.case == "abandoned" else job.state,
            sheets=row.total,
            done=progress.done,
            cost=round(progress.cost, 6),
            tray=progress.tray,
            spoiled=len(spoiled),
            doubtful=sum(sheet.doubtful for sheet in spoiled),
            ended=row.ended,
            held=job.held,
            priority=row.present_options.priority,
            copies=row.options.copies,
            sets=sets,
            sets_done=sets if job.state == "completed" else progress.sets_done,
            piles=tuple(Pile(pile.tray, pile.seq, pile.set) for pile in progress.piles),
            title=header.title,
            user=header.user,
            digest=header.digest,
            starts_in=starts_in,
            ends_in=ends_in,
            **(self._wait_keys(wait) if wait else {}),
            notes=header.notes,
            account=header.account,
            hold_until=None if job.over else header.hold_until,
            proof=header.proof and not job.over,
            begun=reasons.has_begun(job),
            remakes=header.remakes or header.reprints,
            submitted=submitted,
            started=started,
            finished=finished,
        )

    def usage(self, job: KnownJob) -> list[m.ListedAccount]:
        header = job.row.header
        labels = m.ListedAccount(0, header.job, job.state, user=header.user, account=header.account, title=header.title)
        return by_stock(labels, job.progress.usage)

    def _sets(self, row: JobRow) -> int:
        """Counted from the row, so that it agrees with `sheets` even before the manager has heard of them."""
        if not row.sheets:
            return 0
        marked = [count if says_set_end(self._machine, kind) else 0 for kind, count in row.kinds] or [0]
        return (sum(marked) + (not marked[-1])) * (row.total // row.sheets)

    # The queue

    @property
    def queues(self) -> Queues:
        """Sheets that the manager has yet to hear of count as unplanned."""
        queues = self._planning.queues
        if self._planning.knows_all_jobs:
            return queues
        return replace(queues, unplanned=max(0, self._jobs.owed - queues.planned - queues.sent))

    def queue_state(self, changes: JobChanges | None = None) -> m.QueueState:
        queues = self.queues
        present = changes or self._jobs
        standstill = self.reasons(changes).of_machine()
        forecast = self.forecasts.state
        warning = self._timekeeper.warning
        return m.QueueState(
            unplanned=max(0, queues.unplanned + present.owed - self._jobs.owed),
            planned=queues.planned,
            sent=queues.sent,
            controller="up" if self._conditions().controller_up else "down",
            paused=self.paused(changes),
            changing=self._conditions().changing,
            ends_in=forecast.ends_in,
            chore_in=forecast.chore_in,
            **(self._wait_keys(*standstill) if standstill else {}),
            **({f"timing_{key}": value for key, value in warning._asdict().items()} if warning else {}),
        )

    def _wait_keys(self, wait: Wait, job: str | None = None) -> dict[str, Any]:
        now = self._planning.now
        return {
            "cause": wait.cause,
            "wait_ends_in": None if wait.until is None else max(0, wait.until - now),
            "reason": f"job {job}: " * bool(job) + explain(wait, self._machine.name, now),
            **{f"wait_{key}": getattr(wait, key) for key in ("stock", "feeders", "trays", "modules", "jobs")},
        }

    # Paper and trays

    def levels(self) -> list[m.ListedFeeder | m.ListedTray]:
        """An operator's count shows from its OK on, though the manager hears of it a moment later."""
        machine = self._machine
        ledger = self._planning.ledger
        feeders = {name: self._feeder(name, ledger.feeders.get(name, FeederLevel())) for name in machine.feeders}
        trays = {name: self._tray(name) for name in (*machine.trays, *machine.purge)}
        for count in self._planning.unheard():
            match count:
                case FeederCounted(name, stock, sheets) if name in feeders:
                    if sheets is not None or stock not in (None, feeders[name].stock):
                        feeders[name] = m.ListedFeeder(name, stock or feeders[name].stock, sheets)
                case TrayCounted(name, sheets) if name in trays:
                    old = trays[name]
                    if count.finisher and (count.by_operator or name not in ledger.sensed):
                        cleared = count.by_operator and sheets == 0
                        trays[name] = replace(old, sheets=sheets, uncleared=old.uncleared and not cleared)
                    else:
                        loose = old.loose or 0
                        trays[name] = replace(old, sheets=sheets + loose * (not outgrown(machine, name, loose)))
                case FinisherCounted(name, 0, by_operator=True) if name in trays:
                    old = trays[name]
                    trays[name] = replace(old, sheets=max(0, old.sheets - (old.loose or 0)), loose=0, uncleared=False)
        return [
            *(replace(row, empty_in=self.forecasts.empty_in(name)) for name, row in feeders.items()),
            *(replace(row, full_in=self.forecasts.full_in(name)) for name, row in trays.items()),
        ]

    def _tray(self, name: str) -> m.ListedTray:
        ledger = self._planning.ledger
        capacity = self._machine.tray_capacity.get(name)
        loose = ledger.loose.get(name, 0) if name in self.finishers.before else None
        return m.ListedTray(name, ledger.trays.get(name, 0), capacity, name in ledger.uncleared, loose=loose)

    def _feeder(self, name: str, level: FeederLevel) -> m.ListedFeeder:
        """The ledger takes a sheet off only when it stops. People count it as gone once it is fed."""
        if level.sheets is None:
            return m.ListedFeeder(name, level.stock)
        now = self._planning.now
        actions = self._machine.actions
        trips = (f.itinerary for f in self._planning.flights.values() if f.stopped is None and f.plan not in level.fed)
        fed = sum(trip.start <= now and actions[trip.actions[0]].module == name for trip in trips)
        return m.ListedFeeder(name, level.stock, max(0, level.sheets - fed))
