"""Resources and their states. A state is declared nowhere, so a misspelt one shows only by standing alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from planner.errors import suggest
from planner.model import limits
from planner.model.machine import Machine, Resource
from planner.model.slips.slip import Slip, misspelling_of

_Users = dict[str | None, list[int]]
"""For each state of one resource, the actions that use it so."""


def state_slips(machine: Machine) -> Iterator[Slip]:
    users: dict[str, _Users] = defaultdict(lambda: defaultdict(list))
    for index, action in enumerate(machine.actions):
        for use in action.uses:
            users[use.resource][use.state].append(index)
    for name in machine.resources:
        if name in users:
            yield from islice(_changeovers(name, machine.resources[name], users[name]), limits.MISTAKES)
            yield from islice(_uses(machine, name, users[name]), limits.MISTAKES)
        else:
            yield unused_resource(name)


def unused_resource(name: str) -> Slip:
    return Slip(("resources", name), "nothing uses it, so it has no effect; add it to some `uses`", fails=False)


def _changeovers(name: str, resource: Resource, users: _Users) -> Iterator[Slip]:
    used = [state for state in users if state is not None]
    left: dict[str, tuple[str, ...]] = {before: (before,) for before in resource.changeover}
    entered = {after: (before, after) for before, gaps in resource.changeover.items() for after in gaps}
    for state, where in (entered | left).items():
        if state in users:
            continue
        # A shared module type may list a state that this machine never asks for. It then lists it both ways.
        spare = used and state in left and state in entered and misspelling_of(state, used) is None
        hint = suggest(state, used) if used else "give the uses a state"
        cause = f"no use has the state {state}, so this changeover never applies; {hint}"
        yield Slip(("resources", name, "changeover", *where), cause, fails=not spare)


def _uses(machine: Machine, name: str, users: _Users) -> Iterator[Slip]:
    resource = machine.resources[name]
    listed = {state for before, gaps in resource.changeover.items() for state in (before, *gaps)}
    earlier: list[str] = []
    for state, indices in users.items():
        key = ("actions", indices[0])
        alone = len({machine.actions[index].name for index in indices}) == 1
        if state in listed:
            continue
        if state is None:
            if listed:
                yield Slip(key, f"uses {name} with no state, so no changeover applies to it", fails=False)
        elif state.startswith("$"):
            yield Slip(key, f"the state {state} names no word parameter or figure, so it is taken as written")
        elif listed:
            cause = f"no changeover of {name} names the state {state}, not even with a gap of 0"
            yield Slip(key, f"{cause}; {suggest(state, listed)}", alone or bool(misspelling_of(state, listed)))
        elif resource.kind != "state":
            cause = f"the state {state} has no effect, as {name} is no state resource and has no changeover"
            yield Slip(key, f"{cause}; add one, or remove the state", fails=alone)
        elif len(users) <= limits.VALUES:  # each is compared with all before it
            if twin := misspelling_of(state, earlier):
                yield Slip(key, f"{name} has the states {twin} and {state}; is one of them misspelt?", fails=False)
            earlier.append(state)
