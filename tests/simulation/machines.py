"""Random machines: stages of parallel branches, with engines, loops, several trays and every kind of resource.

A shop's machine may also have finishers, stocks, trays that are small, and one that a job must name.
"""

import json
from itertools import combinations

from msgspec.structs import replace

from planner.model.flat import parse_flat

MS = 1000


def random_machine(random, shop=False):
    return _Builder(random).machine(shop)


def with_tolerance(machine, random):
    """One module may be better than the rest, and one worse."""
    tolerance = random.choice([2, 5, 10, 20]) * MS
    own = {
        random.choice(machine.actions).module: tolerance * factor // 2 for factor in (0, 1, 3) if random.random() < 0.3
    }
    return replace(machine, tolerance=tolerance, module_tolerance=own)


class _Builder:
    def __init__(self, random):
        self.random, self.actions, self.resources, self.engines = random, [], {}, []
        self._beside = []
        """The resources of parallel branches. A module may share one, as where paths cross."""

    def machine(self, shop):
        random = self.random
        hubs = [f"hub{index}" for index in range(random.randint(3, 4))]
        for media in random.choice([[None], [None, None], [None, "gloss"], ["plain", "gloss"]]):
            when = {"when": {"media": [media]}} if media else {}
            self._module("feeder", "source", hubs[0], {"feed": when}, setup=random.choice([0, 0, 100 * MS]))
        for stage in range(len(hubs) - 1):
            earlier = len(self.resources)
            for branch in range(random.choice([1, 2, 2, 3])):
                engine = stage == branch == 0 or (len(self.engines) < 4 and random.random() < 0.4)
                self._beside = list(self.resources)[earlier:]
                self._path(hubs[stage], hubs[stage + 1], engine)
        self._beside = []
        for _ in range(random.choice([0, 1, 1, 2])):
            first, last = sorted(random.sample(range(len(hubs)), 2))
            self._path(hubs[last], hubs[first])
        trays = [f"tray{index}" for index in range(random.randint(1, 3))]
        purge = [f"bin{index}" for index in range(random.choice([0, 1, 1, 1, 2]))]
        finishing = shop and random.random() < 0.75
        if finishing:
            self._finishers(hubs[-1], trays, purge)
        for tray in [] if finishing else trays:
            self._path(hubs[-1], tray)
        for tray in purge:
            self._path(random.choice([*hubs, hubs[-1], hubs[-1]]), tray)
        distances = {}
        for a, b in combinations(self.engines, 2):
            if random.random() < 0.9:
                distances.setdefault(a, {})[b] = random.choice([0.5, 1, 2, 4])
        inks = {"values": ["blank", "mono", "color"], "start": "blank", "default": "blank"}
        flat = {
            "format": 1,
            "name": "random",
            "attributes": {"front": inks, "back": inks, "media": {"values": ["plain", "gloss"], "default": "plain"}},
            "source": "source",
            "trays": trays,
            "purge": purge,
            "faces": ["front", "back"],
            "delta_e": distances,
            "resources": self.resources,
            "actions": self.actions,
        }
        if finishing:
            flat["attributes"] |= {name: {"values": ["no", "yes"], "default": "no"} for name in ("staple", "last")}
            flat["set_end"] = "last"
        if shop:
            flat["tray_capacity"] = {tray: random.randint(2, 12) for tray in trays + purge if random.random() < 0.5}
            flat["on_request"] = trays[:1] if len(trays) > 1 and random.random() < 0.3 else []
            if random.random() < 0.8:
                flat["stocks"] = {media: {"sheet": {"media": media}} for media in ("plain", "gloss")}
        return parse_flat(json.dumps(flat), "random.json")

    def _finishers(self, hub, trays, purge):
        """One or two side by side, before one tray or two. Sheets with no staple go round them, or else through."""
        random = self.random
        behind, bypass = random.sample(trays, min(len(trays), random.choice([1, 1, 2]))), random.random() < 0.7
        target = behind[0] if len(behind) == 1 and random.random() < 0.6 else "finished"
        for index in range(random.choice([1, 1, 1, 2])):
            self._module("belt", hub, f"inlet{index}", {"move": {"when": {"staple": ["yes"]}} if bypass else {}})
            steps = {"gather": {"when": {"last": ["no"]}}, "close": {"when": {"last": ["yes"]}}}
            self._module("stapler", f"inlet{index}", target, steps)
        for tray in behind + purge[: random.random() < 0.3] if target == "finished" else []:
            self._module("belt", target, tray, {"move": {}})
        for tray in trays:
            if tray not in behind or (bypass and random.random() < 0.5):
                self._module("belt", hub, tray, {"move": {"when": {"staple": ["no"]}}})

    def _path(self, origin, target, engine=False):
        length = self.random.randint(1, 2) + engine
        places = [origin, *(f"place{len(self.resources)}_{index}" for index in range(length - 1)), target]
        engine_at = self.random.randrange(length) if engine else None
        for index in range(length):
            if index == engine_at:
                self._engine(places[index], places[index + 1])
            else:
                self._module("belt", places[index], places[index + 1], {"move": {"cost": 1}})

    def _engine(self, origin, target):
        random = self.random
        capabilities = {
            f"{face}_{ink}": {"when": {face: ["blank"]}, "set": {face: ink}, "cost": random.randint(5, 30)}
            for face in ("front", "back")
            for ink in random.choice([["mono"], ["mono", "color"]])
        }
        if random.random() < 0.6:
            capabilities["move"] = {}
        setup = random.choice([0, 150 * MS, 600 * MS])
        self.engines.append(self._module("engine", origin, target, capabilities, setup))

    def _module(self, kind, origin, target, capabilities, setup=0):
        random, name = self.random, f"{kind}{len(self.resources)}"
        least = 0 if kind == "belt" and random.random() < 0.05 else random.randint(8, 40) * 10 * MS
        most = least + random.choice([0, 0, 50 * MS, 400 * MS])
        self.resources[name] = self._resource()
        part = self._beside.pop() if self._beside and random.random() < 0.15 else name
        resource = self.resources[part]
        span = random.choice([(["start", 0], ["end", 20 * MS]), (["start", -20 * MS], ["start", 80 * MS])])
        for capability, keys in capabilities.items():
            use = {"resource": part, "from": span[0], "to": span[1]}
            if resource["kind"] == "state" or "changeover" in resource:
                use["state"] = random.choice("ab")
            self.actions.append(
                {"module": name, "capability": capability, "from": origin, "to": target}
                | {"duration": [least, most], "setup": setup, "uses": [use], **keys}
            )
        return name

    def _resource(self):
        random = self.random
        changeover = {"a": {"b": random.randint(0, 300) * MS}, "b": {"a": random.randint(0, 300) * MS}}
        return random.choice(
            [
                *[{"kind": "unit"}] * 8,
                {"kind": "unit", "changeover": changeover},
                {"kind": "state"},
                {"kind": "state", "changeover": changeover},
                {"kind": "multi", "capacity": random.randint(2, 3)},
                {"kind": "cyclic", "period": random.randint(15, 40) * 100 * MS, "down": [[0, 300 * MS]]},
            ]
        )
