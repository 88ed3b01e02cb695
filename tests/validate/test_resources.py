from itertools import permutations
from random import Random

import pytest

from planner.model import Resource
from planner.validate import Allocation, ViolationError, check_resource

CHANGEOVER = {"x": {"y": 3, "x": 1}, "z": {"x": 6}}
RESOURCES = {
    "two uses overlap": Resource("unit"),
    "it is down": Resource("cyclic", period=11, down=((9, 12), (-7, -6))),
    "capacity of 2": Resource("multi", capacity=2),
    "first out": Resource("multi", capacity=9),
    "two states": Resource("state"),
    "changeover takes 3": Resource("unit", changeover=CHANGEOVER),
    "changeover takes 6": Resource("state", changeover=CHANGEOVER),
}


def lawful(resource, uses):
    """The rules as written, tried on every pair and at every instant."""
    for instant in range(-10, 30):
        running = [use for use in uses if use.begin <= instant < use.end]
        count = len({use.state for use in running} if resource.kind == "state" else running)
        down = any(
            a + k * resource.period <= instant < b + k * resource.period for a, b in resource.down for k in range(-3, 5)
        )
        if count > (0 if down else resource.capacity or 1):
            return False
    for first, second in permutations(uses, 2):
        gap = resource.changeover.get(first.state, {}).get(second.state)
        if gap and first.begin <= second.begin < first.end + gap:
            return False
        if resource.kind == "multi" and first.begin < second.begin and first.end > second.end:
            return False
    return True


@pytest.mark.parametrize("words", RESOURCES)
def test_the_sweep_agrees_with_the_rules_as_written(words):
    random, resource, verdicts = Random(words), RESOURCES[words], []
    for _ in range(600):
        begins = [random.randrange(-10, 20) for _ in range(random.randint(1, 5))]
        uses = [Allocation("r", at, at + random.randint(1, 7), random.choice("xyz"), "a", 0) for at in begins]
        try:
            check_resource(resource, uses)
            verdicts.append("")
        except ViolationError as error:
            verdicts.append(str(error))
        assert lawful(resource, uses) == (not verdicts[-1]), uses
    assert "" in verdicts
    assert any(words in verdict for verdict in verdicts)
