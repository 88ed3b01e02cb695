"""The machine itself: it moves, delivers and loses sheets, and holds each proposal against its resources.

`clock` is the controller's time. Whoever calls with a new one has called `advance` with it first.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from daemon.simulator.collisions import Collisions
from daemon.simulator.finishers import Finishers
from daemon.simulator.levels import Levels
from daemon.simulator.sheets import Sheet, on_new_model, planned, requested, rerouted
from daemon.simulator.timing import Mechanics
from daemon.simulator.tray_order import TrayOrder
from planner.model import Machine, Request
from planner.validate import Allocation, Routes, ViolationError, allocations, check_resource
from protocol import ProtocolError, kit, messages
from protocol.kit.memory import Level, Report
from protocol.kit.proposals import Change, Refusal, objection, read_changes
from protocol.kit.switches import Switches


class _Change(NamedTuple):
    before: Sheet | None
    after: Sheet | None
    cut: int
    """The first step that differs."""


class _Allocations:
    """The allocations that can still meet a new one."""

    def __init__(self, machine: Machine) -> None:
        self._resources = machine.resources
        self._booked: dict[str, list[Allocation]] = {name: [] for name in machine.resources}
        # A new step lies in the future, but its allocation may begin before it, and a changeover before that.
        self._memory = dict.fromkeys(machine.resources, 0)
        for action in machine.actions:
            for use in action.uses:
                gap = self._resources[use.resource].longest_changeover
                self._memory[use.resource] = max(self._memory[use.resource], gap - use.begin[1])

    def __len__(self) -> int:
        return sum(map(len, self._booked.values()))

    def exchange(self, released: Iterable[Allocation], taken: Iterable[Allocation], clock: int) -> None:
        """All or nothing: a clash raises `ViolationError`."""
        changed: dict[str, list[Allocation]] = {}
        for allocation in released:
            if allocation in (booked := self._working_copy(changed, allocation.resource, clock)):
                booked.remove(allocation)
        wanted = {}
        for allocation in taken:
            wanted[allocation.resource] = booked = self._working_copy(changed, allocation.resource, clock)
            booked.append(allocation)
        for name, booked in wanted.items():
            check_resource(self._resources[name], booked)
        self._booked.update(changed)

    def _working_copy(self, changed: dict[str, list[Allocation]], resource: str, clock: int) -> list[Allocation]:
        if resource not in changed:
            oldest_end = clock - self._memory[resource]
            changed[resource] = [allocation for allocation in self._booked[resource] if allocation.end >= oldest_end]
        return changed[resource]


class Hardware:
    def __init__(
        self,
        machine: Machine,
        delay: int,
        log: Callable[[messages.Recorded], None] | None,
        tell: Callable[[str], None] = lambda _: None,
        mechanics: Mechanics | None = None,
    ) -> None:
        """With no `mechanics`, every sheet keeps to its plan."""
        self.machine = machine
        self.mechanics = mechanics
        self._collisions = Collisions(machine)
        self._delay = delay
        self._log = log
        self._tell = tell
        self.routes = Routes(machine)
        self._model = kit.Model(msgspec.json.encode(machine))
        self._tray_order = TrayOrder(machine)
        self._last_plan = 0
        self._ends: dict[int, tuple[int, int, int]] = {}
        """For each plan: when the sheet stops, its plan, and the steps that it has run by then."""
        self._stations: dict[int, tuple[int, int, int]] = {}
        """Likewise, when the sheet next leaves a loaded drawer (with no steps run) or a finisher takes it."""
        self._sightings: dict[int, tuple[int, int, int]] = {}
        """Likewise, when a sensor next sees it."""
        self._leaving: dict[int, tuple[Sheet, ...]] = {}
        """The sets that are closed but not yet on their tray, by the plan of their last sheet."""
        self.allocations = _Allocations(machine)
        self.switches = Switches()
        self.finishers = Finishers(machine)
        self.sheets: dict[int, Sheet] = {}
        """Those accepted, and neither delivered nor lost, by plan."""
        self._held: dict[int, kit.Sheet] = {}
        """The same, as the kit has read them."""
        self.busy: dict[str, int] = {}
        """Modules that take no new step before a time."""
        self.counts: Counter[str] = Counter()
        self.finisher_sensor = False
        self.levels = Levels(machine, self.sheets, self.counts, self._counted_apart)
        self.bad: dict[int, str] = {}
        """What is wrong with sheets in the machine, by plan."""
        self.next_at: float = math.inf

    def consider(self, lines: Sequence[messages.Change], clock: int, refuse: bool = False) -> Refusal | None:
        """Take a proposal whole, or say why not. One that breaks a rule raises `ViolationError`."""
        crossed = self.levels.hear_proposal()
        self._check_numbers(lines)
        requests = {line.plan: requested(self.machine, line) for line in lines if isinstance(line, messages.Plan)}
        try:
            read = read_changes(self._model, lines, self._held.get)
        except ProtocolError as error:
            raise ViolationError(error.message) from None
        if isinstance(read, Refusal):
            return read
        changes = [self._with_paper(change, requests) for change in read]
        for change, (before, _, cut) in zip(read, changes, strict=True):
            if before and before.real_times[cut] <= clock:
                return Refusal("late")
            if refusal := objection(change, clock, self._delay, self.switches, self.busy):
                return refusal
        if refuse:
            return Refusal("busy")
        released = [use for before, _, cut in changes if before for use in self._uses(before, cut)]
        taken = [use for _, after, cut in changes if after for use in self._uses(after, cut)]
        self.allocations.exchange(released, taken, clock)
        self._held.update({change.plan: change.after for change in read if change.after})
        for physical in changes:
            self._adopt(physical, clock)
        if crossed:
            self.levels.excuse()
        self._find_next_end()
        return None

    def advance(self, clock: int) -> Iterator[Report | Level | messages.Seen]:
        while self.next_at <= clock:
            at, plan, steps = min(self._ends.values())
            sheet = self.sheets[plan]
            if (sighting := min(self._sightings.values(), default=None)) and sighting[0] == self.next_at:
                yield self._sight(*sighting)
            elif (station := min(self._stations.values(), default=None)) and station[0] <= at:
                yield from self._reach_station(*station)
            elif steps < len(sheet.itinerary.actions):
                action = self.machine.actions[sheet.itinerary.actions[steps]]
                fate = "crashes" if steps else "is not fed"
                self._tell(f"sheet {sheet.seq} of job {sheet.job} {fate}: {action.module}.{action.capability} is off")
                yield self._lose(sheet, steps, at, "crashed")
            else:
                full_early = self.levels.land(sheet)
                yield (report := self._deliver(sheet))
                if full_early:
                    yield self.levels.unload(report.tray, self.levels.stacks[report.tray].sheets)

    def change_machine(self, machine: Machine, clock: int) -> list[Level]:
        """Raises `ViolationError` if a sheet in the machine cannot finish as it was planned."""
        self.doubt_sets()
        self.sheets.update({plan: on_new_model(sheet, self.machine, machine) for plan, sheet in self.sheets.items()})
        self.machine = machine
        self.routes = Routes(machine)
        self._model = kit.Model(msgspec.json.encode(machine))
        self._collisions = Collisions(machine)
        if self.mechanics:
            self.mechanics.adopt(machine)
        self.allocations = _Allocations(machine)
        self.allocations.exchange((), [use for sheet in self.sheets.values() for use in self._uses(sheet, 0)], clock)
        for part in (self._tray_order, self.finishers):
            part.adopt(machine)
        return self.levels.adopt(machine, clock)

    def load(self, module: str, stock: str | None, sheets: int | None, clock: int) -> messages.Feeder:
        line = self.levels.load(module, stock, sheets, clock)
        self.switched(clock)
        return line

    def unload(self, tray: str, sheets: int, finisher: bool, clock: int | None = None) -> list[Level]:
        """Leave so many on a tray. Loose sheets count as lying on theirs, and stay unless the `finisher` is cleared."""
        lines = self.reach_in(tray, None, clock) if finisher else []
        self.doubt_sets()
        if self.finisher_sensor:
            left = sheets + self._counted_apart(tray)
        else:
            # A set that outgrows its tray must go on. One sheet is left, since 0 would say that the finisher is clear.
            staying = self._landed_loose(tray)
            capacity = self.machine.tray_capacity.get(tray, math.inf)
            left = max(sheets, staying if staying < capacity else int(capacity > 1))
        others = (line for line in lines if not (isinstance(line, messages.Tray) and line.name == tray))
        return [*others, self.levels.unload(tray, left)]

    def reach_in(self, tray: str, sheets: int | None, clock: int | None) -> list[Level]:
        """Take so many loose sheets out of the finisher before a tray, or all."""
        self.doubt_sets()
        taken = self.finishers.clear(tray, sheets)
        landed = Counter(sheet.tray(self.machine) for sheet in taken if sheet.plan not in self.sheets)
        if self.finisher_sensor:
            # A sheet that an earlier hand took before it had landed counts on the tray, but is loose to the daemon.
            landed.setdefault(tray, 0)
        trays = [self.levels.take_loose(name, count) for name, count in landed.items() if name in self.levels.stacks]
        return [*self.finisher_counts(clock, self.finishers.before[tray]), *trays]

    def finisher_counts(self, at: int | None = None, finishers: Collection[str] | None = None) -> list[Level]:
        return [*self.finishers.counts(at, finishers)] if self.finisher_sensor else []

    def doubt_sets(self) -> None:
        """The daemon may make a half-gathered set again, since it cannot be sure what lies in the finisher."""
        for sheet in chain.from_iterable(self.finishers.loose.values()):
            self._tray_order.disturb(sheet.job, [sheet.seq])
        for sheet in filter(self.finishers.steps, self.sheets.values()):
            self._disturb(sheet)

    def jam(self, sheet: Sheet, clock: int) -> messages.Broken:
        """Stop a sheet that is in the machine. The module that has it goes off."""
        steps = bisect_right(sheet.real_times, clock)
        module = self.machine.actions[sheet.itinerary.actions[steps - 1]].module
        self._lose(sheet, steps, clock, "jammed")
        self.switches.turn_off(module, None, clock, clock)
        self.switched(clock)
        return messages.Broken((sheet.plan,), (module,))

    def stop_all(self, clock: int) -> list[messages.Broken]:
        """Every sheet stops where it is, and every plan is off."""
        self.doubt_sets()
        sheets = list(self.sheets.values())
        return [self._lose(sheet, bisect_right(sheet.real_times, clock), clock, "halted") for sheet in sheets]

    def make_bad(self, sheet: Sheet, reason: str) -> None:
        self.bad[sheet.plan] = reason
        self.counts["bad"] += 1
        self._disturb(sheet)

    def switched(self, clock: int) -> None:
        """Work out anew which sheets will crash. Steps that start at this very instant have begun."""
        for sheet in self.sheets.values():
            self._predict_end(sheet, clock + 1)
            if self._ends[sheet.plan][2] < len(sheet.itinerary.actions):
                self._disturb(sheet)
        self._find_next_end()

    def abandon(self, clock: int, unreported: Collection[int] = ()) -> None:
        """Lose every sheet without a report, and all that is tied to this clock. `unreported` plans are forgotten."""
        self.doubt_sets()
        self._tray_order.disturb_landed(unreported)
        for sheet in list(self.sheets.values()):
            self._lose(sheet, bisect_right(sheet.real_times, clock), clock, "abandoned")
        self._collisions = Collisions(self.machine)
        self.allocations = _Allocations(self.machine)
        self.busy.clear()
        self._tray_order.forget_times()

    def _check_numbers(self, lines: Sequence[messages.Change]) -> None:
        for line in lines:
            if isinstance(line, messages.Plan):
                if line.plan <= self._last_plan:
                    raise ViolationError(f"plan {line.plan} came after plan {self._last_plan}; plan numbers only rise")
            elif line.plan > self._last_plan:
                raise ViolationError(f"plan {line.plan} cannot be changed, since it was never accepted")

    def _with_paper(self, change: Change, requests: dict[int, Request]) -> _Change:
        plan, _, held, cut = change
        before = self.sheets.get(plan)
        if held is None:
            return _Change(before, None, cut)
        return _Change(before, rerouted(before, held, cut) if before else planned(held, requests[plan]), cut)

    def _adopt(self, change: _Change, clock: int) -> None:
        before, after, cut = change
        if before and (after is None or after.tray(self.machine) in self.machine.purge):
            self._disturb(before)
        if after is None:
            assert before
            self._remove(before)
            self.counts["revoked"] += 1
            return
        if self.mechanics:
            motion = self.mechanics.move(after.itinerary, clock, before.motion if before else None, cut)
            after = after.following(after.itinerary, motion)
        self.sheets[after.plan] = after
        self._last_plan = max(self._last_plan, after.plan)
        self._tray_order.expect(after.job, after.seq)
        if self.mechanics and any(sheet.astray for sheet in self.sheets.values()):
            # It may overtake others, and the daemon may give up on it and on any sheet that comes near it.
            for sheet in self.sheets.values() if after.astray else (after,):
                self._tray_order.disturb(sheet.job, [sheet.seq])
        self._predict_end(after, clock + 1)
        self.counts["rerouted" if before else "planned"] += 1

    def _uses(self, sheet: Sheet, first: int) -> Iterator[Allocation]:
        return allocations(self.machine, sheet.label, sheet.itinerary, first)

    def _predict_end(self, sheet: Sheet, clock: int) -> None:
        blocked = self.switches.first_blocked(self._held[sheet.plan].steps, clock)
        steps = len(sheet.itinerary.actions) if blocked is None else blocked.number
        # A controller goes by the plan, so that is when it stops a sheet. One that is far ahead has landed by then.
        at = sheet.real_times[-1] if blocked is None else min(sheet.itinerary.times[steps], sheet.real_times[-1])
        self._ends[sheet.plan] = (at, sheet.plan, steps)
        ahead = bisect_left(sheet.real_times, clock)
        self._predict_station(sheet, ahead)
        self._predict_sighting(sheet, ahead)

    def _predict_sighting(self, sheet: Sheet, least: int) -> None:
        last = self._ends[sheet.plan][2]
        if self.mechanics and (step := self.mechanics.next_sensor(sheet.itinerary, least, last)) is not None:
            self._sightings[sheet.plan] = (sheet.real_times[step], sheet.plan, step)
        else:
            self._sightings.pop(sheet.plan, None)

    def _sight(self, at: int, plan: int, step: int) -> messages.Seen:
        self._predict_sighting(self.sheets[plan], step + 1)
        self._find_next_end()
        return messages.Seen(plan, step, at)

    def _predict_station(self, sheet: Sheet, least: int) -> None:
        """The first that it reaches with `least` steps run or more, and before it stops."""
        last = self._ends[sheet.plan][2]
        stations = [0] if last and sheet.feeder(self.machine) in self.levels.drawers else []
        stations += [step + 1 for step in self.finishers.steps(sheet) if step < last]
        if (steps := next((steps for steps in stations if steps >= least), None)) is None:
            self._stations.pop(sheet.plan, None)
        else:
            self._stations[sheet.plan] = (sheet.real_times[steps], sheet.plan, steps)

    def _reach_station(self, at: int, plan: int, steps: int) -> Iterator[Report | Level]:
        sheet = self.sheets[plan]
        self._predict_station(sheet, steps + 1)
        self._find_next_end()
        if steps:
            if closed := self.finishers.take(sheet, steps - 1):
                self.counts["mixed sets" if closed.mixed else "sets"] += 1
                self._leaving[plan] = closed.sheets
            yield from self.finisher_counts(at, self.finishers.passed_by(sheet))
        elif level := self.levels.feed(sheet, at):
            report = self._lose(sheet, 0, at, "unfed")
            yield level
            yield report

    def _landed_loose(self, tray: str) -> int:
        piles: Iterable[Iterable[Sheet]] = (*self.finishers.loose.values(), *self._leaving.values())
        loose = {sheet.plan: sheet for sheet in chain.from_iterable(piles)}
        return sum(plan not in self.sheets and sheet.tray(self.machine) == tray for plan, sheet in loose.items())

    def _counted_apart(self, tray: str) -> int:
        """The loose sheets of a set that outgrows its tray take no room on it, or that set could never go on."""
        loose = self._landed_loose(tray) if self.finisher_sensor else 0
        return loose if loose < self.machine.tray_capacity.get(tray, math.inf) else 0

    def _find_next_end(self) -> None:
        events = chain(self._ends.values(), self._stations.values(), self._sightings.values())
        self.next_at = min(events, default=(math.inf,))[0]

    def _disturb(self, sheet: Sheet) -> None:
        """The fault reaches the rest of the sheet's job, and the jobs that follow that onto its tray or finisher."""
        tray = sheet.tray(self.machine)
        later = defaultdict(list)
        finishers = self.finishers.passed_by(sheet)
        for other in self.sheets.values():
            if other.job == sheet.job:
                if other.seq >= sheet.seq:
                    later[other.job].append(other.seq)
            elif (finishers and finishers & self.finishers.passed_by(other)) or (
                other.itinerary.end >= sheet.itinerary.end and other.tray(self.machine) == tray
            ):
                later[other.job].append(other.seq)
        for job, seqs in later.items():
            self._tray_order.disturb(job, seqs)

    def _deliver(self, sheet: Sheet) -> messages.Delivered:
        report = messages.Delivered(sheet.plan, sheet.tray(self.machine), sheet.real_times[-1])
        excused = sheet.plan in self.levels.excused
        if bad := self.bad.get(sheet.plan):
            report = replace(report, bad=bad)
            self._disturb(sheet)
        self._retire(sheet, len(sheet.itinerary.actions), report)
        if report.tray in self.machine.purge:
            self.counts["purged"] += 1
            return report
        if self.mechanics:
            self._count_overtaken(sheet)
        if excused:
            # The daemon may have given it up, and found no way to stop it.
            self._tray_order.disturb(sheet.job, [sheet.seq])
        if bad:
            spoiled = [messages.Spoiled(sheet.job, sheet.seq, sheet.plan, report.tray)]
        else:
            spoiled = self._tray_order.land(sheet, bool(self.finishers.steps(sheet)))
        self.counts["delivered"] += 1 - len(spoiled)
        for line in spoiled:
            self.counts["spoiled"] += 1
            if self._log:
                self._log(line)
        return report

    def _count_overtaken(self, sheet: Sheet) -> None:
        """Whether that is anyone's fault is for the tray's order to say."""
        tray = sheet.tray(self.machine)
        for other in self.sheets.values():
            due = self._ends[other.plan][2] == len(other.itinerary.actions) and other.tray(self.machine) == tray
            if due and other.itinerary.end < sheet.itinerary.end:
                self.counts["overtaken"] += 1
                self._tell(f"{sheet.label} reaches {tray} before {other.label}, which was planned to come first")

    def _count_collisions(self, sheet: Sheet, steps: int) -> None:
        """Of its first so many steps. A sheet that is lost gives up what its last step had taken."""
        assert self.mechanics
        assert sheet.motion
        taken = self.mechanics.allocations(sheet.label, sheet.itinerary, sheet.motion, steps)
        oldest_start = min(other.itinerary.start for other in (sheet, *self.sheets.values()))
        for cause, excused in self._collisions.judge(taken, oldest_start):
            self.counts["collisions"] += 1
            if not excused:
                raise ViolationError(f"sheets collide although they keep the tolerance: {cause}")
            self._tell(f"sheets collide: {cause}")

    def _lose(self, sheet: Sheet, steps: int, clock: int, how: str) -> messages.Broken:
        report = messages.Broken((sheet.plan,), unfed=() if steps else (sheet.plan,))
        self._disturb(sheet)
        self.allocations.exchange(self._uses(sheet, max(steps - 1, 0)), (), clock)
        self.finishers.remove(sheet.plan)
        self._retire(sheet, steps, report)
        self.counts[how] += 1
        return report

    def _remove(self, sheet: Sheet) -> None:
        del self.sheets[sheet.plan], self._held[sheet.plan], self._ends[sheet.plan]
        self._stations.pop(sheet.plan, None)
        self._sightings.pop(sheet.plan, None)
        self._leaving.pop(sheet.plan, None)
        self.bad.pop(sheet.plan, None)
        self.levels.forget(sheet.plan)

    def _retire(self, sheet: Sheet, steps: int, report: Report) -> None:
        self._remove(sheet)
        self._find_next_end()
        if self._log and steps:
            self._log(sheet.line(self.machine, steps))
            for step, at in enumerate(sheet.real_times[:steps] if sheet.motion else ()):
                self._log(messages.Seen(sheet.plan, step, at))
            self._log(report)
        if sheet.motion and steps:
            self._count_collisions(sheet, steps - isinstance(report, messages.Broken))
