"""The settings, scenario and study files: whatever one value becomes, a reader takes it or names the file."""

import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daemon.machines import open_machine
from daemon.settings import load_settings
from daemon.simulator import load_scenario
from daemon.study.spec import read_spec
from planner.errors import InputError
from tests.model.samples import ROOT, code_blocks, json_values, keys, put
from tests.model.test_language import as_toml


def example(page):
    return next(text for language, text in code_blocks(page) if language == "toml")


def refusal(read, file):
    try:
        read(file)
    except InputError as error:
        return str(error)
    return None


RACK = open_machine("rack")
READERS = {
    "settings": (load_settings, (ROOT / "config/sheetpath.toml").read_text()),
    "scenario": (lambda path: load_scenario(path, RACK), example("integrator/simulator.md")),
    "study": (read_spec, example("integrator/studies.md")),
}


@pytest.mark.parametrize("kind", READERS)
@settings(derandomize=True, max_examples=200, deadline=None)
@given(data=st.data())
def test_any_one_change_is_read_or_refused_with_its_place(tmp_path_factory, kind, data):
    read, text = READERS[kind]
    document, file = tomllib.loads(text), tmp_path_factory.getbasetemp() / f"{kind}.toml"
    put(document, data.draw(st.sampled_from(list(keys(document)))), data.draw(json_values))
    file.write_text("\n".join(f"{key} = {as_toml(item)}" for key, item in document.items()), "utf-8")
    message = refusal(read, file)
    assert message is None or message.startswith(f"{file}:")
