"""Judge a run by what the machine really did, with only the sheets that got SPOILED taken out of the trays."""

import math
from collections import Counter
from itertools import count, pairwise

from daemon.core.ports import Observer
from planner.manager.effects import Done, Lost, Propose, Purged, Spoiled
from planner.manager.events import Drifted
from planner.manager.records import Flight
from planner.model import goal_values
from planner.validate import Routes
from protocol import messages as m
from tests.simulation.cases import Cases
from tests.simulation.second_thoughts import check_accounts
from tests.simulation.set_audit import check_finishers, check_stays, sets_of

_TIME_TO_TELL = 2_000_000
"""Longer than the planner, the disk and the link can stall between them."""


class Audit(Observer):
    def __init__(self, machine, workload, watch=None):
        self._workload, self._watch = workload, watch
        self.machine, self.recorded, self.fates, self.drifted = machine, [], {}, False
        self.cases, self._jobs_of_plans = None, {}
        self._ran_on, self._engines_gone = {}, set()
        self.silences, self.chores = 0, Counter()
        self.recorded_at_level_news = 0
        """How much was recorded when a level last changed, or a fault left open whether a sheet was fed."""
        self._closed, self._cleared, self._mute_since = [], [], {}
        self._order, self._proposed_at, self._spoiled_at = count(), {}, {}
        self._unreleased = {job.name for job in workload.jobs if job.options.hold}
        self._least = {frozenset((a, b)): value for a, row in machine.delta_e.items() for b, value in row.items()}
        """The least distance that each pair of engines has had. A sheet that was sent under it stays as it is."""

    def attach(self, simulator):
        self._simulator, self._hardware = simulator, simulator.hardware
        self.cases = Cases(self._workload, simulator)
        self._hardware.finishers.on_close = lambda closed: self._closed.append(closed.sheets)
        self._hardware.finishers.on_clear = self._cleared.append

    def record(self, line):
        self.recorded.append(line)
        if isinstance(line, m.Plan):
            self._ran_on[line.plan] = self._simulator.machine

    def note(self, *words):
        if self._watch:
            self._watch(*words)

    def mishap(self, kind, local):
        self.note(local, kind)
        self.cases.mishap(kind)

    def fault(self, sentence):
        self.note(sentence)
        if self.cases:
            self.cases.fault(sentence)
        self.silences += "is silent" in sentence
        if any(
            words in sentence
            for words in (" holds ", "someone takes", "halts", "reboots", "jams", "goes off", "machine changes")
        ):
            self.recorded_at_level_news = len(self.recorded)

    def event(self, event, now):
        self.note(now, "<", event)
        self.cases.event(event)
        if isinstance(event, Drifted):
            pair, self.drifted = frozenset((event.a, event.b)), True
            self._least[pair] = min(event.value, self._least.get(pair, math.inf))

    def effect(self, effect, now):
        self.note(now, ">", effect)
        self.cases.effect(effect)
        if isinstance(effect, Done | Lost | Purged | Spoiled):
            earlier = self.fates.get(effect.plan)
            taken_back = self.machine.set_end and isinstance(earlier, Done) and isinstance(effect, Spoiled)
            doubted = isinstance(earlier, Lost | Spoiled) and getattr(effect, "doubtful", False)
            assert earlier is None or taken_back or doubted, f"{effect} follows {earlier}"
            self.fates[effect.plan] = effect
        if isinstance(effect, Spoiled):
            self._spoiled_at[effect.plan] = next(self._order)
        if isinstance(effect, Flight) and effect.stopped is not None:
            self._jobs_of_plans[effect.plan] = effect.job
        if isinstance(effect, Propose):
            for line in effect.lines:
                self._proposed_at.setdefault(line.plan, next(self._order))
                assert getattr(line, "job", None) not in self._unreleased, f"{line} belongs to a held job"

    def machine_file_changed(self, change, local):
        self.note(local, "the machine file changes:", change.kind, "with a crash" * change.by_crash)
        self.chores[f"change {change.kind}"] += 1
        self._engines_gone |= {*self.machine.engines, *self._simulator.machine.engines} - {*change.machine.engines}

    def requests(self, requests, lines):
        self.note("; ".join(lines))
        for request in requests:
            if isinstance(request, m.ChangeJob) and request.hold is False:
                self._unreleased.discard(request.job)

    def chore(self, chore):
        self.note("the operator:", repr(chore))
        self.chores[
            "finisher cleared" if getattr(chore, "finisher", chore.kind == "reach_in") else f"{chore.kind}ed"
        ] += 1

    def standstill(self, states, local):
        """While no sheet moves, each open job must soon say why."""
        if self._hardware.sheets or self._simulator.silent:
            self._mute_since = {}
            return
        mute = [state.job for state in states if not state.reason and state.state != "canceled"]
        self._mute_since = {job: self._mute_since.get(job, local) for job in mute}
        for state in states:
            assert local - self._mute_since.get(state.job, local) < _TIME_TO_TELL, f"no reason is given for {state}"

    def check(self, states, spoiled, put_on, aging, reduced=False):
        self.machine = self._simulator.machine
        machine, jobs = self.machine, self._workload.jobs
        plans = {line.plan: line for line in self.recorded if isinstance(line, m.Plan)}
        reports = (line for line in self.recorded if isinstance(line, m.Delivered))
        landed = [(plans[line.plan], line.tray) for line in reports if line.tray in machine.trays]
        sure = {event.plan for event in spoiled if not event.doubtful}
        assert sure <= {plan.plan for plan, _ in landed}, "SPOILED names a sheet that is on no tray"
        taken_out = {event.plan for event in spoiled}
        good = [(plan, tray) for plan, tray in landed if plan.plan not in taken_out]
        bad = {line.plan for line in self.recorded if isinstance(line, m.Delivered) and line.bad}
        for plan, _ in good:
            assert plan.plan not in bad, f"{plan} is bad, and counts"
            assert isinstance(self.fates.get(plan.plan), Done | None), f"{plan} was told as {self.fates[plan.plan]}"
        for job in jobs:
            self._check_job(job, states[job.name], [(plan, tray) for plan, tray in good if plan.job == job.name])
        canceled = {name for name, state in states.items() if state.state == "canceled"}
        check_stays(machine, self._workload, landed, good, put_on, canceled, aging, reduced)
        unclosed = [*self._cleared, *self._hardware.finishers.loose.values()]
        counted = {plan.plan for plan, _ in good}
        check_finishers(machine, jobs, self._closed, unclosed, counted, self._proposed_at, self._spoiled_at)

    def check_cleared(self, cleared):
        """Nobody may be spared the search for a sheet that lies on a tray."""
        taken = {sheet.plan for sheets in self._cleared for sheet in sheets}
        assert {event.plan for event in cleared} <= taken, f"not all of {cleared} came out of a finisher"
        self.chores["spoiled sheets cleared"] += len(cleared)

    def check_accounts(self, rows, spoiled):
        machine = self._simulator.machine
        plans = {line.plan: line for line in self.recorded if isinstance(line, m.Plan) and line.steps}
        landed = {line.plan: line.tray for line in self.recorded if isinstance(line, m.Delivered)}
        counted = {plan for plan, tray in landed.items() if tray in machine.trays} - {event.plan for event in spoiled}
        # A sheet that is reported broken around the time of its start may have been fed or not.
        unsure = {plan: job for plan, job in self._jobs_of_plans.items() if plan not in landed} | {
            event.plan: event.job for event in spoiled if event.doubtful
        }
        surely_fed = {plan for plan, fate in self.fates.items() if isinstance(fate, Lost) and fate.reason == "jam"}
        doubts = Counter(job for plan, job in unsure.items() if not (plan in surely_fed and plan in plans))
        check_accounts(machine, rows, [plans[plan] for plan in counted], plans.values(), doubts)

    def check_levels(self, rows):
        """The daemon has kept count, as far as the controller has."""
        levels, finishers = self._hardware.levels, self._hardware.finishers
        for row in rows:
            if isinstance(row, m.ListedTray):
                stack = levels.stacks[row.tray]
                known = stack.capacity or stack.counted
                assert not known or row.sheets == stack.sheets - stack.extra, f"the daemon counts {row} for {stack}"
            elif drawer := levels.drawers.get(row.feeder):
                assert (row.stock, row.sheets is None) == (drawer.stock, drawer.sheets is None), f"{row} for {drawer}"
                error = abs((row.sheets or 0) - (drawer.sheets or 0) - drawer.missing)
                assert error <= drawer.doubt, f"the daemon counts {row} for {drawer}"
        if any(finishers.loose.values()):
            assert any(getattr(row, "uncleared", False) for row in rows), "nobody is told of the loose sheets"

    def check_no_waste(self, states):
        for fate in self.fates.values():
            # Whether the very first proposal was accepted cannot always be told from READY.
            assert isinstance(fate, Done) or getattr(fate, "doubtful", False) or states[fate.job].state == "canceled", (
                f"no fault explains {fate}"
            )

    def _check_job(self, job, state, good):
        machine, pile, sets = self.machine, [plan for plan, _ in good], sets_of(self.machine, job)
        due = state.done if state.state == "canceled" else len(sets)
        seqs = [plan.seq for plan in pile]
        assert seqs == list(range(1, due + 1)), f"job {job.name} lies as {seqs}; its state is {state}"
        assert state.done == due
        allowed = {job.options.tray} if job.options.tray else set(machine.trays) - set(machine.on_request)
        assert {tray for _, tray in good} <= allowed, f"job {job.name} lies on a tray other than {allowed}"
        if state.state == "completed":
            assert state.sets == state.sets_done == len(set(sets.values())), f"the sets are miscounted in {state}"
        for plan, tray in good:
            told = [pile.tray for pile in state.piles if pile.seq <= plan.seq][-1:]
            assert told == [tray], f"sheet {plan.seq} lies on {tray}, but the job's state is {state}"
        self._check_pages(job, pile, sets)

    def _way(self, plan):
        machine = self._ran_on[plan.plan]
        return [machine.actions[a] for a in Routes(machine).resolve("", plan.attributes, plan.steps, plan.end).actions]

    def _check_pages(self, job, pile, sets):
        machine, options = self.machine, job.options
        origin = job.name.removesuffix("-again")
        sheets = {s.seq: s for _, s in self._workload.script if isinstance(s, m.Sheet) and s.job == origin}
        ways = [self._way(plan) for plan in pile]
        faces = [[[action.module for action in way if face in action.sets] for face in machine.faces] for way in ways]
        for plan, (fronts, backs) in zip(pile, faces, strict=True):
            asked = sheets[(plan.seq - 1) % len(job.sheets) + 1]
            ends = {machine.set_end: "yes"} if machine.set_end and plan.seq == sets[plan.seq][-1] else {}
            wanted = goal_values(machine, asked.attributes) | ends
            assert goal_values(machine, plan.attributes) == wanted, f"{plan} is not {wanted}"
            assert (plan.image_front, plan.image_back) == (asked.image_front, asked.image_back), f"{plan}: other images"
            assert {*fronts, *backs} <= set(options.engines or machine.engines), f"{plan} uses another engine"
        if options.max_delta_e is not None:
            for seq, ((_, backs), (fronts, _)) in enumerate(pairwise(faces), 2):
                # No distance is known to an engine that was taken away.
                if backs and fronts and backs[-1] not in {fronts[-1], *self._engines_gone}:
                    distance = self._least.get(frozenset((backs[-1], fronts[-1])), math.inf)
                    assert distance <= options.max_delta_e, f"job {job.name}: the pages that face sheet {seq} differ"
