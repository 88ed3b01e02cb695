"""Search nodes, and the open list that ranks them."""

from __future__ import annotations

from planner.search.kernel.graph import Edge
from planner.search.kernel.schedule import Schedule
from planner.search.kernel.steps import Claim
from planner.search.tuning import KEPT_NODES


class Node:
    """One decision on top of its parent's: a step, or the place of one of that step's allocations.

    A node waits in the open list with a cheap bound, and touches the network only when it is first taken. From then
    on, its stretch of the network's log is all that it keeps.
    """

    def __init__(self) -> None:
        self.parent = self  # a root is its own parent
        self.way_down: Node | None = None  # set only during `Tree.move_to`
        self.depth = 0
        self.edge: Edge | None = None
        self.state = 0  # where the search goes on from
        self.claim = 0  # which of the step's claims is placed; -1 for the step itself
        self.choice = 0  # the gap that the claim takes, or its window of up time
        self.applied = False
        self.log_begin = 0
        self.log_end = 0
        self.point = 0  # the time point that the node added, or 0
        self.point_lo = 0
        self.point_hi = 0
        self.point_least = 0
        self.point_most = 0
        self.use = 0  # the use that the node added, or 0
        self.last_use = 0  # the sheet's latest use on an exclusive resource, or 0
        # The step's two ends, each a point and an offset.
        self.start_point = 0
        self.start_offset = 0
        self.end_point = 0
        self.end_offset = 0
        # The sheet lands no sooner than `rest` after `goal_point`.
        self.goal_point = 0
        self.rest = 0
        # Sums over the steps so far.
        self.least = 0
        self.most = 0
        self.major = 0
        self.minor = 0
        self.delay = 0  # by how much the older sheets have moved, on average
        self.finish = 0
        # The rank, most important first.
        self.score = 0
        self.time = 0  # `finish`, plus what the search charges for hindering later sheets
        self.landing = 0
        self.price = 0
        self.length = 0

    def ends_of(self, claim: Claim) -> tuple[int, int, int, int]:
        """When a claim of the node's step begins and ends, each as a point and an offset."""
        return (
            self.end_point if claim.begins_at_end else self.start_point,
            (self.end_offset if claim.begins_at_end else self.start_offset) + claim.begin_offset,
            self.end_point if claim.ends_at_end else self.start_point,
            (self.end_offset if claim.ends_at_end else self.start_offset) + claim.end_offset,
        )

    def to_landing(self, schedule: Schedule, point: int, offset: int) -> int:
        """The least time from `offset` after one of the sheet's points until the sheet lands."""
        return schedule.span(point, self.goal_point) - offset + self.rest

    def precedes(self, other: Node) -> bool:
        """The paper's order (§4.3.4): overall end, the sheet's end, the route's length, then the node nearer a goal."""
        if self.score != other.score:
            return self.score < other.score
        if self.time != other.time:
            return self.time < other.time
        if self.landing != other.landing:
            return self.landing < other.landing
        if self.price != other.price:
            return self.price < other.price
        if self.length != other.length:
            return self.length < other.length
        return self.depth > other.depth


class OpenList:
    """Nodes by rank. It owns them too, and lends them again to the next search."""

    def __init__(self) -> None:
        self.pool: list[Node] = []
        self.lent = 0
        self.heap: list[Node] = []
        # Most nodes are taken right after they are pushed, so the best newcomer waits outside the heap.
        self.newest: Node | None = None

    def clear(self) -> None:
        self.lent = 0
        self.heap.clear()
        self.newest = None
        if len(self.pool) > KEPT_NODES:
            del self.pool[KEPT_NODES:]

    def new_node(self) -> Node:
        if self.lent == len(self.pool):
            self.pool.append(Node())
        self.lent += 1
        return self.pool[self.lent - 1]

    def push(self, node: Node) -> None:
        other = self.newest
        if other is None:
            self.newest = node
            return
        if node.precedes(other):
            self.newest = node
            node = other
        heap = self.heap
        at = len(heap)
        heap.append(node)
        while at > 0:
            other = heap[(at - 1) >> 1]
            if not node.precedes(other):
                break
            heap[at] = other
            at = (at - 1) >> 1
        heap[at] = node

    def pop(self) -> Node | None:
        heap = self.heap
        node = self.newest
        self.newest = None
        if len(heap) == 0:
            return node
        best = heap[0]
        if node is None:
            node = heap.pop()
            if len(heap) == 0:
                return node
        elif not best.precedes(node):
            return node
        size = len(heap)
        at = 0
        while 2 * at + 1 < size:
            index = 2 * at + 1
            child = heap[index]
            if index + 1 < size:
                other = heap[index + 1]
                if other.precedes(child):
                    index += 1
                    child = other
            if not child.precedes(node):
                break
            heap[at] = child
            at = index
        heap[at] = node
        return best
