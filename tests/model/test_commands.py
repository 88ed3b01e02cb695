import shlex
from pathlib import Path

import pytest

from daemon.machines import SHIPPED, open_machine
from planner.model.flat import parse_flat
from tests.model.samples import LINE, build, code_blocks, line_of, varied


def test_compile_writes_a_flat_file_that_draws_the_same(sheetpath):
    assert sheetpath("compile", "parc-4", "--set", "engine_speed=1.5", "-o", "m.json") == (0, "", "")
    assert open_machine("m.json") == open_machine("parc-4", {"engine_speed": 1.5})
    assert sheetpath("draw", "--machine", "m.json") == sheetpath("draw", "parc-4")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check", "name one machine"),
        ("compile m.toml -o m.toml", "is the input"),
        ("compile m.toml -o no/m.json", "cannot be written"),
        ("compile m.toml --set pace", "write NAME=VALUE"),
        ("draw m.toml --layout 2", "there is no layout 2"),
    ],
)
def test_a_bad_call_ends_with_2(sheetpath, arguments, message):
    Path("m.toml").write_text(LINE)
    status, _, errors = sheetpath(*arguments.split())
    assert status == 2
    assert message in errors
    assert Path("m.toml").read_text() == LINE


@pytest.mark.parametrize(
    ("old", "new", "part", "message"),
    [
        ('{ to = "tray",', '{ to = "tray", when.up = "back",', "stacker", "no sheet can reach the tray stacker_tray"),
        ('{ to = "tray",', '{ to = "tray", when.front = "blank",', "engine", "no sheet that the engine engine prints"),
        ('{ from = "source",', '{ from = "source", set.front = "mono",', "engine", "no sheet can reach the engine"),
    ],
)
def test_check_finds_what_attributes_put_out_of_reach(sheetpath, old, new, part, message):
    Path("m.toml").write_text(varied(old, new))
    status, _, errors = sheetpath("check", "m.toml")
    assert status == 1
    assert f"m.toml:{line_of(f'{part} = ', LINE)}: machine.parts.{part}: {message}" in errors


def test_draw_marks_the_modules_that_do_not_fit(sheetpath):
    text = (SHIPPED / "parc-4.toml").read_text()
    Path("m.toml").write_text(
        varied("[types.black_engine]\nsize = [5, 3]", "[types.black_engine]\nsize = [8, 3]", text)
    )
    status, picture, errors = sheetpath("draw", "m.toml")
    assert status == 1
    assert "ure overlaps ube" in errors
    assert "does not fit" in picture


def test_the_tutorial_works_as_written(sheetpath):
    definitions, machine, commands = "", "", 0
    for language, block in code_blocks("integrator/tutorial.md"):
        if block.startswith("[machine]"):
            machine = block
        elif language == "toml":
            definitions += block
        else:
            Path("duplex.toml").write_text(definitions + machine)
            for example in block.split("$ sheetpath ")[1:]:
                command, _, shown = example.partition("\n")
                status, output, errors = sheetpath(*shlex.split(command))
                assert status == 0, errors
                for piece in shown.split("...\n"):
                    assert piece in output
                commands += 1
    assert commands == 5


def test_the_examples_in_the_references_load():
    [flat] = [block for language, block in code_blocks("integrator/machine-file.md") if language == "json"]
    assert parse_flat(flat, "tiny.json").modules == ["feeder", "engine"]
    examples = "".join(block for language, block in code_blocks("integrator/module-language.md") if language == "toml")
    machine = build(varied('{ type = "run" }', '"drying_line"') + examples).machine
    assert [machine.resources[f"run_dryer{copy}_belt"].capacity for copy in (1, 2, 3)] == [3, 4, 5]
