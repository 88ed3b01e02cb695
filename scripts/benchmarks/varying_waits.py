"""Generated machines on which waits vary: plating lines with one hoist, and presses with a duplex loop."""

from __future__ import annotations

import json
from random import Random
from typing import Any

from planner.model import Machine
from planner.model.flat import parse_flat

SECOND = 1_000_000


def plating_line(seed: int) -> Machine:
    """A part visits 6 to 12 tanks, which stand in a row in any order. It may soak up to twice as long as it must."""
    random = Random(seed)
    tanks = random.randint(6, 12)
    places = [0, *random.sample(range(1, tanks + 1), tanks), 0]
    if seed % 2:
        places[1:-1] = sorted(places[1:-1])
    lift = random.randint(12, 20) * SECOND
    moves = range(tanks + 1)

    def travel(a: int, b: int) -> int:
        return 2 * SECOND * abs(places[a] - places[b])

    actions = []
    for move in moves:
        origin = f"out{move}" if move else "source"
        target = f"in{move + 1}" if move < tanks else "rack"
        time = lift + travel(move, move + 1)
        actions.append(_action("hoist", f"m{move}", origin, target, (time, time), _use("hoist", state=f"m{move}")))
        if move < tanks:
            least = random.randint(30, 160)
            soak = least * SECOND, int(least * random.uniform(1.2, 2)) * SECOND
            tank = f"tank{move + 1}"
            actions.append(_action(tank, "soak", target, f"out{move + 1}", soak, _use(tank, ("end", 1))))
    empty_runs = {f"m{a}": {f"m{b}": travel(a + 1, b) for b in moves} for a in moves}
    resources: dict[str, Any] = {f"tank{number}": {"kind": "unit"} for number in range(1, tanks + 1)}
    resources["hoist"] = {"kind": "unit", "changeover": empty_runs}
    return _machine(["a"], "rack", resources, actions)


def loop_press(seed: int) -> Machine:
    """Each sheet passes one head twice. Its three stocks differ in length, and a change between them takes time."""
    random = Random(seed)
    stocks = ["a", "b", "c"]
    loop = random.randint(8, 14) * SECOND
    give = random.randint(1, 3) * SECOND
    change = random.choice([0, 1, 2, 4]) * SECOND // 2
    actions = []
    for stock in stocks:
        head = _use("head", ("start", random.randint(200_000, 900_000)), stock)
        first = _action("press", "first", "source", "back", (loop, loop + give), head, _use("loop"))
        second = _action("press", "second", "back", "stack", (5 * SECOND, 5 * SECOND), head)
        actions += [action | {"when": {"media": [stock]}} for action in (first, second)]
    changeover = {a: {b: change for b in stocks if b != a} for a in stocks}
    resources = {"head": {"kind": "unit", "changeover": changeover}, "loop": {"kind": "multi", "capacity": 100}}
    return _machine(stocks, "stack", resources, actions)


def _use(resource: str, until: tuple[str, int] = ("end", 0), state: str | None = None) -> dict[str, Any]:
    return {"resource": resource, "from": ["start", 0], "to": until} | ({"state": state} if state else {})


def _action(
    module: str, capability: str, origin: str, target: str, duration: tuple[int, int], *uses: dict[str, Any]
) -> dict[str, Any]:
    names = {"module": module, "capability": capability, "from": origin, "to": target}
    return names | {"duration": duration, "uses": uses}


def _machine(stocks: list[str], tray: str, resources: dict[str, Any], actions: list[dict[str, Any]]) -> Machine:
    attributes = {"media": {"values": stocks, "default": stocks[0]}}
    flat = {"format": 1, "name": "generated", "source": "source", "attributes": attributes, "trays": [tray]}
    return parse_flat(json.dumps(flat | {"resources": resources, "actions": actions}), "generated")
