"""Derive every module's position from that of one seed.

Connected ports meet face to face, which fixes a module up to a mirror image. So modules are set down breadth first,
each against its parent, and the search is over mirror images. Where two modules stand relative to each other depends
only on the modules on the tree's path between them. A clash therefore jumps straight back to the latest choice on that
path (conflict-directed backjumping), and a machine of hundreds of modules needs few hints.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, product
from statistics import median
from typing import NamedTuple

from planner.model import limits
from planner.model.layout.shapes import TOLERANCE, Pose, Shape, overlap
from planner.model.machine import Box, Point

_SPARE_TRIES = 20_000


class Piece(NamedTuple):
    shape: Shape
    mirror: bool | None
    """None leaves it to the search, which tries the plain image first."""


class Joint(NamedTuple):
    a: int
    port_a: str
    b: int
    port_b: str


class _Arrangement:
    """The pieces that stand so far, with a grid to find their neighbours."""

    def __init__(self, cell: float) -> None:
        self.poses: dict[int, Pose] = {}
        self._boxes: dict[int, Box] = {}
        self._cell = cell
        self._grid: dict[tuple[int, int, int], set[int]] = defaultdict(set)
        self._cells: dict[int, list[tuple[int, int, int]]] = {}

    def put(self, piece: int, pose: Pose, component: int) -> list[int]:
        """Returns pieces of its component that it overlaps: only a few, or a pile-up would take quadratic time."""
        self.poses[piece], self._boxes[piece] = pose, (box := pose.box)
        spans = (
            range(math.floor(box[i] / self._cell), math.floor((box[i] + box[i + 2]) / self._cell) + 1) for i in (0, 1)
        )
        cells = self._cells[piece] = [(component, x, y) for x, y in product(*spans)]
        hits = (other for cell in cells for other in self._grid[cell] if overlap(box, self._boxes[other]))
        found = sorted(set(islice(hits, limits.MISTAKES)))
        for cell in cells:
            self._grid[cell].add(piece)
        return found

    def remove(self, piece: int) -> None:
        if self.poses.pop(piece, None):
            for cell in self._cells[piece]:
                self._grid[cell].remove(piece)


class PoseSearch:
    def __init__(
        self, pieces: list[Piece], joints: list[Joint], seed: int = 0, at: Point = (0, 0), quarters: int = 0
    ) -> None:
        self._pieces = pieces
        self._at = at
        self._quarters = quarters
        sizes = [max(piece.shape.width, piece.shape.height) for piece in pieces]
        self._cell = max(2 * median(sizes), max(sizes) / 16)
        self._sides: list[list[tuple[int, Joint]]] = [[] for _ in pieces]
        for number, (a, port_a, b, port_b) in enumerate(joints):
            self._sides[a].append((number, Joint(a, port_a, b, port_b)))
            self._sides[b].append((number, Joint(b, port_b, a, port_a)))
        self._order: list[int] = []
        self._level: dict[int, int] = {}
        self._parent: dict[int, Joint] = {}
        self._component: dict[int, int] = {}
        """The first piece of each piece's connected part of the machine."""
        for root in (seed, *range(len(pieces))):
            if root not in self._level:
                self._grow(root)

    def solutions(self, overlaps_allowed: bool = False) -> Iterator[list[Pose]]:
        """The layouts that fit, as far as a bounded search finds them."""
        order = self._order
        placed = _Arrangement(self._cell)
        untried = [self._options(order[0], placed)]
        blamed: list[set[int]] = [set()]
        tries = _SPARE_TRIES + 4 * len(order)
        while tries > 0:
            level = len(untried) - 1
            piece = order[level]
            placed.remove(piece)
            if not untried[level]:
                if not (culprits := blamed[level] - {level}):
                    return
                back = max(culprits)
                for later in order[back + 1 : level]:
                    placed.remove(later)
                del untried[back + 1 :], blamed[back + 1 :]
                blamed[back] |= culprits
                continue
            tries -= 1
            hit = placed.put(piece, untried[level].pop(0), self._component[piece])
            clashes = [joint.b for _, joint in self._gaps(piece, placed)] or ([] if overlaps_allowed else hit)
            if clashes:
                blamed[level] |= self._levels_between(piece, clashes[0])
            elif level + 1 < len(order):
                untried.append(self._options(order[level + 1], placed))
                blamed.append(set())
            else:
                yield self._spread(placed)
                blamed[level] = set(range(level))

    def attempt(self) -> tuple[list[Pose], list[int], list[tuple[int, int]]]:
        """Where nothing fits: a layout to show, the joints that stay open in it, and the pieces that overlap."""
        closed = next(self.solutions(overlaps_allowed=True), None)
        placed = _Arrangement(self._cell)
        gaps = set()
        overlaps: list[tuple[int, int]] = []

        def faults(piece: int, pose: Pose) -> tuple[list[int], list[int]]:
            placed.remove(piece)
            hit = placed.put(piece, pose, self._component[piece])
            return [number for number, _ in self._gaps(piece, placed)], hit

        for piece in self._order:
            options = [closed[piece]] if closed else self._options(piece, placed)
            scores = [tuple(map(len, faults(piece, pose))) for pose in options]
            open_joints, hit = faults(piece, options[scores.index(min(scores))])
            gaps.update(open_joints)
            if len(overlaps) < limits.MISTAKES:
                overlaps += [(piece, other) for other in hit]
        return self._spread(placed), sorted(gaps)[: limits.MISTAKES], overlaps[: limits.MISTAKES]

    def _grow(self, root: int) -> None:
        queue = [root]
        self._component[root] = root
        for piece in queue:
            self._level[piece] = len(self._order)
            self._order.append(piece)
            for _, joint in self._sides[piece]:
                if joint.b not in self._component:
                    self._component[joint.b] = root
                    self._parent[joint.b] = joint
                    queue.append(joint.b)

    def _options(self, piece: int, placed: _Arrangement) -> list[Pose]:
        shape, mirror = self._pieces[piece]
        if piece not in self._parent:
            pose = Pose(shape, bool(mirror), self._quarters if piece == self._order[0] else 0)
            return [pose.moved(self._at[0] - pose.box[0], self._at[1] - pose.box[1])]
        parent, its_port, _, port = self._parent[piece]
        (x, y), (across, down) = placed.poses[parent].spot(its_port), placed.poses[parent].facing(its_port)
        options = []
        for image in (False, True) if mirror is None else (mirror,):
            turned = (Pose(shape, image, quarters) for quarters in range(4))
            pose = next(pose for pose in turned if pose.facing(port) == (-across, -down))
            u, v = pose.spot(port)
            options.append(pose.moved(x - u, y - v))
        outlines = {(pose.box, *map(pose.spot, shape.ports)) for pose in options}
        return options[: len(outlines)]

    def _gaps(self, piece: int, placed: _Arrangement) -> list[tuple[int, Joint]]:
        pose = placed.poses[piece]
        found = []
        for number, joint in self._sides[piece]:
            if other := placed.poses.get(joint.b):
                across, down = pose.facing(joint.port_a)
                apart = math.dist(pose.spot(joint.port_a), other.spot(joint.port_b)) > TOLERANCE
                if apart or other.facing(joint.port_b) != (-across, -down):
                    found.append((number, joint))
        return found

    def _levels_between(self, one: int, other: int) -> set[int]:
        levels = {self._level[one], self._level[other]}
        while one != other:
            if self._level[one] < self._level[other]:
                one, other = other, one
            one = self._parent[one].a
            levels.add(self._level[one])
        return levels

    def _spread(self, placed: _Arrangement) -> list[Pose]:
        """Parts of the machine that no connection joins go one below the other."""
        components = defaultdict(list)
        for piece in self._order:
            components[self._component[piece]].append(piece)
        poses = dict(placed.poses)
        clear_from = None
        for members in components.values():
            boxes = [poses[piece].box for piece in members]
            shift = 0 if clear_from is None else clear_from - min(box[1] for box in boxes)
            clear_from = max(box[1] + box[3] for box in boxes) + shift + self._cell / 4
            poses |= {piece: poses[piece].moved(0, shift) for piece in members}
        return [poses[piece] for piece in range(len(self._pieces))]
