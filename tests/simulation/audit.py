"""Judge a run by what the machine really did, with only the sheets that got SPOILED taken out of the trays."""

import math
from collections import defaultdict
from itertools import groupby, pairwise
from operator import attrgetter

from daemon.core.ports import Observer
from planner.manager.effects import Done, Lost, Purged, Spoiled
from planner.manager.events import Drifted
from planner.model import goal_values
from planner.validate import Routes
from protocol import messages as m


class Audit(Observer):
    def __init__(self, machine, watch=None):
        self._watch = watch
        self.machine, self.recorded, self.fates, self.drifted = machine, [], {}, False
        self.silences = 0
        self._least = {frozenset((a, b)): value for a, row in machine.delta_e.items() for b, value in row.items()}
        """The least distance that each pair of engines has had. A sheet that was sent under it stays as it is."""

    def note(self, *words):
        if self._watch:
            self._watch(*words)

    def fault(self, sentence):
        self.note(sentence)
        self.silences += "is silent" in sentence

    def event(self, event, now):
        self.note(now, "<", event)
        if isinstance(event, Drifted):
            pair, self.drifted = frozenset((event.a, event.b)), True
            self._least[pair] = min(event.value, self._least.get(pair, math.inf))

    def effect(self, effect, now):
        self.note(now, ">", effect)
        if isinstance(effect, Done | Lost | Purged | Spoiled):
            assert effect.plan not in self.fates, f"{effect} follows {self.fates[effect.plan]}"
            self.fates[effect.plan] = effect

    def check(self, jobs, states, spoiled):
        plans = {line.plan: line for line in self.recorded if isinstance(line, m.Plan)}
        landed = [line for line in self.recorded if isinstance(line, m.Delivered) and line.tray in self.machine.trays]
        assert spoiled <= {line.plan for line in landed}, "SPOILED names a sheet that is on no tray"
        piles = defaultdict(list)
        for line in landed:
            if line.plan not in spoiled:
                assert isinstance(self.fates.get(line.plan), Done | None), f"{line} was told as {self.fates[line.plan]}"
                piles[line.tray].append(plans[line.plan])
        by_job = attrgetter("job")
        stacks = [(name, tray, list(run)) for tray, pile in piles.items() for name, run in groupby(pile, by_job)]
        for job in jobs:
            own = [(tray, run) for name, tray, run in stacks if name == job.name]
            assert len(own) <= 1, f"job {job.name} lies in {len(own)} parts"
            tray, pile = own[0] if own else (job.options.tray, [])
            state = states[job.name]
            count = state.done if state.state == "canceled" else len(job.sheets)
            seqs = [plan.seq for plan in pile]
            assert seqs == list(range(1, count + 1)), f"job {job.name} lies as {seqs}; its state is {state}"
            assert state.done == count
            assert job.options.tray in (None, tray), f"job {job.name} lies on {tray}"
            self._check_pages(job, pile)

    def check_no_waste(self, states):
        for fate in self.fates.values():
            assert isinstance(fate, Done) or states[fate.job].state == "canceled", f"no fault explains {fate}"

    def _check_pages(self, job, pile):
        machine, options = self.machine, job.options
        routes = Routes(machine)
        ways = [[machine.actions[a] for a in routes.resolve("", p.attributes, p.steps, p.end).actions] for p in pile]
        faces = [[[action.module for action in way if face in action.sets] for face in machine.faces] for way in ways]
        for plan, (fronts, backs) in zip(pile, faces, strict=True):
            assert goal_values(machine, plan.attributes) == goal_values(machine, job.sheets[plan.seq - 1])
            assert {*fronts, *backs} <= set(options.engines or machine.engines), f"{plan} uses another engine"
        if options.max_delta_e is not None:
            for seq, ((_, backs), (fronts, _)) in enumerate(pairwise(faces), 2):
                if backs and fronts and backs[-1] != fronts[-1]:
                    distance = self._least.get(frozenset((backs[-1], fronts[-1])), math.inf)
                    assert distance <= options.max_delta_e, f"job {job.name}: the pages that face sheet {seq} differ"
