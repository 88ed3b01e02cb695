import pytest
from msgspec.structs import replace

from daemon.plan_log import read_plan_log
from planner.errors import InputError
from planner.validate import ViolationError
from tests.validate.plant import MACHINE

PLAN = "PLAN plan=1 job=a seq=1 front=mono steps=feeder.feed@1000000,e1.front@2000000,belt.carry@3000000,"
PLAN += "gate.left@4000000 end=5000000\n"


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("some text", InputError, "has no PLAN lines"),
        (PLAN.replace(" end=", " ned="), InputError, "log:1: PLAN needs end="),
        (PLAN + "REVOKE plan=1", InputError, "log:2: a log holds each sheet's final itinerary"),
        (PLAN + "BROKEN plans=2", InputError, "log:2: no PLAN line above"),
        (PLAN.replace("e1.", "e9."), ViolationError, "log:1: job a sheet 1: no step e9.front applies at a"),
        (PLAN * 2, ViolationError, "log:2: plan number 1 is used twice"),
        (PLAN.replace("seq=1", "seq=2"), ViolationError, "sheet 1: never reaches"),
        (PLAN.replace("seq=1", "seq=999999999999"), ViolationError, "plans for only 1"),
        (PLAN + "DELIVERED plan=1 tray=right at=5000000", ViolationError, "does not end on right"),
        (PLAN + "SUMMARY sheets=1 makespan=5000000 cost=3", ViolationError, "cost=4"),
        (PLAN + "JOB job=a engines=e2", ViolationError, "printed on e1"),
        ("HELLO version=1 now=900000 delay=0\n" + PLAN, ViolationError, "set-up"),
    ],
)
def test_a_bad_log(text, error, words):
    with pytest.raises(error, match=words):
        read_plan_log(MACHINE, text, "log").check()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("SEEN plan=1 step=0 at=999989", "log:5: plan 1 begins step 0 at 999989, which is 11 us early"),
        ("SEEN plan=1 step=2 at=3000003", "3 us late; the tolerance of e1 is 2 us"),
        ("SEEN plan=1 step=4 at=5000000", "has no step 4"),
        ("DELIVERED plan=1 tray=left at=5000011", "lands at 5000011, which is 11 us late"),
    ],
)
def test_real_times_must_lie_within_the_tolerance(line, words):
    machine = replace(MACHINE, tolerance=10, module_tolerance={"e1": 2})
    log = PLAN + "SEEN plan=1 step=0 at=999990\nSEEN plan=1 step=2 at=3000002\nDELIVERED plan=1 tray=left at=5000010\n"
    read_plan_log(machine, log, "log").check()
    with pytest.raises(ViolationError, match=words):
        read_plan_log(machine, log + line, "log")


async def test_the_output_of_plan_is_valid_for_its_own_jobs_only(sheetpath):
    plans = await sheetpath("plan", "--machine", "parc-4", "2sc+1dm")
    validate = ("validate", "--machine", "parc-4", "-")
    assert (await sheetpath(*validate, "2sc+1dm", feed=plans)).startswith("valid: sheets=3 makespan=")
    assert "sheet 4: never reaches" in await sheetpath(*validate, "2sc+2dm", feed=plans, status=1)
    assert "has no PLAN lines" in await sheetpath(*validate, status=2)


async def test_every_command_that_takes_a_machine_has_the_short_flag(sheetpath):
    for words in (["validate", "-"], ["simulate"], ["demo"], ["serve", "--state=state"]):
        assert "did you mean rack?" in await sheetpath(*words, "-m", "rak", status=2)
