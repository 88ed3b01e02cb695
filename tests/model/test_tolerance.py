"""The tolerance of a machine and of its modules, in both kinds of file."""

import json

import pytest

from planner.errors import InputError
from planner.model.digest import model_digest
from planner.model.flat import dump_flat, parse_flat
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
