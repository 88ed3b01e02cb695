"""Rare cases that a run can reach. A seed that is named for one must show here that it still does."""

from planner.manager.effects import Done, Replanned, Spoiled
from planner.manager.events import FinisherCounted, JobUpdate, TrayCounted
from planner.manager.records import JobProgress


class Cases:
    def __init__(self, workload, simulator):
        self.reached = set()
        self._simulator, self._hardware = simulator, simulator.hardware
        self._limited = {job.name for job in workload.jobs if job.options.max_delta_e is not None}
        self._canceled, self._done, self._crashed, self._last_count = set(), set(), False, None

    def mishap(self, kind):
        self._crashed |= kind.startswith("crash")

    def fault(self, sentence):
        loose = any(self._hardware.finishers.loose.values())
        if sentence.startswith("someone takes") and loose and self._hardware.sheets and not self._simulator.connected:
            self.reached.add("a hand takes loose sheets while the link is down")

    def event(self, event):
        finishers, machine = self._hardware.finishers, self._simulator.machine
        if isinstance(event, JobUpdate) and event.canceled:
            self._canceled.add(event.job)
        if isinstance(event, FinisherCounted):
            self._last_count = event
        if isinstance(event, TrayCounted) and event.sheets == 0 and self._last_count is None:
            loose = (sheet for finisher in finishers.before.get(event.name, ()) for sheet in finishers.loose[finisher])
            if any(sheet.tray(machine) != event.name for sheet in loose):
                self.reached.add("the other tray of a finisher with loose sheets is counted as empty")

    def effect(self, effect):
        hardware, machine = self._hardware, self._simulator.machine
        if hardware.counts["mixed sets"]:
            self.reached.add("a finisher closes a wrong set")
        match effect:
            case Done(plan=plan):
                self._done.add(plan)
            case Spoiled(job, plan=plan) if plan in self._done:
                if job in self._limited - self._canceled:
                    self.reached.add("a set is made again under a colour limit")
            case Spoiled(job, tray=tray, doubtful=False) if job in self._canceled:
                if any(sheet.job != job and sheet.tray(machine) == tray for sheet in hardware.sheets.values()):
                    self.reached.add("a canceled sheet misses the purge tray, ahead of another job")
            case Spoiled(plan=plan, doubtful=True):
                if any(sheet.plan == plan for sheets in hardware.finishers.loose.values() for sheet in sheets):
                    self.reached.add("a sheet that the controller has forgotten lies in a finisher")
            case Replanned(rerouted=rerouted) if rerouted >= 3:
                self.reached.add("one round finds detours for three sheets or more")
            case JobProgress(cause="tray_full", wait=wait):
                if any(tray in hardware.levels.stacks and not hardware.levels.stacks[tray].full for tray in wait.trays):
                    self.reached.add("a tray has room, but not for a whole set" + ", after a crash" * self._crashed)
