"""Flat files that look odd but break no rule: they load, plan, draw and export."""

import json
from pathlib import Path

import pytest

from daemon.machines import open_machine
from planner.errors import InputError
from planner.model.flat import dump_flat, parse_flat
from protocol import decode_to_controller, encode, messages
from tests.model.samples import LINE, build


def flat(change, geometry=False):
    document = json.loads(dump_flat(build(LINE).machine))
    if not geometry:
        del document["geometry"]
    change(document)
    return json.dumps(document)


def spare_action(document):
    document["actions"].append(document["actions"][1] | {"module": "spare", "from": "run_belt1_inn"})


def spare_tray(document):
    document["trays"].insert(0, "spare")


def spare_purge(document):
    document["purge"] = ["bin"]


def foreign_name(document):
    document["name"] = "Köln 印刷"


def dotted_names(document):
    for action in document["actions"]:
        action |= {"module": f"bay.1.{action['module']}", "capability": f"{action['capability']}.v2"}


@pytest.mark.parametrize(
    ("change", "geometry", "status", "said"),
    [
        (spare_action, False, 1, "starts from run_belt1_inn, which no action leads to; did you mean run_belt1_in"),
        (spare_tray, False, 1, "trays: no action leads to spare"),
        (spare_tray, True, 1, "trays: no action leads to spare"),
        (spare_purge, False, 1, "purge: no action leads to bin"),
        (foreign_name, True, 0, r"is told the name as K\xf6ln \u5370\u5237"),
        (dotted_names, False, 0, "bay.1.engine.mono.v2"),
    ],
)
def test_it_works_and_check_says_what_is_odd(sheetpath, change, geometry, status, said):
    Path("m.json").write_text(flat(change, geometry))
    planned, plans, _ = sheetpath("plan", "-m", "m.json", "2sm", "1sm")
    assert (planned, plans.count("PLAN ")) == (0, 3)
    Path("plans.txt").write_text(plans)
    assert sheetpath("validate", "--machine", "m.json", "plans.txt")[0] == 0
    assert sheetpath("draw", "m.json")[0] == 0
    assert sheetpath("export-pddl", "-m", "m.json", "1sm")[0] == 0
    checked, output, errors = sheetpath("check", "m.json")
    assert checked == status
    assert said in output + errors


def test_a_job_for_a_tray_that_nothing_leads_to_is_impossible(sheetpath):
    Path("m.json").write_text(flat(spare_tray))
    Path("job.txt").write_text("JOB job=a tray=spare\nSHEET job=a seq=1 front=mono\n")
    status, _, errors = sheetpath("plan", "-m", "m.json", "job.txt")
    assert status == 1
    assert "no route takes front=mono to tray spare" in errors


def test_a_foreign_name_can_be_sent_to_the_controller(tmp_path):
    (tmp_path / "m.json").write_text(flat(foreign_name))
    line = encode(messages.Welcome(messages.VERSION, open_machine(str(tmp_path / "m.json")).name))
    assert line.isascii()
    assert decode_to_controller(line.rstrip()).machine == r"K\xf6ln \u5370\u5237"


def test_dots_may_not_hide_which_module_a_step_belongs_to():
    def clash(document):
        document["actions"][1] |= {"module": "a.b", "capability": "c"}
        document["actions"][2] |= {"module": "a", "capability": "b.c"}

    with pytest.raises(InputError, match=r"actions\[2\] \(a.b.c\): modules a.b and a both have a step"):
        parse_flat(flat(clash), "m.json")
