"""The tree of a search's decisions, and the one schedule on which all of them are tried.

A schedule for each node would cost too much. So `work` always shows the decisions from the root to `current`. To reach
another node, it undoes them up to the common ancestor, and redoes those on the way down.
"""

from __future__ import annotations

from planner.search.kernel.nodes import Node
from planner.search.kernel.schedule import Schedule
from planner.search.kernel.steps import Claim


class Tree:
    def __init__(self, work: Schedule) -> None:
        self.work = work
        self.root = Node()
        self.current = self.root
        self.owner = 0  # what the schedule calls the new sheet

    def reset(self, base: Schedule) -> None:
        self.work.copy_from(base)
        self.current = self.root
        self.owner = base.next_sheet()

    def begin_decision(self, node: Node) -> None:
        """From here to `end_decision`, all changes to `work` belong to this new node."""
        self.move_to(node.parent)
        node.log_begin = self.work.logged

    def end_decision(self, node: Node) -> None:
        """Stay at the node if it is `applied`. Otherwise take its changes back."""
        node.log_end = self.work.logged
        if node.applied:
            self.current = node
        else:
            self._undo(node)
            self.work.logged = node.log_begin

    def add_point(self, node: Node, lo: int, hi: int, least: int, most: int) -> None:
        """Add `node.point` to the new sheet. The network's log has no entry for it, so the node remembers it."""
        node.point_lo = lo
        node.point_hi = hi
        node.point_least = least
        node.point_most = most
        node.point = self.work.add_sheet_point(lo, hi, self.owner, least, most)

    def add_use(self, node: Node, claim: Claim) -> None:
        """Put the claim into the gap that the node has chosen, as `node.use`."""
        begin, begin_offset, end, end_offset = node.ends_of(claim)
        node.use = self.work.insert(node.choice, begin, begin_offset, end, end_offset, claim.state, self.owner)

    def move_to(self, goal: Node) -> None:
        """Climb from both ends to the common ancestor. On the goal's side, mark the way, and then follow it down."""
        here = self.current
        self.current = goal
        while here is not goal:
            if here.depth >= goal.depth:
                self._undo(here)
                here = here.parent
            else:
                goal.parent.way_down = goal
                goal = goal.parent
        while here.way_down is not None:
            child = here.way_down
            here.way_down = None
            self._redo(child)
            here = child

    def steps(self) -> list[Node]:
        """The current route's steps, from the last decided to the first."""
        found = []
        node = self.current
        while node is not self.root:
            if node.claim < 0 and node.edge is not None:
                found.append(node)
            node = node.parent
        return found

    def _undo(self, node: Node) -> None:
        if node.log_end > node.log_begin:
            self.work.undo(node.log_begin, node.log_end)
        if node.use:
            self.work.remove_last()
        if node.point:
            self.work.points -= 1

    def _redo(self, node: Node) -> None:
        edge = node.edge
        if node.point:
            self.work.add_sheet_point(node.point_lo, node.point_hi, self.owner, node.point_least, node.point_most)
        if node.use and edge is not None:
            self.add_use(node, edge.step.claims[node.claim])
        if node.log_end > node.log_begin:
            self.work.redo(node.log_begin, node.log_end)
