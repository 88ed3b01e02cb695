"""Resources on which no two sheets can meet, and which the search therefore leaves out."""

from random import Random

import pytest

from daemon.machines import open_machine
from planner.model import Job
from planner.search.headways import uncontested
from tests.search.test_offline import FRONT, schedule
from tests.search.toys import action, flat, use

UNIT = {"kind": "unit"}


def behind_a_drum(*steps, nip=UNIT, **keys):
    """The drum keeps sheets 10 apart at the place `a`. The steps go on from there."""
    first = action("engine.print", "source", "a", 30, prints="front", uses=[use("drum", end=("start", 10))])
    return uncontested(flat([first, *steps], {"drum": UNIT, "nip": nip}, **keys))


def last(origin, least, most=None, **keys):
    return action(f"nip.{origin}", origin, "tray", least, most, uses=[use("nip", **keys)])


@pytest.mark.parametrize(
    ("steps", "free"),
    [
        ([last("a", 10)], True),
        ([last("a", 11)], False),
        ([last("a", 5, 11)], False),
        ([last("a", 10, begin=("start", -1))], False),
        ([action("belt.move", "a", "b", 50, 54), last("b", 6)], True),
        ([action("belt.move", "a", "b", 50, 55), last("b", 6)], False),
        ([action("belt.move", "a", "b", 50), action("belt.turn", "a", "b", 55), last("b", 6)], False),
        ([action("belt.move", "a", "b", 50), action("side.feed", "source", "b", 50), last("b", 1)], False),
        ([action("belt.move", "a", "b", 50), last("a", 1), last("b", 1)], False),
    ],
)
def test_a_resource_is_free_if_each_sheet_has_left_it_before_the_next_can_come(steps, free):
    assert behind_a_drum(*steps) == ({"nip"} if free else set())


def test_a_module_that_is_worse_needs_a_longer_headway():
    assert behind_a_drum(last("a", 10), tolerance=2) == {"nip"}
    assert behind_a_drum(last("a", 8), tolerance=2, module_tolerance={"nip": 3}) == {"nip"}
    assert not behind_a_drum(last("a", 9), tolerance=2, module_tolerance={"nip": 3})


def test_a_resource_with_further_rules_is_always_booked():
    assert not behind_a_drum(last("a", 1), nip={"kind": "cyclic", "period": 50, "down": [[0, 10]]})


def test_most_of_a_large_machine_needs_no_booking():
    machine = open_machine("rack")
    assert len(uncontested(machine)) > 0.7 * len(machine.resources)


def test_schedules_keep_the_rules_of_the_resources_that_were_left_out():
    left_out = 0
    for random in map(Random, range(150)):
        places, steps = ["source", *"abcdef", "tray"], []
        for index, origin in enumerate(places[:-1]):
            for way in range(random.choice([1, 1, 2])):
                least, target = random.randint(1, 6), random.choice([places[index + 1]] * 3 + places[index + 1 :])
                begin, end = random.choice([("start", "end"), ("start", "start"), ("end", "end")])
                held = use(origin, (begin, -random.randint(0, 1)), (end, random.randint(1, 6)))
                most, prints = least + random.choice([0, 0, 2]), None if index else "front"
                steps.append(action(f"{origin}.way{way}", origin, target, least, most, prints, uses=[held]))
        own = {place: random.randint(0, 2) for place in random.sample(places[:-1], random.choice([0, 0, 3]))}
        machine = flat(steps, dict.fromkeys(places[:-1], UNIT), tolerance=random.choice([0, 1]), module_tolerance=own)
        left_out += len(uncontested(machine))
        schedule(machine, Job("a", sheets=[FRONT] * 6), effort=random.choice([0, 1]))
    assert left_out > 100
