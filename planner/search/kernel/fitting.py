"""The times and the least period with which sheets on given routes can repeat for ever.

A sheet has a time point for each run of fixed durations, which all its repeats share. A constraint is an arc that says
`t(source) + weight <= t(target) + repeats * period`. The least period for some arcs follows from their cycles.

Two uses of a resource make a `_Dilemma`: for each repeat of the second, one of two arcs must hold. The search is a
branch and bound. It takes the times of the least period, looks for a dilemma that they break, and tries each of its
arcs in turn. If they break none, they are a solution, and from then on only a shorter period will do.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from planner.model import Itinerary
from planner.search.constants import NEVER
from planner.search.kernel.arrays import filled, grown
from planner.search.kernel.packing import Dice
from planner.search.kernel.resources import Multi, ResourceRule, Stateful
from planner.search.kernel.steps import Step
from planner.search.tuning import WORDS_A_DILEMMA, WORDS_A_PAIR, WORDS_AN_ARC

_NONE = -1
# An arc is four numbers: source, target, weight, repeats.
_ARC = 4
# So is a decision: the arcs before it, the period before it, its dilemma or `_NONE` once both arcs are tried, and twice
# its repeat plus the arc that is left.
_DECISION = 4


class _Use(NamedTuple):
    sheet: int
    state: int
    begin: tuple[int, int]
    end: tuple[int, int]
    """Each is a point and an offset."""


class _Dilemma:
    """Either the other sheet is `behind`, or it is `ahead`.

    That is `t(own_late) + behind <= t(other_early)`, or `t(other_late) + ahead <= t(own_early)`. Where the other sheet
    is this very one and no repeat of it, both weights are less by `spared`.
    """

    def __init__(self, points: tuple[int, int, int, int], behind: int, ahead: int, spared: int) -> None:
        self.own_late, self.other_early, self.other_late, self.own_early = points
        self.behind = behind
        self.ahead = ahead
        self.spared = spared


class Fitting:
    """The sheets land in the order of `routes`. Call `restart`, and then `advance` any number of times."""

    def __init__(self, steps: list[Step], routes: list[tuple[int, ...]], seed: int) -> None:
        self.routes = routes
        self.dice = Dice(seed)
        self.work = 0  # in the words of a `ClashTable`
        self.points = 0
        self.arcs = filled(0, 0)
        self.arcs_end = 0
        self.decisions = filled(0, 0)
        self.decisions_end = 0
        self.marks = [self._add_sheet(steps, route) for route in routes]  # for each step's start, and the landing
        landings = [marks[len(marks) - 1] for marks in self.marks]
        for sheet in range(len(routes)):
            later = (sheet + 1) % len(routes)
            weight = landings[sheet][1] + 1 - landings[later][1]
            self._add_arc(landings[sheet][0], landings[later][0], weight, int(later == 0))
        self.given_end = self.arcs_end
        uses = self._list_uses(steps)
        self.dilemmas = self._list_dilemmas(uses)
        self.limited = [(rule, own) for rule, own in uses.items() if isinstance(rule, Multi)]
        self.times = filled(self.points, 0)
        self.reasons = filled(self.points, 0)  # the arc that last moved each point
        self.guide = filled(self.points, 0)
        self.guide_period = 0
        self.period = 0
        self.limit = 0
        self.straying = 0
        self.broken_repeat = 0
        self.exhausted = True
        self.solution: tuple[list[Itinerary], int] | None = None

    def restart(self, least: int, limit: int, guide: list[Itinerary], guide_period: int, straying: int) -> None:
        """Look for a period from `least` to `limit`. A decision follows the guide, but for `straying` in a thousand.

        With no guide, it takes the arc that moves the sheets less.
        """
        self.arcs_end = self.given_end
        self.decisions_end = 0
        self.period = least
        self.limit = limit
        self.guide_period = guide_period if guide else 0
        self.straying = straying
        self.solution = None
        self.times = filled(self.points, 0)
        for sheet in range(len(guide)):
            for index in range(len(self.marks[sheet])):
                point, offset = self.marks[sheet][index]
                self.times[point] = guide[sheet].times[index] - offset
                self.guide[point] = self.times[point]
        self.exhausted = not self._solve()

    def advance(self, work: int) -> None:
        """Go on until it has done so much `work` in all. `solution` has the best plans since the restart."""
        while self.work < work and not self.exhausted:
            dilemma = self._most_broken()
            if dilemma != _NONE:
                side = self._first_side(self.dilemmas[dilemma], self.broken_repeat)
                self._decide(dilemma, 2 * self.broken_repeat + 1 - side)
                self._take_side(self.dilemmas[dilemma], self.broken_repeat, side)
            elif not self._keep_capacities():
                self.solution = self._itineraries(), self.period
                self.limit = self.period - 1
            while not (self.exhausted or self._solve()):
                self._back_up()

    # The problem

    def _add_sheet(self, steps: list[Step], route: tuple[int, ...]) -> list[tuple[int, int]]:
        offset = 0
        marks = [(self.points, offset)]
        for action in route:
            step = steps[action]
            offset += step.least
            if step.most > step.least:
                self._add_arc(self.points, self.points + 1, offset, 0)
                self._add_arc(self.points + 1, self.points, step.least - step.most - offset, 0)
                self.points += 1
                offset = 0
            marks.append((self.points, offset))
        self.points += 1
        return marks

    def _list_uses(self, steps: list[Step]) -> dict[ResourceRule, list[_Use]]:
        uses = defaultdict(list)
        for sheet in range(len(self.routes)):
            for index in range(len(self.routes[sheet])):
                step = steps[self.routes[sheet][index]]
                for claim in step.claims:
                    begin, begin_offset = self.marks[sheet][index + claim.begins_at_end]
                    end, end_offset = self.marks[sheet][index + claim.ends_at_end]
                    ends = (begin, begin_offset + claim.begin_offset), (end, end_offset + claim.end_offset)
                    uses[claim.rule].append(_Use(sheet, claim.state, *ends))
        return uses

    def _list_dilemmas(self, uses: dict[ResourceRule, list[_Use]]) -> list[_Dilemma]:
        """Two sheets that go the same way meet on many resources. Where those dilemmas overlap, they become one."""
        weights = defaultdict(list)
        for rule, own in uses.items():
            for index in range(len(own)):
                first = own[index]
                for second in own[index:]:
                    spared = NEVER // 2 if first is second else rule.margin * (first.sheet == second.sheet)
                    for late, early, behind, other_late, own_early, ahead in self._alternatives(rule, first, second):
                        key = (late[0], early[0], other_late[0], own_early[0]), spared
                        weights[key].append((own_early[1] - other_late[1] - ahead, late[1] + behind - early[1]))
                    self.work += WORDS_A_PAIR
        dilemmas: list[_Dilemma] = []
        for (points, spared), gaps in weights.items():
            rigid = points[0] == points[3] and points[1] == points[2] and spared in (0, NEVER // 2)
            last = None
            for since, until in sorted(set(gaps)):
                if rigid and last is not None and since < last.behind:
                    last.behind = max(last.behind, until)
                else:
                    last = _Dilemma(points, until, -since, spared)
                    dilemmas.append(last)
        return dilemmas

    def _alternatives(
        self, rule: ResourceRule, first: _Use, second: _Use
    ) -> list[tuple[tuple[int, int], tuple[int, int], int, tuple[int, int], tuple[int, int], int]]:
        """Each has two demands, of which one must hold: a moment, a later moment, and the least time between them."""
        margin = rule.margin
        if isinstance(rule, Multi):
            # First in, first out: neither use lies inside the other, and their ends keep the margin.
            ends = [(first.end, second.end), (first.begin, second.begin)]
            pairs = [(a, b) for a in ends for b in ends if margin or a is not b]
            return [(a[0], a[1], margin, b[1], b[0], margin) for a, b in pairs]
        behind = margin
        ahead = margin
        if isinstance(rule, Stateful):
            stateful = rule
            if stateful._shares(first.state, second.state):
                return []
            behind += stateful.changeovers[first.state * stateful.states + second.state]
            ahead += stateful.changeovers[second.state * stateful.states + first.state]
        return [(first.end, second.begin, behind, second.end, first.begin, ahead)]

    # The search

    def _most_broken(self) -> int:
        """The dilemma whose mending moves the sheets most, give or take. Its repeat is left in `broken_repeat`."""
        times = self.times
        period = self.period
        chosen = _NONE
        most = 0
        for index in range(len(self.dilemmas)):
            dilemma = self.dilemmas[index]
            behind = times[dilemma.own_late] + dilemma.behind - times[dilemma.other_early]
            ahead = times[dilemma.other_late] + dilemma.ahead - times[dilemma.own_early]
            # The last repeat that is not behind, and those before it while they are not ahead.
            repeat = (behind - 1) // period
            while ahead + repeat * period > 0:
                move = min(behind - repeat * period, ahead + repeat * period) - (dilemma.spared if repeat == 0 else 0)
                if 2 * move > most:
                    move += move * self.dice.roll(1024) >> 10
                    if move > most:
                        most = move
                        chosen = index
                        self.broken_repeat = repeat
                repeat -= 1
        self.work += WORDS_A_DILEMMA * len(self.dilemmas) + 1
        return chosen

    def _first_side(self, dilemma: _Dilemma, repeat: int) -> int:
        """0 for behind, and 1 for ahead."""
        times = self.guide if self.guide_period else self.times
        shift = repeat * (self.guide_period or self.period)
        behind = times[dilemma.own_late] + dilemma.behind - times[dilemma.other_early] - shift
        ahead = times[dilemma.other_late] + dilemma.ahead - times[dilemma.own_early] + shift
        return int((ahead < behind) != (self.dice.roll(1000) < self.straying))

    def _take_side(self, dilemma: _Dilemma, repeat: int, side: int) -> None:
        spared = dilemma.spared if repeat == 0 else 0
        if side == 0:
            self._add_arc(dilemma.own_late, dilemma.other_early, dilemma.behind - spared, repeat)
        else:
            self._add_arc(dilemma.other_late, dilemma.own_early, dilemma.ahead - spared, -repeat)

    def _decide(self, dilemma: int, other_way: int) -> None:
        at = self.decisions_end
        if at == len(self.decisions):
            self.decisions = grown(self.decisions, 2 * at + 16 * _DECISION)
        self.decisions_end += _DECISION
        self.decisions[at] = self.arcs_end
        self.decisions[at + 1] = self.period
        self.decisions[at + 2] = dilemma
        self.decisions[at + 3] = other_way

    def _back_up(self) -> None:
        """Take the other arc of the newest decision that has one left."""
        while self.decisions_end and self.decisions[self.decisions_end - _DECISION + 2] == _NONE:
            self.decisions_end -= _DECISION
        if self.decisions_end == 0:
            self.exhausted = True
            return
        at = self.decisions_end - _DECISION
        self.arcs_end = self.decisions[at]
        self.period = self.decisions[at + 1]
        self._take_side(self.dilemmas[self.decisions[at + 2]], self.decisions[at + 3] >> 1, self.decisions[at + 3] & 1)
        self.decisions[at + 2] = _NONE

    def _keep_capacities(self) -> bool:
        """Where uses that are `capacity` places apart overlap, add an arc that parts them. True if it added one."""
        before = self.arcs_end
        for rule, uses in self.limited:
            turns = []
            for use in uses:
                repeat, begin = divmod(self.times[use.begin[0]] + use.begin[1], self.period)
                turns.append((begin, self.times[use.end[0]] + use.end[1] - repeat * self.period, repeat, use))
            turns.sort()
            for index in range(len(turns)):
                rounds, place = divmod(index + rule.capacity, len(turns))
                _, end, repeat, use = turns[index]
                begin, _, later_repeat, later = turns[place]
                repeats = rounds + repeat - later_repeat
                margin = rule.margin if repeats or use.sheet != later.sheet else 0
                if end + margin > begin + rounds * self.period:
                    self._add_arc(use.end[0], later.begin[0], use.end[1] + margin - later.begin[1], repeats)
            self.work += WORDS_A_PAIR * len(turns)
        return self.arcs_end > before

    def _itineraries(self) -> list[Itinerary]:
        plans = []
        for sheet in range(len(self.routes)):
            times = []
            for point, offset in self.marks[sheet]:
                times.append(self.times[point] - self.times[0] + offset)
            plans.append(Itinerary(self.routes[sheet], tuple(times)))
            self.work += WORDS_A_PAIR * len(times)
        return plans

    # The network

    def _add_arc(self, source: int, target: int, weight: int, repeats: int) -> None:
        at = self.arcs_end
        if at == len(self.arcs):
            self.arcs = grown(self.arcs, 2 * at + 16 * _ARC)
        self.arcs_end += _ARC
        self.arcs[at] = source
        self.arcs[at + 1] = target
        self.arcs[at + 2] = weight
        self.arcs[at + 3] = repeats

    def _solve(self) -> bool:
        """Raise the period and the times until all arcs hold. False if no period up to the limit allows that."""
        while self.period <= self.limit:
            point = self._relax()
            if point == _NONE:
                return True
            # This point lies on a cycle that is too heavy. A longer period helps if the cycle leads to later repeats.
            weight = 0
            repeats = 0
            at = self.reasons[point]
            while True:
                weight += self.arcs[at + 2]
                repeats += self.arcs[at + 3]
                if self.arcs[at] == point:
                    break
                at = self.reasons[self.arcs[at]]
            if repeats <= 0:
                return False
            self.period = (weight + repeats - 1) // repeats
        return False

    def _relax(self) -> int:
        """Bellman and Ford's method, from the present times. It gives a point on a cycle that no times satisfy."""
        times = self.times
        arcs = self.arcs
        reasons = self.reasons
        zero = times[0]
        for point in range(self.points):
            times[point] -= zero
            reasons[point] = _NONE
        while True:
            moved = _NONE
            at = 0
            while at < self.arcs_end:
                time = times[arcs[at]] + arcs[at + 2] - arcs[at + 3] * self.period
                if time > times[arcs[at + 1]]:
                    moved = arcs[at + 1]
                    times[moved] = time
                    reasons[moved] = at
                at += _ARC
            self.work += WORDS_AN_ARC * (self.arcs_end // _ARC + self.points)
            if moved == _NONE:
                return _NONE
            hops = 0
            while hops < self.points and reasons[moved] != _NONE:
                moved = arcs[reasons[moved]]
                hops += 1
            if hops == self.points:
                return moved
