"""Machines whose times are a few microseconds, so that every itinerary can be listed."""

import json

from planner.model.flat import parse_flat

KINDS = ("unit", "changeover", "cyclic", "multi", "state")


def flat(actions, resources, trays=("tray",), **keys):
    inks = {"values": ["blank", "ink"], "start": "blank", "default": "blank"}
    machine = {"format": 1, "name": "toy", "attributes": {"front": inks, "back": inks}, "faces": ["front", "back"]}
    machine |= {"source": "source", "trays": trays, "resources": resources, "actions": actions, **keys}
    return parse_flat(json.dumps(machine), "toy.json")


def action(name, origin, target, least, most=None, prints=None, **keys):
    module, capability = name.split(".")
    if prints:
        keys |= {"when": {prints: ["blank"]}, "set": {prints: "ink"}}
    ends = {"from": origin, "to": target, "duration": [least, most or least]}
    return {"module": module, "capability": capability, **ends, **keys}


def use(resource, begin=("start", 0), end=("end", 0), **keys):
    return {"resource": resource, "from": begin, "to": end, **keys}


def random_toy(random, kind, tolerance=0):
    """Two engines side by side, a way round for backs, and shared resources of which at least one is of `kind`."""
    kinds = {"r0": kind, "r1": random.choice([kind, "unit"]), "r2": random.choice(KINDS)}
    actions = []

    def add(name, origin, target, prints=None, resource=None):
        least = random.randint(1, 4)
        resource = resource or random.choice(list(kinds))
        span = random.choice(
            [
                (("start", 0), ("end", 0)),
                (("start", 0), ("start", random.randint(1, 5))),
                (("end", -1), ("end", random.randint(0, 2))),
                (("start", -1), ("end", 1)),
            ]
        )
        state = {"state": random.choice("abc")} if kinds[resource] in ("changeover", "state") else {}
        uses = [use(resource, *span, **state)]
        if name.startswith("engine") and random.random() < 0.5:
            uses.append(use(name.split(".")[0]))
        most, setup = least + random.choice([0, 0, 1, 2]), random.choice([0, 0, 0, 5])
        actions.append(action(name, origin, target, least, most, prints, setup=setup, cost=random.randint(0, 4)))
        actions[-1]["uses"] = uses if random.random() < 0.75 or resource == "r0" else []

    add("feeder.feed", "source", "in")
    for engine in ("engine1", "engine2"):
        add(f"{engine}.front", "in", "out", "front", "r0" if engine == "engine1" else None)
        add(f"{engine}.back", "in", "out", "back")
    add("loop.move", "out", "in")
    add("exit.move", "out", "tray")
    resources = {name: _resource(random, kind, tolerance) for name, kind in kinds.items()}
    return flat(actions, resources | {"engine1": {"kind": "unit"}, "engine2": {"kind": "unit"}}, tolerance=tolerance)


def _resource(random, kind, tolerance):
    changeover = {a: {b: random.choice([0, 1, 2, 7]) for b in "abc" if a != b} for a in "abc"}
    period = random.randint(14, 22) + 2 * tolerance
    return {
        "unit": {"kind": "unit"},
        "changeover": {"kind": "unit", "changeover": changeover},
        "cyclic": {"kind": "cyclic", "period": period, "down": [[3, random.randint(4, 7)]]},
        "multi": {"kind": "multi", "capacity": 2},
        "state": {"kind": "state", **random.choice([{}, {"changeover": changeover}])},
    }[kind]
