import pytest

from planner.model import Itinerary, Job, JobOptions
from planner.validate import Copy, ViolationError, validate, validate_copies
from tests.validate.plant import DUPLEX, FRONT, MACHINE, S, steps

INDEX = {action.name: index for index, action in enumerate(MACHINE.actions)}


def trip(second, **route):
    named, end = steps(int(second * S), **route)
    return Itinerary(tuple(INDEX[name] for name, _ in named), (*(time for _, time in named), end))


def job(*sheets, name="a", **options):
    return Job(name, JobOptions(**options), list(sheets))


def in_order(*trips):
    return [("a", seq, itinerary) for seq, itinerary in enumerate(trips, 1)]


def facing(engine):
    return in_order(trip(1, middle="e1.back"), trip(2, front=f"{engine}.front"))


GOOD = trip(1)
BAD = {
    "was never requested": ([job(FRONT)], in_order(GOOD, trip(2))),
    "never reaches the job's tray": ([job(FRONT, FRONT)], in_order(GOOD, trip(2, tray="bin"))),
    "is delivered twice": ([job(FRONT)], [("a", 1, GOOD), ("a", 1, trip(2))]),
    "has 4 steps and 4 times": ([job(FRONT)], in_order(Itinerary(GOOD.actions, GOOD.times[1:]))),
    "has no action -1": ([job(FRONT)], in_order(Itinerary((-1,), (S, 2 * S)))),
    "but the sheet is at source": ([job(FRONT)], in_order(Itinerary(GOOD.actions[1:], GOOD.times[1:]))),
    "which is no tray": ([job(FRONT)], in_order(Itinerary(GOOD.actions[:-1], GOOD.times[:-1]))),
    "does not apply": ([job((("media", "card"), *DUPLEX))], in_order(trip(1, middle="e1.back"))),
    "lasts 999999 us": ([job(FRONT)], in_order(trip(1, lasts=S - 1))),
    "lasts 5000001 us": ([job(FRONT)], in_order(trip(1, lasts=5 * S + 1))),
    "back=blank, not back=mono": ([job(DUPLEX)], in_order(GOOD)),
    "back=mono, not back=blank": ([job(FRONT)], in_order(trip(1, middle="e1.back"))),
    "before its set-up ends": ([job(FRONT)], in_order(trip(0.499999))),
    "resource nip: two uses overlap": ([job(FRONT, FRONT)], in_order(GOOD, trip(1.999999))),
    "resource belt: the first in": ([job(FRONT, FRONT)], in_order(trip(2), trip(1, lasts=4 * S))),
    "not after sheet 1": ([job(FRONT, FRONT)], in_order(trip(2), GOOD)),
    "ends on right, but the job's tray is left": ([job(FRONT, FRONT)], in_order(GOOD, trip(2, tray="right"))),
    "ends on left, but the job's tray is right": ([job(FRONT, tray="right")], in_order(GOOD)),
    "job b begins at": ([job(FRONT, FRONT), job(FRONT, name="b")], [*in_order(GOOD, trip(3)), ("b", 1, trip(2))]),
    "printed on e1": ([job(FRONT, engines=("e2",))], in_order(GOOD)),
    "distance of 2": ([job(DUPLEX, FRONT, max_delta_e=1.9)], facing("e2")),
    "distance of inf": ([job(DUPLEX, FRONT, max_delta_e=99)], facing("e3")),
}


@pytest.mark.parametrize("words", BAD)
def test_each_kind_of_violation_is_named(words):
    with pytest.raises(ViolationError, match=words):
        validate(MACHINE, *BAD[words])


def test_each_limit_can_be_met_exactly():
    validate(MACHINE, [job(FRONT, FRONT)], in_order(trip(0.5), trip(1.5, lasts=5 * S)))
    validate(MACHINE, [job(DUPLEX, FRONT, max_delta_e=2, engines=("e1", "e2"), tray="left")], facing("e2"))
    validate(MACHINE, [job(DUPLEX, FRONT, max_delta_e=0)], facing("e1"))
    validate(MACHINE, [job((*FRONT, ("back", "*")))], in_order(trip(1, middle="e1.back")))
    with pytest.raises(ViolationError, match="distance of 2"):
        validate(MACHINE, [job(DUPLEX, FRONT, max_delta_e=0)], in_order(trip(1, middle="e2.back"), trip(2)))


def test_lost_and_spoiled_copies_take_resources_but_no_place_in_the_pile():
    jammed = Copy("a", 1, Itinerary(GOOD.actions[:2], GOOD.times[:3]), "broken")
    again = [Copy("a", 1, trip(3)), Copy("a", 2, trip(4))]
    validate_copies(MACHINE, [job(FRONT, FRONT)], [jammed, Copy("a", 2, trip(2), "spoiled"), *again])
    with pytest.raises(ViolationError, match="resource nip"):
        validate_copies(MACHINE, [job(FRONT, FRONT)], [jammed, Copy("a", 2, trip(1.5), "spoiled"), *again])


def test_an_unfinished_run_may_lack_its_last_sheets_only():
    validate_copies(MACHINE, [job(FRONT, FRONT)], [Copy("a", 1, GOOD)], finished=False)
    with pytest.raises(ViolationError, match="sheet 1: never reaches"):
        validate_copies(MACHINE, [job(FRONT, FRONT)], [Copy("a", 2, GOOD)], finished=False)
