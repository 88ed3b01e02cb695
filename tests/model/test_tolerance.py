"""The tolerance of a machine and of its modules, in both kinds of file."""

import json
import re

import pytest

from planner.errors import InputError
from planner.model.digest import model_digest
from planner.model.flat import dump_flat, parse_flat
from planner.model.pddl import Domain
from tests.model.samples import LINE, build

EXACT = build(LINE).machine


def flat(**keys):
    return parse_flat(json.dumps(json.loads(dump_flat(EXACT)) | keys), "m.json")


def model(machine="", belt="", run=""):
    text = LINE.replace('name = "line"', f'name = "line"\n{machine}').replace("[types.belt]", f"[types.belt]\n{belt}")
    return build(text.replace('{ type = "run" }', f'{{ type = "run"{run} }}')).machine


def test_a_machine_without_one_is_written_as_before():
    assert "tolerance" not in dump_flat(EXACT)
    assert model_digest(flat(tolerance=0)) == model_digest(EXACT) != model_digest(flat(tolerance=1))


def test_a_module_may_be_better_or_worse():
    machine = flat(tolerance=10, module_tolerance={"engine": 0, "feeder": 30})
    assert [machine.tolerance_of(name) for name in ("engine", "feeder", "stacker")] == [0, 30, 10]
    assert parse_flat(dump_flat(machine), "again") == machine


def test_the_table_counts_before_the_part_and_that_before_the_type():
    assert model(belt='tolerance = "pace / 50"').module_tolerance == {"run_belt1": 2000, "run_belt2": 2000}
    machine = model('tolerance = "1ms"\nmodule_tolerance.run_belt2 = "4ms"', 'tolerance = "2ms"', ', tolerance = "3ms"')
    assert [machine.tolerance_of(name) for name in ("engine", "run_belt1", "run_belt2")] == [1000, 3000, 4000]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tolerance": -1}, "tolerance: the tolerance must be a number from 0"),
        ({"tolerance": "5ms"}, "tolerance: .*whole microseconds"),
        ({"tolerance": {"engine": 5}}, "tolerance: .*whole microseconds"),
        ({"module_tolerance": {"engin": 5}}, "module_tolerance.engin: unknown module; did you mean engine"),
        ({"module_tolerance": {"engine": -5}}, "module_tolerance.engine: .*from 0"),
        ({"module_tolerance": {"engine": 0.5}}, "in whole numbers"),
    ],
)
def test_a_fault_in_a_flat_file_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        flat(**keys)


def test_a_use_and_its_margins_must_fit_between_down_times():
    drum = {"kind": "cyclic", "period": 1_000_000, "down": [[0, 695_000]]}
    resources = {"run_belt1_nip": {"kind": "unit"}, "run_belt2_nip": drum}
    assert flat(resources=resources, tolerance=50_000).tolerance == 50_000
    with pytest.raises(InputError, match="205000 us and twice the tolerance, 100002 us"):
        flat(resources=resources, tolerance=50_001)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"machine": "tolerance = 5"}, "give it a unit"),
        ({"belt": 'tolerance = "-5ms"'}, "must be 0 or more"),
        ({"machine": 'module_tolerance.engin = "5ms"'}, r":\d+.*did you mean engine"),
    ],
)
def test_a_mistake_in_a_model_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        model(**keys)


def test_check_says_what_it_costs(sheetpath):
    assert "Tolerance" not in sheetpath("check", "cut-sheet")[1]
    report = sheetpath("check", "cut-sheet", "--set", "tolerance=10ms")[1]
    assert "Tolerance: 10 ms\n" in report
    assert "front=mono: 115.4 sheets a minute, and 120.0 with no tolerance (-3.8%)" in report


@pytest.mark.parametrize("name", ["m.json", "m.toml"])
def test_set_gives_one_to_any_machine(sheetpath, tmp_path, name):
    (tmp_path / name).write_text(dump_flat(EXACT) if name == "m.json" else LINE)
    assert json.loads(sheetpath("compile", name, "--set", "tolerance=1.5ms")[1])["tolerance"] == 1500
    for value, cause in (("5", "give it a unit"), ("-5ms", "0 or more")):
        status, _, errors = sheetpath("compile", name, "--set", f"tolerance={value}")
        assert status == 2
        assert re.search(f"{name}: the value given for tolerance: .*{cause}", errors)


def test_a_model_s_own_parameter_of_that_name_comes_first(sheetpath, tmp_path):
    text = LINE.replace("[parameters]", '[parameters]\ntolerance = "1ms"')
    (tmp_path / "m.toml").write_text(text.replace('name = "line"', 'name = "line"\ntolerance = "2 * tolerance"'))
    assert json.loads(sheetpath("compile", "m.toml", "--set", "tolerance=3ms")[1])["tolerance"] == 6000


def test_the_export_to_pddl_says_that_it_is_lost():
    assert set(Domain(flat(module_tolerance={"engine": 1})).omissions()) - set(Domain(EXACT).omissions()) == {
        "the margins for the tolerance"
    }
