"""Best-first search for one sheet's itinerary: what the two directions share.

A node decides one thing: the route's next step, or the place of one of that step's claims. `Regression` and
`Progression` say how a route grows. For a claim, there is a node for each gap that `Gaps` lists, or for each window of
up time. A search can go on after a goal, and then gives the next best plan.
"""

from __future__ import annotations

from collections.abc import Callable

from planner.search.constants import CHARGE_BITS, FINISH, NEVER
from planner.search.kernel.arrays import filled
from planner.search.kernel.gaps import Gaps
from planner.search.kernel.graph import Edge, Graph, Table, Terms
from planner.search.kernel.nodes import Node, OpenList
from planner.search.kernel.placed import Placed
from planner.search.kernel.resources import Uptime
from planner.search.kernel.schedule import Schedule
from planner.search.kernel.steps import Claim
from planner.search.kernel.tree import Tree
from planner.search.tuning import (
    CLOCK_EVERY,
    DEPTH_A_STATE,
    GAP_HASH,
    SPARE_DEPTH,
    SPARE_PERIODS,
    STATE_HASH,
    VISIT_SLOTS,
)


class Search:
    def __init__(self, resources: int) -> None:
        self.work = Schedule(resources)
        self.open = OpenList()
        self.tree = Tree(self.work)
        self.gaps = Gaps(self.work)
        self.graph = Graph(0, [], [])
        self.terms = Terms(0)
        self.table = Table(filled(0, 0), filled(0, 0), filled(0, 0))
        self.floor = 0
        self.idle = 0  # where price counts before time: when the older sheets have left the machine
        self.first_point = 0
        self.landing_to_finish = 0  # above 0 where other sheets must land after this one
        self.expanded = 0
        self.exact_nodes = NEVER
        self.crowd = 1
        # Fractions of the route's duration and of the older sheets' delay that count as time: see CHARGE_BITS.
        self.length_charge = 0
        self.delay_charge = 0
        self.pruned = False
        self.exhausted = False
        self.visits = filled(VISIT_SLOTS, 0)
        self.stamp = 0  # `visits` count up from here, so a new search need not clear them

    def reset(self, base: Schedule, graph: Graph, terms: Terms, table: Table, floor: int) -> None:
        """Start again on a copy of `base`. No step may start before `floor` plus its set-up time."""
        self.tree.reset(base)
        self.gaps.reset()
        self.graph = graph
        self.terms = terms
        self.table = table
        self.floor = floor
        self.idle = floor if terms.time_weight else base.idle_from()
        self.first_point = base.points
        self.open.clear()
        self.expanded = 0
        self.pruned = False
        self.exhausted = False
        self.stamp += 1 << 32

    def advance(self, budget: int, worst: int, expired: Callable[[], bool] | None) -> Node | None:
        """Move `work` to the next best plan, unless that scores above `worst` or takes over `budget` nodes in all."""
        while True:
            node = self.open.pop()
            if node is None:
                self.exhausted = not self.pruned
                return None
            if (
                node.score > worst
                or self.expanded >= budget
                or (expired is not None and self.expanded % CLOCK_EVERY == CLOCK_EVERY - 1 and expired())
            ):
                self.open.push(node)
                return None
            if not node.applied:
                self.expanded += 1
                if self._apply(node):
                    self.open.push(node)
                continue
            edge = node.edge
            if edge is not None and node.claim + 1 < len(edge.step.claims):
                self.tree.move_to(node)
                claim = edge.step.claims[node.claim + 1]
                if claim.uptime is None:
                    self._branch_gaps(node, claim)
                else:
                    self._branch_windows(node, claim, claim.uptime)
            elif edge is not None and self._is_goal(node):
                self.tree.move_to(node)
                return node
            elif not self._crowded(node):
                self._branch_steps(node)

    def placed(self) -> Placed:
        """The plan at which `advance` stopped."""
        raise NotImplementedError

    def _branch_steps(self, node: Node) -> None:
        """Push a node for each step that could extend the route. `work` may be at any node."""
        raise NotImplementedError

    def _enter(self, node: Node) -> bool:
        """Add the time point and the constraints of a step, or of a root."""
        raise NotImplementedError

    def _is_goal(self, node: Node) -> bool:
        raise NotImplementedError

    def _rank(self, node: Node, finish: int, landing: int) -> None:
        """Rank a node that lands no sooner than `landing`, with all sheets done no sooner than `finish`."""
        node.landing = max(node.landing, landing)
        node.finish = max(node.finish, finish, node.landing + self.landing_to_finish)
        node.time = node.finish + (self.length_charge * node.length + self.delay_charge * node.delay >> CHARGE_BITS)
        node.score = self.terms.time_weight * node.time + node.major + self.table.major[node.state]

    def _child(self, parent: Node) -> Node:
        node = self.open.new_node()
        node.parent = parent
        node.depth = parent.depth + 1
        node.edge = parent.edge
        node.state = parent.state
        node.claim = parent.claim + 1
        node.applied = False
        node.point = 0
        node.use = 0
        node.last_use = parent.last_use
        node.start_point = parent.start_point
        node.start_offset = parent.start_offset
        node.end_point = parent.end_point
        node.end_offset = parent.end_offset
        node.goal_point = parent.goal_point
        node.rest = parent.rest
        node.least = parent.least
        node.most = parent.most
        node.major = parent.major
        node.minor = parent.minor
        node.delay = parent.delay
        node.finish = parent.finish
        node.landing = parent.landing
        node.price = parent.price
        node.length = parent.length
        return node

    def _step_child(self, parent: Node, edge: Edge | None, state: int) -> Node:
        """A node that takes `edge` to `state`, or with no edge, a root."""
        node = self._child(parent)
        node.edge = edge
        node.state = state
        node.claim = -1
        node.choice = 0 if edge is None or edge.step.claims else parent.choice  # for `_crowded`
        if edge is None:
            node.finish = -NEVER
            node.landing = -NEVER
        else:
            node.least += edge.step.least
            node.most += edge.step.most
            node.major += self.terms.major[edge.step.action]
            node.minor += self.terms.minor[edge.step.action]
        node.price = node.minor + self.table.minor[state]
        node.length = node.least + self.table.time[state]
        return node

    def _bound_start(self, node: Node, edge: Edge, earliest: int) -> bool:
        """Keep a step's start after `earliest` and its set-up, and within the times at which its module is on."""
        action = edge.step.action
        earliest = max(earliest, self.floor + edge.step.setup, self.terms.first_start[action])
        latest = self.terms.last_start[action]
        if latest < NEVER and not self.work.cap(node.start_point, latest - node.start_offset):
            return False
        return self.work.lift(node.start_point, earliest - node.start_offset)

    def _crowded(self, node: Node) -> bool:
        """Whether to drop a node instead of trying its next steps.

        Take two nodes that have brought the sheet to the same state, and into the same gap on the resource that they
        placed last. They differ only in the part of the route that is already decided, and have much the same choices
        left. Once the search has used `exact_nodes`, only the first `crowd` such nodes go on. That may lose the best
        plan, but leaves a search of polynomial size.

        A route that has gone round and round ends here too, since each further step of it costs as much to propagate
        as all before.
        """
        if node.depth > SPARE_DEPTH + DEPTH_A_STATE * self.graph.states:
            self.pruned = True
            return True
        slot = (node.state * STATE_HASH + node.choice * GAP_HASH) % VISIT_SLOTS
        self.visits[slot] = max(self.visits[slot], self.stamp) + 1
        if self.expanded > self.exact_nodes and self.visits[slot] > self.stamp + self.crowd:
            self.pruned = True
            return True
        return False

    def _branch_gaps(self, parent: Node, claim: Claim) -> None:
        gaps = self.gaps
        found = gaps.first_gap(parent, claim)
        while found:
            node = self._child(parent)
            node.choice = gaps.after
            self._rank(node, gaps.finish, gaps.landing)
            self.open.push(node)
            found = gaps.next_gap()

    def _branch_windows(self, parent: Node, claim: Claim, uptime: Uptime) -> None:
        """There is no last window, so only the first is pushed here. Each brings the next when it is tried."""
        begin, begin_offset, end, end_offset = parent.ends_of(claim)
        window = uptime.first_window(self.work.lo[end] + end_offset)
        self._push_window(parent, window, uptime.opening(window) + parent.to_landing(self.work, begin, begin_offset))

    def _push_window(self, parent: Node, window: int, landing: int) -> None:
        node = self._child(parent)
        node.choice = window
        self._rank(node, -NEVER, landing)
        self.open.push(node)

    def _apply(self, node: Node) -> bool:
        """Add a node's decision to the schedule, and rank the node by the result. False if the network refuses it."""
        work = self.work
        self.tree.begin_decision(node)
        edge = node.edge
        if edge is None or node.claim < 0:
            node.applied = self._enter(node)
        else:
            claim = edge.step.claims[node.claim]
            if claim.uptime is None:
                node.applied = self._take_gap(node, claim)
            else:
                node.applied = self._take_window(node, claim, claim.uptime)
        self.tree.end_decision(node)
        if not node.applied:
            return False
        if edge is not None:
            node.delay += work.delay(node.log_begin, node.log_end, self.first_point)
        self._rank(node, work.lo[FINISH], work.lo[node.goal_point] + node.rest)
        return True

    def _take_gap(self, node: Node, claim: Claim) -> bool:
        self.tree.add_use(node, claim)
        if claim.rule.exclusive:
            node.last_use = node.use
        return claim.rule.order(self.work, node.use)

    def _take_window(self, node: Node, claim: Claim, uptime: Uptime) -> bool:
        work = self.work
        begin, begin_offset, end, end_offset = node.ends_of(claim)
        next_opening = uptime.opening(node.choice + 1)
        latest = work.hi[begin]
        if self.terms.time_weight <= 0:
            # A later window then scores no worse, so a cheap route that can never fit would be tried for ever.
            latest = min(latest, max(self.idle, work.lo[begin]) + SPARE_PERIODS * uptime.period)
        if next_opening - begin_offset <= latest:
            self._push_window(node.parent, node.choice + 1, next_opening + node.to_landing(work, begin, begin_offset))
        if not work.cap(end, uptime.closing(node.choice) - end_offset):
            return False
        return work.lift(begin, uptime.opening(node.choice) - begin_offset)
