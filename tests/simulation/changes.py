"""Random changes of the machine in mid-run, by a reload or across a crash.

The jobs were drawn for the first machine. So every change that takes something away is later undone, and the last
machine can do all that the first could.
"""

import json
from collections import deque
from copy import deepcopy
from random import Random
from typing import NamedTuple

from planner.errors import InputError
from planner.model import Machine
from planner.model.digest import model_digest
from planner.model.flat import dump_flat, parse_flat


class Change(NamedTuple):
    at: int
    kind: str
    machine: Machine
    reduced: bool
    """It may be unable to make some job."""
    by_crash: bool


class Changes:
    """They draw on random numbers of their own, so that they leave the rest of a seed as it is."""

    def __init__(self, machine, seed, span):
        random, flat = Random(f"changes {seed}"), json.loads(dump_flat(machine))
        self.models = {model_digest(machine): machine}
        self.ahead, self.reduces, self._reduced = deque(), False, set()
        for at in sorted(random.randrange(span) for _ in range(random.randint(1, 3))):
            reduced = random.random() < 0.5
            edit = random.choice(_REDUCTIONS if reduced else _EXTENSIONS)
            edit(edited := deepcopy(flat), random)
            if self._plan(at, edit.__name__.strip("_"), edited, reduced, random):
                self.reduces |= reduced
                flat = flat if reduced else edited
        if self.ahead and self.ahead[-1].reduced:
            self._plan(self.ahead[-1].at + random.randrange(span), "restore", flat, False, random)

    @property
    def may_spoil_sets(self):
        """A half-gathered set is made again if its finisher may be gone, or another could take the rest."""
        finishers = {a.module for machine in self.models.values() for a in machine.actions if machine.set_end in a.when}
        return len(finishers) > (0 if self.reduces else 1)

    def takes_new_requests(self, world):
        """Whoever sends many lines at once must not have some of them refused."""
        return not (self.reduces and (world.core.changing or world.core.digest in self._reduced))

    def make_due(self, world, audit, answered):
        """A reduction waits until all requests are `answered`."""
        while self.ahead and self.ahead[0].at <= world.local and (answered or not self.ahead[0].reduced):
            change = self.ahead.popleft()
            audit.machine_file_changed(change, world.local)
            world.change_machine(change.machine, change.by_crash)

    def _plan(self, at, kind, flat, reduced, random):
        try:
            machine = parse_flat(json.dumps(flat), "changed.json")
        except InputError:
            return False
        if reduced and model_digest(machine) in self.models:
            return False
        self.models[model_digest(machine)] = machine
        self._reduced |= {model_digest(machine)} if reduced else set()
        self.ahead.append(Change(at, kind, machine, reduced, random.random() < 0.3))
        return True


def _twin(flat, module, random):
    """The actions of a new module beside this one. They go anywhere in the list, so that indices shift."""
    name = f"twin{len(flat['actions'])}"
    twins = [deepcopy(action) | {"module": name} for action in flat["actions"] if action["module"] == module]
    for use in (use for action in twins for use in action.get("uses", ())):
        flat["resources"][name], use["resource"] = flat["resources"][use["resource"]], name
    at = random.randrange(len(flat["actions"]))
    flat["actions"][at:at] = twins
    return twins


def _add_module(flat, random):
    _twin(flat, random.choice(flat["actions"])["module"], random)


def _add_tray(flat, random):
    last = random.choice([action for action in flat["actions"] if action["to"] in flat["trays"]])
    flat["trays"].append(tray := f"tray{len(flat['actions'])}")
    for action in _twin(flat, last["module"], random):
        action["to"] = tray


def _add_stock(flat, random):
    flat["attributes"]["media"]["values"].append(media := f"card{len(flat['attributes']['media']['values'])}")
    if "stocks" in flat:
        flat["stocks"][media] = {"sheet": {"media": media}}


def _retime(flat, random):
    module, longer = random.choice(flat["actions"])["module"], random.randint(1, 20) * 10_000
    for action in flat["actions"]:
        if action["module"] == module:
            action["duration"] = [time + longer for time in action["duration"]]


def _reprice(flat, random):
    random.choice(flat["actions"])["cost"] = random.randint(31, 40)


def _keep_actions(flat, wanted):
    flat["actions"] = [action for action in flat["actions"] if wanted(action)]
    modules = {action["module"] for action in flat["actions"]}
    flat["module_tolerance"] = {name: own for name, own in flat.get("module_tolerance", {}).items() if name in modules}
    distances = flat.get("delta_e", {}).items()
    flat["delta_e"] = {a: {b: far for b, far in row.items() if b in modules} for a, row in distances if a in modules}


def _remove_module(flat, random):
    module = random.choice(flat["actions"])["module"]
    _keep_actions(flat, lambda action: action["module"] != module)


def _remove_tray(flat, random):
    tray = random.choice(flat["trays"] + flat.get("purge", []))
    for key in ("trays", "purge", "on_request"):
        flat[key] = [other for other in flat.get(key, ()) if other != tray]
    flat.get("tray_capacity", {}).pop(tray, None)
    _keep_actions(flat, lambda action: action["to"] != tray)


def _remove_stock(flat, random):
    flat["attributes"]["media"]["values"].remove("gloss")
    flat.get("stocks", {}).pop("gloss", None)
    _keep_actions(flat, lambda action: action.get("when", {}).get("media") != ["gloss"])


def _remove_value(flat, random):
    face = random.choice(flat["faces"])
    flat["attributes"][face]["values"].remove("color")
    _keep_actions(flat, lambda action: action.get("set", {}).get(face) != "color")


_EXTENSIONS = [_add_module, _add_module, _add_tray, _add_stock, _retime, _retime, _reprice]
_REDUCTIONS = [_remove_module, _remove_module, _remove_tray, _remove_stock, _remove_value]
