"""Best-first search for one sheet's itinerary: what the two directions share.

`Search` walks the tree of nodes and branches on the orderings of contested resources. `Regression` and `Progression`
say how a route grows. All of it happens on one working copy of the schedule, which is moved from node to node by
undoing and redoing their logs. A search can go on after a goal, and then gives the next best plan.
"""

from __future__ import annotations

from collections.abc import Callable

from planner.search.arrays import filled
from planner.search.constants import CHARGE_BITS, FINISH, FIRST_SHEET_POINT, NEVER
from planner.search.graph import Edge, Graph, Table, Terms
from planner.search.nodes import Node, OpenList
from planner.search.placed import Placed
from planner.search.resources import Uptime
from planner.search.schedule import Schedule
from planner.search.steps import Claim

_CLOCK_EVERY = 128
_VISIT_SLOTS = 1 << 14
_SPARE_DEPTH = 1024
_DEPTH_A_STATE = 8
_SPARE_PERIODS = 16


class Search:
    def __init__(self, resources: int) -> None:
        self.work = Schedule(resources)
        self.open = OpenList()
        self.root = Node()
        self.current = self.root
        self.path: list[Node] = []
        self.graph = Graph(0, [], [])
        self.terms = Terms(0)
        self.table = Table(filled(0, 0), filled(0, 0), filled(0, 0))
        self.floor = 0
        self.idle = 0
        self.first_point = 0
        # For each older point, how much later than it the last sheet of all lands, and this sheet.
        self.finish_tails = filled(0, 0)
        self.landing_tails = filled(0, 0)
        self.expanded = 0
        self.exact_nodes = NEVER
        self.crowd = 1
        # Fractions of the route's duration and of the older sheets' delay that count as time: see CHARGE_BITS.
        self.length_charge = 0
        self.delay_charge = 0
        self.pruned = False
        self.exhausted = False
        self.visits = filled(_VISIT_SLOTS, 0)
        self.stamp = 0

    def reset(self, base: Schedule, graph: Graph, terms: Terms, table: Table, floor: int) -> None:
        """Start again on a copy of `base`. No step may start before `floor` plus its set-up time."""
        self.work.copy_from(base)
        self.graph = graph
        self.terms = terms
        self.table = table
        self.floor = floor
        self.idle = floor if terms.time_weight else base.idle_from()
        self.first_point = base.points
        self.open.clear()
        self.current = self.root
        self.expanded = 0
        self.pruned = False
        self.exhausted = False
        self.stamp += 1 << 32
        if len(self.finish_tails) < base.points:
            self.finish_tails = filled(2 * base.points, 0)
            self.landing_tails = filled(2 * base.points, 0)
        for point in range(base.points):
            self.finish_tails[point] = -NEVER
            self.landing_tails[point] = -NEVER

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
                or (expired is not None and self.expanded % _CLOCK_EVERY == _CLOCK_EVERY - 1 and expired())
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
                self._move_to(node)
                self._branch_claim(node, edge.step.claims[node.claim + 1])
            elif edge is not None and self._is_goal(node):
                self._move_to(node)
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
        node.finish = max(node.finish, finish, node.landing)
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
        node.hold = 0
        node.last_hold = parent.last_hold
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

    def _add_point(self, node: Node, lo: int, hi: int) -> int:
        node.point_lo = lo
        node.point_hi = hi
        node.point = self._restore_point(node)
        return node.point

    def _restore_point(self, node: Node) -> int:
        raise NotImplementedError

    def _bound_start(self, node: Node, edge: Edge, earliest: int) -> bool:
        """Keep a step's start after `earliest` and its set-up, and within the times at which its module is on."""
        action = edge.step.action
        earliest = max(earliest, self.floor + edge.step.setup, self.terms.first_start[action])
        latest = self.terms.last_start[action]
        if latest < NEVER and not self.work.cap(node.start_point, latest - node.start_offset):
            return False
        return self.work.lift(node.start_point, earliest - node.start_offset)

    def _crowded(self, node: Node) -> bool:
        """Past `exact_nodes`, only the first few nodes go on from each state and place among the other sheets.

        Such nodes differ only in the part of the route that is already decided. Dropping the later ones may lose the
        best plan, but leaves a search of polynomial size. A route that has gone round and round ends here too, since
        each further step of it costs as much to propagate as all before.
        """
        if node.depth > _SPARE_DEPTH + _DEPTH_A_STATE * self.graph.states:
            self.pruned = True
            return True
        slot = (node.state * 40503 + node.choice * 9973) % _VISIT_SLOTS
        self.visits[slot] = max(self.visits[slot], self.stamp) + 1
        if self.expanded > self.exact_nodes and self.visits[slot] > self.stamp + self.crowd:
            self.pruned = True
            return True
        return False

    # Orderings

    def _branch_claim(self, node: Node, claim: Claim) -> None:
        work = self.work
        begin = node.end_point if claim.begins_at_end else node.start_point
        begin_offset = (node.end_offset if claim.begins_at_end else node.start_offset) + claim.begin_offset
        end = node.end_point if claim.ends_at_end else node.start_point
        end_offset = (node.end_offset if claim.ends_at_end else node.start_offset) + claim.end_offset
        to_landing = work.span(begin, node.goal_point) - begin_offset + node.rest
        if claim.uptime is not None:
            self._push_window(node, claim.uptime, claim.uptime.first_window(work.lo[end] + end_offset), to_landing)
            return

        # Walk back to the first gap that is still possible, then forward through them all. Both walks stop where the
        # sheet would have to overtake a neighbour, so that a corridor costs no branching.
        ring = claim.resource.ring
        exclusive = claim.resource.exclusive
        begins = work.lo[begin] + begin_offset
        # What the next hold must wait for: this one's end, or where they may overlap, its beginning.
        clear = end if exclusive else begin
        clear_offset = end_offset if exclusive else begin_offset
        after = work.earlier[ring]
        while after != ring and self._may_precede(node, clear, clear_offset, after):
            after = work.earlier[after]
        while True:
            if after != ring:
                point = work.end_point[after] if exclusive else work.begin_point[after]
                offset = work.end_offset[after] if exclusive else work.begin_offset[after]
                begins = max(begins, work.lo[point] + offset)
                if begins - begin_offset > work.hi[begin] or not self._may_follow(
                    node, begin, begin_offset, point, offset
                ):
                    return
            self._push_gap(
                node,
                after,
                ring,
                begins + to_landing,
                max(work.lo[clear] + clear_offset, begins + claim.length * exclusive),
            )
            after = work.later[after]
            if after == ring:
                return

    def _may_precede(self, node: Node, point: int, offset: int, hold: int) -> bool:
        """False if it is plain that `hold` cannot begin after this time of the sheet."""
        work = self.work
        theirs = work.begin_point[hold]
        offset -= work.begin_offset[hold]
        if work.lo[point] + offset > work.hi[theirs]:
            return False
        if theirs >= self.first_point:
            return offset + work.span(theirs, point) <= 0
        if theirs < FIRST_SHEET_POINT:
            return True
        if offset + self.landing_tails[theirs] + work.span(node.goal_point, point) > 0:
            return False
        mine = node.last_hold
        ahead = work.earlier[mine]
        if mine == 0 or ahead < work.resources or work.owner[work.end_point[ahead]] != work.owner[theirs]:
            return True
        offset += work.span(theirs, work.end_point[ahead]) + work.end_offset[ahead] - work.begin_offset[mine]
        return offset + work.span(work.begin_point[mine], point) <= 0

    def _may_follow(self, node: Node, point: int, offset: int, theirs: int, their_offset: int) -> bool:
        """False if it is plain that this time of the sheet cannot come after that time of another hold."""
        work = self.work
        offset = their_offset - offset
        if theirs >= self.first_point:
            return offset + work.span(point, theirs) <= 0
        mine = node.last_hold
        behind = work.later[mine]
        if mine == 0 or theirs < FIRST_SHEET_POINT or behind < work.resources:
            return True
        if work.owner[work.begin_point[behind]] != work.owner[theirs]:
            return True
        offset += work.span(point, work.end_point[mine]) + work.end_offset[mine] - work.begin_offset[behind]
        return offset + work.span(work.begin_point[behind], theirs) <= 0

    def _push_gap(self, parent: Node, after: int, ring: int, landing: int, clears: int) -> None:
        work = self.work
        finish = -NEVER
        following = work.later[after]
        if following != ring:
            point = work.begin_point[following]
            pushed = clears - work.begin_offset[following]
            if pushed > work.hi[point]:
                return
            if point < self.first_point:
                finish = pushed + self.finish_tails[point]
                landing = max(landing, pushed + self.landing_tails[point])
        node = self._child(parent)
        node.choice = after
        self._rank(node, finish, landing)
        self.open.push(node)

    def _push_window(self, parent: Node, uptime: Uptime, window: int, to_landing: int) -> None:
        node = self._child(parent)
        node.choice = window
        self._rank(node, -NEVER, uptime.opening(window) + to_landing)
        self.open.push(node)

    def _place(self, node: Node, claim: Claim) -> bool:
        work = self.work
        if claim.uptime is None:
            node.hold = self._insert(node, claim)
            if claim.resource.exclusive:
                node.last_hold = node.hold
            return claim.resource.order(work, node.hold)
        begin = node.end_point if claim.begins_at_end else node.start_point
        begin_offset = (node.end_offset if claim.begins_at_end else node.start_offset) + claim.begin_offset
        end = node.end_point if claim.ends_at_end else node.start_point
        end_offset = (node.end_offset if claim.ends_at_end else node.start_offset) + claim.end_offset
        # There is no last window, so each brings the next into the open list. Where price counts before time, that
        # must end somewhere, or a cheap route that can never fit would be tried for ever.
        opens = claim.uptime.opening(node.choice + 1) - begin_offset
        far = max(self.idle, work.lo[begin]) + _SPARE_PERIODS * claim.uptime.period
        if opens <= work.hi[begin] and (self.terms.time_weight > 0 or opens <= far):
            to_landing = work.span(begin, node.goal_point) - begin_offset + node.rest
            self._push_window(node.parent, claim.uptime, node.choice + 1, to_landing)
        return work.cap(end, claim.uptime.closing(node.choice) - end_offset) and work.lift(
            begin, claim.uptime.opening(node.choice) - begin_offset
        )

    def _insert(self, node: Node, claim: Claim) -> int:
        return self.work.insert(
            node.choice,
            node.end_point if claim.begins_at_end else node.start_point,
            (node.end_offset if claim.begins_at_end else node.start_offset) + claim.begin_offset,
            node.end_point if claim.ends_at_end else node.start_point,
            (node.end_offset if claim.ends_at_end else node.start_offset) + claim.end_offset,
            claim.state,
        )

    # Moving through the tree

    def _apply(self, node: Node) -> bool:
        work = self.work
        self._move_to(node.parent)
        node.log_begin = work.logged
        edge = node.edge
        if edge is None or node.claim < 0:
            node.applied = self._enter(node)
        else:
            node.applied = self._place(node, edge.step.claims[node.claim])
        node.log_end = work.logged
        if not node.applied:
            self._undo(node)
            work.logged = node.log_begin
            return False
        self.current = node
        if edge is not None:
            node.delay += work.delay(node.log_begin, node.log_end, self.first_point)
        self._rank(node, work.lo[FINISH], work.lo[node.goal_point] + node.rest)
        return True

    def _move_to(self, goal: Node) -> None:
        here = self.current
        self.current = goal
        path = self.path
        while here is not goal:
            if here.depth >= goal.depth:
                self._undo(here)
                here = here.parent
            else:
                path.append(goal)
                goal = goal.parent
        while len(path):
            self._redo(path.pop())

    def _undo(self, node: Node) -> None:
        if node.log_end > node.log_begin:
            self.work.undo(node.log_begin, node.log_end)
        if node.hold:
            self.work.remove_last()
        if node.point:
            self.work.points -= 1

    def _redo(self, node: Node) -> None:
        edge = node.edge
        if node.point:
            self._restore_point(node)
        if node.hold and edge is not None:
            self._insert(node, edge.step.claims[node.claim])
        if node.log_end > node.log_begin:
            self.work.redo(node.log_begin, node.log_end)

    def _steps(self) -> list[Node]:
        """The current route's steps, from the last decided to the first."""
        found = []
        node = self.current
        while node is not self.root:
            if node.claim < 0 and node.edge is not None:
                found.append(node)
            node = node.parent
        return found
