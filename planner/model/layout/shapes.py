"""A module's outline, and the ways to set it down."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from planner.model.machine import Box, Point

TOLERANCE = 1e-4

Direction = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Shape:
    """In its own coordinates, from the top left corner."""

    width: float
    height: float
    spots: dict[str, Point]
    ports: tuple[str, ...]
    """The spots that lie on an edge, where a neighbour can attach."""

    def facing(self, name: str) -> Direction | None:
        """The outward direction at a spot, if it lies on exactly one edge."""
        x, y = self.spots[name]
        if not (-TOLERANCE < x < self.width + TOLERANCE and -TOLERANCE < y < self.height + TOLERANCE):
            return None
        across = (x > self.width - TOLERANCE) - (x < TOLERANCE)
        down = (y > self.height - TOLERANCE) - (y < TOLERANCE)
        return (across, down) if bool(across) != bool(down) else None

    def corners(self, origin: str, target: str) -> tuple[Point, ...]:
        """A path of right angles between two spots, without its ends. An unknown origin is the module's middle."""
        middle = self.width / 2, self.height / 2
        (x, y), (u, v) = self.spots.get(origin, middle), self.spots[target]
        first = () if origin in self.spots else (middle,)
        if abs(x - u) < TOLERANCE or abs(y - v) < TOLERANCE:
            same_edge = not first and self.facing(origin) is not None and self.facing(origin) == self.facing(target)
            if not same_edge:
                return first
        enters = None if first else self.facing(origin)
        leaves = self.facing(target)
        level_in = bool(enters[0]) if enters else not (leaves and leaves[0])
        level_out = bool(leaves[0]) if leaves else not level_in
        if level_in != level_out:
            return *first, (u, y) if level_in else (x, v)
        return ((middle[0], y), (middle[0], v)) if level_in else ((x, middle[1]), (u, middle[1]))


class Pose(NamedTuple):
    """A shape mirrored top to bottom or not, then turned clockwise by quarters, then moved."""

    shape: Shape
    mirror: bool
    quarters: int
    x: float = 0
    y: float = 0

    def turn(self, x: float, y: float) -> Point:
        y = -y if self.mirror else y
        return ((x, y), (-y, x), (-x, -y), (y, -x))[self.quarters]

    def locate(self, point: Point) -> Point:
        x, y = self.turn(*point)
        return round(self.x + x, 6) + 0.0, round(self.y + y, 6) + 0.0

    def spot(self, name: str) -> Point:
        return self.locate(self.shape.spots[name])

    def facing(self, name: str) -> Point:
        return self.turn(*(self.shape.facing(name) or (0, 0)))

    def moved(self, x: float, y: float) -> Pose:
        return Pose(self.shape, self.mirror, self.quarters, self.x + x, self.y + y)

    @property
    def box(self) -> Box:
        (x, y), (u, v) = self.locate((0, 0)), self.locate((self.shape.width, self.shape.height))
        return min(x, u), min(y, v), round(abs(x - u), 6), round(abs(y - v), 6)


def overlap(a: Box, b: Box) -> bool:
    """Boxes that only touch do not overlap."""
    return all(a[i] + TOLERANCE < b[i] + b[i + 2] and b[i] + TOLERANCE < a[i] + a[i + 2] for i in (0, 1))
