"""The margins that the validator demands, against sheets that are really moved."""

from itertools import product
from random import Random

import pytest
from msgspec.structs import replace

from planner.model import Job, JobOptions, Resource
from planner.validate import Allocation, Copy, Routes, ViolationError, check_resource, validate, validate_copies
from tests.validate.plant import FRONT, LAST, MACHINE, SHOP, S, steps

GAPS = {"a": {"b": 3}, "b": {"b": 1}}
RESOURCES = {
    "unit": Resource("unit"),
    "changeover": Resource("unit", changeover=GAPS),
    "cyclic": Resource("cyclic", period=25, down=((0, 2),)),
    "multi": Resource("multi", capacity=2),
    "state": Resource("state"),
    "state with changeover": Resource("state", changeover=GAPS),
}


def holds(resource, uses):
    try:
        check_resource(resource, uses)
    except ViolationError:
        return False
    return True


def moved(uses, stretching):
    """Each way in which the sheets can be off. If `stretching`, a sheet may be off by another time as it leaves."""
    reach = {use.owner: range(-use.tolerance, use.tolerance + 1) for use in uses}
    ways = [list(product(own, own)) if stretching else list(zip(own, own, strict=True)) for own in reach.values()]
    for offsets in product(*ways):
        by = dict(zip(reach, offsets, strict=True))
        yield [replace(u, begin=u.begin + by[u.owner][0], end=u.end + by[u.owner][1], tolerance=0) for u in uses]


@pytest.mark.parametrize("kind", RESOURCES)
def test_uses_pass_just_if_the_rule_holds_wherever_the_sheets_lie(kind):
    resource, verdicts = RESOURCES[kind], []
    for random in map(Random, range(400)):
        tolerances = {owner: random.randint(0, 1) for owner in "xyz"}
        owners = "xyz" if kind == "multi" else random.choices("xyz", k=3)
        uses, begin = [], 2
        for owner in owners:
            end = begin + random.randint(3, 6)
            uses.append(Allocation("r", begin, end, random.choice("ab"), owner, 0, tolerances[owner]))
            begin = (begin if kind == "multi" else end) + random.randint(0, 4)
        if holds(resource, [replace(use, tolerance=0) for use in uses]):
            verdicts.append(holds(resource, uses))
            assert verdicts[-1] == all(holds(resource, real) for real in moved(uses, kind == "multi")), uses
    assert min(verdicts.count(True), verdicts.count(False)) > 10


def without_resources(machine, **keys):
    return replace(machine, actions=tuple(replace(action, uses=()) for action in machine.actions), **keys)


def sheet(machine, start, request=FRONT, **keys):
    return Routes(machine).resolve("sheet", request, *steps(start, **keys))


@pytest.mark.parametrize(("second", "where"), [(("a", 2), "job a"), (("b", 1), "tray left")])
def test_two_landings_are_more_than_both_tolerances_apart(second, where):
    machine = without_resources(MACHINE, tolerance=99, module_tolerance={"gate": 10})
    jobs = [Job("a", sheets=[FRONT] * second[1]), Job("b", sheets=[FRONT] * (2 - second[1]))]
    validate(machine, jobs, [("a", 1, sheet(machine, S)), (*second, sheet(machine, S + 21))])
    with pytest.raises(ViolationError, match=f"{where}: .* arrives 20 us after .* more than 20 us"):
        validate(machine, jobs, [("a", 1, sheet(machine, S)), (*second, sheet(machine, S + 20))])


def test_a_finisher_takes_sheets_more_than_its_margin_apart():
    machine = without_resources(SHOP, module_tolerance={"stapler": 10})
    first = sheet(machine, S, middle="stapler.gather")
    close, far = (sheet(machine, S + apart, LAST, middle="stapler.close") for apart in (20, 21))
    jobs = [Job("a", JobOptions(), [FRONT, FRONT])]
    validate(machine, jobs, [("a", 1, first), ("a", 2, far)])
    with pytest.raises(ViolationError, match="finisher stapler"):
        validate(machine, jobs, [("a", 1, first), ("a", 2, close)])


def test_a_reprint_needs_a_margin_from_the_copy_that_it_replaces():
    machine = replace(MACHINE, tolerance=10)
    copies = [Copy("a", 1, sheet(machine, S, tray="bin")), Copy("a", 1, sheet(machine, 2 * S + 19))]
    with pytest.raises(ViolationError, match=r"19 us to spare, and the tolerance needs 20 us.*\(copy 2\)"):
        validate_copies(machine, [Job("a", sheets=[FRONT])], copies)
