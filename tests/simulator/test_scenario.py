import re
from pathlib import Path

import pytest

from daemon.machines import open_machine
from daemon.simulator import faults, load_scenario
from daemon.simulator.scenario import parse_scenario
from planner.errors import InputError
from tests.validate.plant import MACHINE, SHOP, S

TEXT = 'format = 1\nseed = 4\n\n[[fault]]\nkind = "off"\nat = "1.5 s"\nmodule = "e1"\n\n[random]\nevery = "1min"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding):
    (path := tmp_path / "s.toml").write_text(TEXT, encoding, newline="\r\n")
    scenario = load_scenario(path, MACHINE)
    assert (scenario.seed, scenario.fault) == (4, (faults.Off(module="e1", at=1_500_000),))
    assert scenario.random.every == 60 * S


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "", "begin the file with format = 1"),
        ("format = 1", "format = 2", "cannot read format 2"),
        ("seed", "sead", "did you mean seed"),
        ('"off"', '"OFF"', "s:4: fault 1: unknown kind OFF; did you mean off"),
        ('kind = "off"', "", "s:4: fault 1: the key kind is missing"),
        ("module =", "modul =", "unknown key modul; did you mean module"),
        ('"e1"', '"e11"', "s:4: fault 1: unknown module e11; did you mean e1"),
        ('"e1"', '"e1"\ncapability = "bak"', "did you mean back"),
        ('"1.5 s"', "1500", "at cannot be 1500: write a number and a unit"),
        ('"off"', '"reject"', "add lasts"),
        ("[[fault]]", "[fault]", "double brackets"),
        ("every", "evry", "random: unknown key evry; did you mean every"),
        ('"1min"', '"0s"', "every cannot be"),
        ('"1min"', '"1min"\nkinds = ["jamm"]', "kinds cannot be 'jamm'"),
    ],
)
def test_a_mistake_is_placed_and_explained(old, new, words):
    with pytest.raises(InputError, match=words):
        parse_scenario(TEXT.replace(old, new), "s", MACHINE)


def test_the_examples_in_the_manual_fit_their_machines():
    section = (Path(__file__).parents[2] / "docs/integrator/simulator.md").read_text().partition("\n## Scenarios")[2]
    text, levels, timing = re.findall(r"(?s)```toml\n(.*?)```", section)
    assert parse_scenario(text, "manual", open_machine("rack")).fault
    assert parse_scenario(levels, "manual", open_machine("cut-sheet")).drawers["drawer1"].sheets == 200
    assert parse_scenario(timing, "manual", open_machine("cut-sheet")).timing.modules["loop"].slow.span == 20_000


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[drawers]\nfeedr = { sheets = 1 }", "s: drawers: unknown feeder feedr; did you mean feeder"),
        ("[drawers]\nfeeder = 100", "s: drawers: write feeder = { stock"),
        ("[drawers]\nfeeder = { shets = 1 }", "s: drawers: feeder: unknown key shets; did you mean sheets"),
        ('[drawers]\nfeeder = { stock = "crd" }', "unknown stock crd; did you mean card"),
        ("[trays]\nlef = 1", "s: trays: unknown tray lef; did you mean left"),
        ("[trays]\nleft = -1", "s: trays: left cannot be -1"),
        ('[[fault]]\nkind = "load"\nmodule = "e1"\nsheets = 1', "s:2: fault 1: unknown feeder e1"),
        ('[[fault]]\nkind = "load"\nmodule = "feeder"', "give stock, sheets or both"),
        ('[[fault]]\nkind = "miscount"\nsheets = 1', "give either module or tray"),
        ('[[fault]]\nkind = "unload"\ntray = "bn"', "unknown tray bn"),
    ],
)
def test_a_mistake_in_a_level_is_placed_and_explained(text, words):
    with pytest.raises(InputError, match=words):
        parse_scenario(f"format = 1\n{text}", "s", SHOP)
