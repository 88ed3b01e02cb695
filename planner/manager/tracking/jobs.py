"""A job, as the manager follows it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from planner.manager import tuning
from planner.manager.events import JobUpdate, is_revision
from planner.manager.records import JobProgress, JobState, Need, Pile, Stretch, Usage, Wait
from planner.manager.tracking.sheet_list import SheetList
from planner.manager.wording import explain
from planner.model import JobOptions, Request
from planner.search import Objective


@dataclass(eq=False, slots=True)
class JobRun:
    name: str
    position: tuple[int, ...]
    """Among jobs of one priority, the least goes first."""
    options: JobOptions
    objective: Objective
    waits_for_reprints: bool
    """Whether its sheets stay in the machine behind one that has jammed."""
    sheets: SheetList
    canceled: bool = False
    edition: int = 0

    # What has landed. `JobProgress` describes these.
    done: int = 0
    sets_done: int = 0
    set_from: int = 1
    loose: list[int] = field(default_factory=list)
    back_before_loose: str | None = None
    piles: list[Pile] = field(default_factory=list)
    gave_way: bool = False
    cost: float = 0.0
    usage: dict[str, Usage] = field(default_factory=dict)
    back_engine: str | None = None
    losses: dict[int, int] = field(default_factory=dict)
    flaw: str | None = None
    """What was wrong with the sheet that last went wrong, unless it was simply lost."""

    flights: set[int] = field(default_factory=set)
    """The plans of its sheets in the machine, wanted or not."""
    reported: JobProgress | None = None

    # Where planning stands.
    next_seq: int = 1
    """The first sheet with no plan. Only `Tracker.plan_from` changes this."""
    tray: str | None = None
    """Where that sheet must go. None while the job needs a tray."""
    stretch: Stretch = field(default_factory=Stretch)
    """What it will belong to there."""
    need: Need | None = None
    """What it last asked of a tray."""
    blocked: Wait | None = None
    advice: Wait | None = None
    """It is reported as blocked by this, but goes on by itself if another tray comes free."""
    promoted: int = 0
    """A priority that it has gained by being overtaken for too long."""
    lent: int = 0
    """The priority of a job that waits for its tray, until its present set is planned."""

    @property
    def priority(self) -> int:
        return max(self.options.priority, self.promoted, self.lent)

    @property
    def completed(self) -> bool:
        return self.sheets.ended and self.done == self.sheets.total

    @property
    def over(self) -> bool:
        """It needs no more sheets on its tray."""
        return self.completed or self.canceled

    @property
    def begun(self) -> bool:
        return self.next_seq > 1 or self.tray is not None

    @property
    def unplanned(self) -> int:
        return 0 if self.canceled else self.sheets.total - self.next_seq + 1

    @property
    def between_sets(self) -> bool:
        """Whether every set is planned either whole or not at all."""
        return self.sheets.ends_set(self.next_seq - 1)

    @property
    def stopped_by_hold(self) -> bool:
        return self.options.hold and self.between_sets

    @property
    def plannable(self) -> bool:
        """Whether its next sheet can be planned, once it has a tray and its turn."""
        return self.next_seq <= self.sheets.settled and not (self.canceled or self.blocked or self.stopped_by_hold)

    @property
    def keeps_tray(self) -> bool:
        """Whether it has a tray to which no other job may send a sheet now."""
        all_planned = self.canceled or (self.sheets.ended and not self.unplanned)
        return self.tray is not None and not all_planned and not self.stopped_by_hold

    @property
    def obstacle(self) -> Wait | None:
        wait = None if self.over else self.blocked or self.advice
        # Paper and room run out in the plans some seconds before they do in the machine.
        return None if wait and wait.cause in ("paper", "tray_full") and self.next_seq > self.done + 1 else wait

    @property
    def state(self) -> JobState:
        if self.completed:
            return "completed"
        if self.canceled:
            return "canceled"
        if (wait := self.obstacle) and wait.cause != "upkeep":
            return "blocked"
        rests = self.options.hold and self.set_from > self.done
        return "printing" if self.flights or (self.done and not rests) else "pending"

    def is_revised_by(self, update: JobUpdate) -> bool:
        """Whether the update changes what is to be printed, or how."""
        return is_revision(self.options, update.options) or self.edition != update.edition

    def following(self, seq: int) -> Sequence[Request] | None:
        """The sheets after `seq` that bear on its choice of engines. None if more may come and none is known."""
        known = self.sheets.ended or seq < self.sheets.settled
        return self.sheets.requests(seq + 1, tuning.COLOUR_LOOK_AHEAD) if known else None

    def close_set(self) -> None:
        """Count the set that has landed, if it is whole. That may become known only with the job's end."""
        if self.set_from <= self.done and self.sheets.ends_set(self.done):
            self.sets_done = self.sets_done + 1
            self.set_from = self.done + 1
            self.loose = []

    def restore(self, progress: JobProgress) -> None:
        self.done = progress.done
        self.sets_done = progress.sets_done
        self.set_from = progress.set_from
        self.tray = progress.tray
        self.gave_way = progress.gave_way
        self.cost = progress.cost
        self.usage = dict(progress.usage)
        self.back_engine = progress.back_engine
        self.losses = dict(progress.losses)
        self.loose = list(progress.loose)
        self.back_before_loose = progress.back_before_loose
        self.piles = list(progress.piles)
        if self.done and self.tray and not self.piles:  # format 1 of the journal knew one tray for a job
            self.piles = [Pile(self.tray, seq=1, set=1)]
        self.next_seq = self.done + 1
        self.need = progress.need
        self.reported = progress

    def progress(self, final: bool, machine: str) -> JobProgress:
        wait = self.obstacle
        return JobProgress(
            job=self.name,
            state=self.state,
            done=self.done,
            reason=explain(wait, machine) if wait else None,
            tray=self.piles[-1].tray if self.over and self.piles else self.tray,
            cost=self.cost,
            back_engine=self.back_engine,
            losses=dict(self.losses),
            final=final,
            sets=self.sheets.sets,
            sets_done=self.sets_done,
            set_from=self.set_from,
            loose=tuple(self.loose),
            back_before_loose=self.back_before_loose if self.loose else None,
            piles=tuple(self.piles),
            gave_way=self.gave_way,
            cause=wait.cause if wait else None,
            wait=wait,
            need=None if self.tray or self.over else self.need,
            usage=dict(self.usage),
        )
