import re
from pathlib import Path

import pytest

from daemon.machines import SHIPPED, open_machine
from daemon.study import variations
from daemon.study.designs import unpack
from daemon.study.variations import load_study
from planner.errors import InputError
from tests.model.samples import code_blocks
from tests.study.samples import STUDY, VARIATIONS


def load(folder, text=STUDY, encoding="utf-8", workers=1):
    (folder / "s.toml").write_text(text, encoding)
    return load_study(folder / "s.toml", workers)


def test_every_combination_stands_once(tmp_path):
    found = [(v.design.parameters["engine_speed"], v.work.order, v.broken) for v in load(tmp_path).variations]
    failures = [(), ("ure",), ("lre",), ("ure", "lre"), ("fe1",)]
    assert found == [(s, o, b) for s in (1, 2) for o in ("4sm", "2sm, 1sc", "1sc, 2sm") for b in failures]
    assert len(load(tmp_path, STUDY.replace("\n", "\r\n"), "utf-16").variations) == VARIATIONS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1\n", "", ": the first line of a study must be: format = 1"),
        ("format = 1", "format = 2", ":1: format: .* upgrade"),
        ('["parc-4"]', '["parc4"]', ":2: machines: parc4: .* did you mean parc-4"),
        ('["parc-4"]', "[]", ":2: machines: is empty"),
        ('"every"', '"all"', ":3: orders: should be 'given' or 'every'"),
        ("engine_speed", "engine_sped", ":6: .* did you mean engine_speed"),
        ("engine_speed = [1, 2]", 'name = "x"', ":6: .* belongs at the top"),
        ("[1, 2]", "[1, 1.0]", ":6: .* listed twice"),
        ("[1, 2]", "[true]", ":6: .* expected a number"),
        ("[1, 2]", "[1, 0]", ":5: parameters: parc-4 engine_speed=0 does not compile"),
        ("[1, 2]", "[nan]", ":5: parameters: .* does not compile"),
        ('"4sm"', '"jobs.txt"', ":9: workloads.mono: jobs.txt: no such file"),
        ('"4sm"', '"-"', ":9: .* standard input"),
        ('"4sm"', str([f"{n}sm" for n in range(1, 9)]), ":9: .* 8 jobs have more than 5,040 orders"),
        ("singles", "single", ":13: broken.single: unknown key; did you mean singles"),
        ("singles = true\npairs = true", "\n", ":15: broken.among: has no effect"),
        ('["fe1"]', '["fe2"]', ":16: .* did you mean fe1"),
        ("effort = 0", "effort = 9", ":19: planner.effort: should be less than or equal to"),
        ("effort = 0", 'objective = "tme"', ":19: .* did you mean time"),
        ("effort = 0", 'name = "x"', ":19: .* belongs at the top"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape("s.toml") + message):
        load(tmp_path, STUDY.replace(old, new))


def test_too_many_variations_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(variations, "MAX_VARIATIONS", VARIATIONS - 1)
    with pytest.raises(InputError, match="split it"):
        load(tmp_path)


def test_parameters_and_modules_apply_to_the_machines_that_have_them(tmp_path):
    (tmp_path / "bread.txt").write_text("SHEET job=a seq=1 dough=rye\n")
    text = STUDY.replace('["parc-4"]', '["parc-4", "bakery"]').replace('["2sm", "1sc"]', '"bread.txt"')
    found = load(tmp_path, text).variations
    bakery = [v for v in found if v.design.machine == "bakery"]
    assert [(v.design.parameters, v.broken, bool(v.work.refusal)) for v in bakery] == [({}, (), True), ({}, (), False)]
    assert all("unknown attribute dough" in v.work.refusal for v in found[:20] if v.work.workload == "mixed")


def test_a_pool_compiles_the_same_designs_and_mistakes(tmp_path, monkeypatch):
    monkeypatch.setattr("daemon.study.designs._WORTH_A_POOL", 1)
    pooled = load(tmp_path, workers=2)
    assert pooled == load(tmp_path)
    assert unpack(pooled.variations[-1].design.packed) == open_machine("parc-4", {"engine_speed": 2})
    with pytest.raises(InputError, match="engine_speed=0 does not compile"):
        load(tmp_path, STUDY.replace("[1, 2]", "[1, 0]"), workers=2)


def test_the_examples_load(tmp_path):
    assert len(load_study(Path(SHIPPED.parent, "studies", "parc-4.toml")).variations) == 2544
    [example] = [block for language, block in code_blocks("integrator/studies.md") if language == "toml"]
    assert len(load(tmp_path, example).variations) == 135
