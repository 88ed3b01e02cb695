"""A layout for a machine without geometry: layers from left to right, after Sugiyama, Tagawa and Toda.

The nodes are the modules, and those places that have no single module to belong to. Return paths run from right to
left, beside the paths that they serve.
"""

from __future__ import annotations

from collections import defaultdict
from graphlib import TopologicalSorter
from itertools import accumulate, chain, pairwise
from math import fsum
from operator import mul
from statistics import fmean

from planner.model.machine import Action, Geometry, Machine, Point

_Node = tuple[str, str]
_Edge = tuple[_Node, _Node]
_Graph = dict[_Node, list[_Node]]

_ROW = 2.5
_GAP = 0.5
_LARGE = (2.5, 1.5)
_SMALL = (0.75, 0.75)
_FEW_MODULES = 40
"""With more, the modules that only move sheets are drawn small."""
_PULL = 4.0
_MOST_SPRING_STEPS = 4_000_000
_SWEEPS = 12
_MOST_BENDS = 50_000


def lay_out(machine: Machine) -> tuple[Geometry, list[tuple[Point, ...]]]:
    """The geometry, and for each action the corners of its path."""
    node_of = _nodes_of_places(machine)
    modules = [("module", name) for name in machine.modules]
    edges: dict[_Edge, None] = {}
    for action in machine.actions:
        own = "module", action.module
        for a, b in ((node_of.get(action.origin, own), own), (own, node_of[action.target])):
            if a != b:
                edges[a, b] = None
    feeders = [("module", name) for name in machine.feeders]
    nodes = list(dict.fromkeys([*feeders, *modules, *node_of.values()]))
    level = _levels(nodes, list(edges), set(feeders))
    backward = {(a, b) for a, b in edges if level[a] > level[b]}
    forward = list(dict.fromkeys((b, a) if (a, b) in backward else (a, b) for a, b in edges))
    column = _columns(nodes, forward)
    chains = _with_bends(forward, column)
    row = _rows(column, [pair for run in chains.values() for pair in pairwise(run)])
    size = _sizes(machine)
    widths = [_SMALL[0]] * (max(column.values()) + 1)
    for kind, name in nodes:
        layer = column[kind, name]
        widths[layer] = max(widths[layer], size[name][0] if kind == "module" else _LARGE[0])
    gap = _GAP * (2 if len(modules) <= _FEW_MODULES else 1)
    lefts = [0.0, *accumulate(width + gap for width in widths)]
    centre = {node: (lefts[x] + widths[x] / 2, row[node] * _ROW) for node, x in column.items()}

    def route(a: _Node, b: _Node) -> list[Point]:
        """From the middle of one node to that of the other: level inside the columns, slanting between them."""
        if a == b:
            return [centre[a]]
        points = [centre[a]]
        for here, there in pairwise(chains[b, a][::-1] if (a, b) in backward else chains[a, b]):
            (x, y), (u, v) = centre[here], centre[there]
            half = 0.5 if u > x else -0.5
            points += [(x + half * widths[column[here]], y), (u - half * widths[column[there]], v), (u, v)]
        return points

    # A place lies where sheets enter the module that takes them on.
    places: dict[str, Point] = {}
    for action in machine.actions:
        own = ("module", action.module)
        node = node_of[action.target]
        if node[0] == "place":
            places[action.target] = centre[node]
        elif node != own:
            places.setdefault(action.target, route(own, node)[-2])
    for place, node in node_of.items():
        places.setdefault(place, centre[node])

    def corners(action: Action) -> tuple[Point, ...]:
        own = ("module", action.module)
        end = places[action.target]
        onward = route(own, node_of[action.target])
        if len(onward) == 1:
            (x, y), (width, height) = centre[own], size[action.module]
            loop = ((0, 0), (0.3, 0), (0.3, -0.3), (-0.3, -0.3), (-0.3, 0))
            onward = [(x + across * width, y + down * height) for across, down in loop]
        elif end in onward:
            onward = onward[: onward.index(end)]
        return (*route(node_of.get(action.origin, own), own)[1:-1], *onward)

    boxes = {}
    for name, (width, height) in size.items():
        x, y = centre["module", name]
        boxes[name] = x - width / 2, y - height / 2, width, height
    return Geometry(boxes, places), [corners(action) for action in machine.actions]


def _sizes(machine: Machine) -> dict[str, tuple[float, float]]:
    ends = {machine.source, *machine.trays, *machine.purge}
    modules = machine.modules
    notable = {action.module for action in machine.actions if action.sets or {action.origin, action.target} & ends}
    return {name: _LARGE if name in notable or len(modules) <= _FEW_MODULES else _SMALL for name in modules}


def _nodes_of_places(machine: Machine) -> dict[str, _Node]:
    takers: dict[str, set[str]] = {action.target: set() for action in machine.actions}
    for action in machine.actions:
        if action.origin != machine.source:
            takers.setdefault(action.origin, set()).add(action.module)
    return {place: ("module", min(names)) if len(names) == 1 else ("place", place) for place, names in takers.items()}


def _neighbours(edges: list[_Edge]) -> tuple[_Graph, _Graph]:
    before = defaultdict(list)
    after = defaultdict(list)
    for a, b in edges:
        after[a].append(b)
        before[b].append(a)
    return before, after


def _levels(nodes: list[_Node], edges: list[_Edge], feeders: set[_Node]) -> dict[_Node, tuple[float, int]]:
    """How far downstream each node lies. Ties go to the node that is nearer to a feeder.

    Each edge is a spring that wants its head one unit after its tail, and the feeders and the ends of paths are pulled
    apart. A return path is outvoted, and slopes backward along its whole length. The springs' equilibrium is found by
    conjugate gradients.
    """
    _, after = _neighbours(edges)
    order = [node for node in nodes if node in feeders]
    index = {node: number for number, node in enumerate(order)}
    for node in chain(order, nodes):
        for other in (node, *after[node]):
            if other not in index:
                index[other] = len(index)
                order.append(other)
    springs = [(index[a], index[b]) for a, b in edges]
    ends = [index[node] for node in nodes if not after[node]]
    residual = [0.0] * len(index)
    for a, b in springs:
        residual[a] -= 1
        residual[b] += 1
    for feeder in feeders if ends else ():
        residual[index[feeder]] -= _PULL / len(feeders)
    for end in ends if feeders else ():
        residual[end] += _PULL / len(ends)
    level = [0.0] * len(index)
    direction = residual
    error = _dot(residual, residual)
    for _ in range(_MOST_SPRING_STEPS // (len(index) + len(springs))):
        if error < 1e-12:
            break
        # A faint pull toward zero keeps the system definite.
        force = [1e-7 * value for value in direction]
        for a, b in springs:
            force[a] += direction[a] - direction[b]
            force[b] += direction[b] - direction[a]
        step = error / _dot(direction, force)
        level = [x + step * d for x, d in zip(level, direction, strict=True)]
        residual = [r - step * f for r, f in zip(residual, force, strict=True)]
        previous = error
        error = _dot(residual, residual)
        direction = [r + error / previous * d for r, d in zip(residual, direction, strict=True)]
    return {node: (round(level[number], 2), number) for node, number in index.items()}


def _dot(one: list[float], other: list[float]) -> float:
    return fsum(map(mul, one, other))


def _columns(nodes: list[_Node], edges: list[_Edge]) -> dict[_Node, int]:
    before, after = _neighbours(edges)
    order = list(TopologicalSorter({node: before[node] for node in nodes}).static_order())
    column: dict[_Node, int] = {}
    for node in order:
        column[node] = max((column[other] + 1 for other in before[node]), default=0)
    for node in order:
        if after[node] and not before[node]:
            column[node] = min(column[other] for other in after[node]) - 1
    return column


def _with_bends(edges: list[_Edge], column: dict[_Node, int]) -> dict[_Edge, list[_Node]]:
    """A long edge gets a node in each column that it crosses, so that it passes between the modules there."""
    chains = {}
    most = len(column) + _MOST_BENDS
    for number, (a, b) in enumerate(edges):
        crossed = range(column[a] + 1, column[b]) if len(column) < most else ()
        bends = {("bend", f"{number} {x}"): x for x in crossed}
        column |= bends
        chains[a, b] = [a, *bends, b]
    return chains


def _rows(column: dict[_Node, int], edges: list[_Edge]) -> dict[_Node, int]:
    """Sweep back and forth, drawing each node toward its neighbours. The sweep with the least mess wins."""
    before, after = _neighbours(edges)
    layers: list[list[_Node]] = [[] for _ in range(max(column.values()) + 1)]
    row: dict[_Node, int] = {}
    for node, x in column.items():
        row[node] = len(layers[x])
        layers[x].append(node)
    attempts = []
    for sweep in range(_SWEEPS):
        near = after if sweep % 2 else before
        for layer in reversed(layers) if sweep % 2 else layers:
            wanted = {node: fmean(row[other] for other in near[node] or [node]) for node in layer}
            layer.sort(key=wanted.__getitem__)
            row.update(zip(layer, _apart([wanted[node] for node in layer]), strict=True))
        attempts.append((sum((row[a] - row[b]) ** 2 for a, b in edges), sweep, dict(row)))
    return min(attempts)[2]


def _apart(wanted: list[float]) -> list[int]:
    """The rising whole numbers that lie nearest to `wanted`, by pooling adjacent violators."""
    pools: list[tuple[float, int]] = []
    for index, value in enumerate(wanted):
        total = value - index
        size = 1
        while pools and pools[-1][0] / pools[-1][1] > total / size:
            other_total, other_size = pools.pop()
            total = total + other_total
            size = size + other_size
        pools.append((total, size))
    levels = [round(total / size) for total, size in pools for _ in range(size)]
    return [level + index for index, level in enumerate(levels)]
