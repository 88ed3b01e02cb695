"""The settings file, the environment and flags."""

import os
from pathlib import Path

import pytest
from pydantic import BaseModel

from daemon.settings import Address, Settings, load_policy, load_settings
from planner.errors import InputError
from planner.manager import Policy

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SHEETPATH_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_text(text, encoding)
        return tmp_path / "s.toml"

    return write


def test_the_shipped_file_stands_at_the_defaults():
    assert dict(load_settings(ROOT / "config/sheetpath.toml")) == dict(Settings(machine="rack"))
    assert load_policy() == Policy()


def test_every_setting_is_in_the_shipped_file_and_the_manual():
    assert set(type(Settings().planner).model_fields) == set(Policy.__struct_fields__)
    shipped, manual = (ROOT / "config/sheetpath.toml").read_text(), (ROOT / "docs/integrator/settings.md").read_text()
    for name, value in Settings():
        for key in dict(value) if isinstance(value, BaseModel) else [name]:
            assert f"{key} = " in shipped or f"[{key}]" in shipped
            assert f"`{key}`" in manual


def test_flags_override_the_environment_which_overrides_the_file(write, monkeypatch):
    file = write('[planner]\neffort = 1\nmax_tries = 9\nwindow = "1.5 min"\nheuristic = "none"')
    monkeypatch.setenv("SHEETPATH_PLANNER__EFFORT", "2")
    monkeypatch.setenv("SHEETPATH_PLANNER__MAX_TRIES", "7")
    policy = load_policy(file, effort=0, heuristic=None)
    assert policy == Policy(effort=0, max_tries=7, window=90_000_000, heuristic="none")


def test_the_environment_takes_every_kind_of_value(monkeypatch):
    variables = {
        "MACHINE": "123",
        "STATE": "here",
        "LISTEN__SUBMIT": "[::1]:9",
        "LISTEN__ALLOW_OPEN": "yes",
        "TLS__PORTS": "submit, http",
        "LIMITS__UNREAD": "1 MiB",
        "TOKEN_FILE": "for the clients",
    }
    for name, value in variables.items():
        monkeypatch.setenv(f"SHEETPATH_{name}", value)
    settings = load_settings()
    assert (settings.machine, settings.state, settings.listen.submit) == ("123", Path("here"), Address("::1", 9))
    assert (settings.listen.allow_open, settings.tls.ports, settings.limits.unread) == (True, ("submit", "http"), 2**20)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_start_from_the_files_folder(write, encoding):
    file = write('machine = "m.json"\r\nstate = "/var/x"\r\n[tokens]\r\n\toperator = "t" ', encoding)
    settings = load_settings(file)
    assert (settings.machine, settings.state) == (str(file.parent / "m.json"), Path("/var/x"))
    assert settings.tokens.operator == file.parent / "t"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n[planner]\n# efort = 1\nefort = 1", r":4: planner.efort: unknown setting; did you mean effort\?"),
        ("[limit]\nbacklog = 1", r":1: limit: unknown setting; did you mean limits\?"),
        ("effort = 1", r":1: effort: this setting belongs under \[planner\]"),
        ('[log]\nmachine = "rack"', ":2: log.machine: this setting belongs at the top"),
        ('log = "debug"', ":1: log: this is a table"),
        ("[planner]\neffort = 6", ":2: planner.effort: cannot be 6: .* 5"),
        ("[planner]\neffort = true", "whole number"),
        ("[planner]\nrelease_lead = 200", 'a number and a unit, such as "200ms"|"5s"'),
        ('[timeouts]\nsilence = "0s"', "more than zero"),
        ('[timeouts]\nsilence = "1,5s"', "a number and a unit"),
        ('[planner]\nobjective = "speed"', ":2: planner.objective: .*speed"),
        ('[tokens]\ncontroller = "t"\n[listen]\ncontroller = "7411"', ":4: listen.controller: .*HOST:PORT"),
        ('[listen]\nhttp = "localhost:70000"', "HOST:PORT"),
        ('[tls]\nports = ["htp"]', ":2: tls.ports: .*'http'"),
        ('format = "1"', ":1: format: cannot be '1': write 1, with no quotes"),
        ('[planner]\nstrict_order = "maybe"', ":2: planner.strict_order: cannot be 'maybe': write true or false$"),
        ('[planner]\nreserve = "64MiB"', ":2: planner.reserve: cannot be '64MiB': write a whole number$"),
        ("[planner]\nreserve = 1.5", "write a whole number$"),
        ('presets = "copies=2"', r":1: presets: this is a table; write \[presets\]"),
        ('[presets]\n"a b" = "copies=2"', ":2: presets.a b: cannot be 'a b': a preset's name has"),
        ('[presets]\n1-2 = "copies=2"', "at least one letter"),
        ("[presets.report]\ncopies = 2", ":1: presets.report: .*write options in one text"),
        ('state = ""', ":1: state: .*empty"),
        ("[planner\n", ":1: not valid TOML"),
    ],
)
def test_a_mistake_in_the_file_is_placed_and_explained(write, text, message):
    with pytest.raises(InputError, match=message):
        load_settings(write(text))


def test_a_presets_name_may_begin_with_a_digit_or_any_letter(write):
    assert list(load_settings(write('[presets]\n2up = "number-up=2"\n"Übung" = ""')).presets) == ["2up", "Übung"]


def test_a_mistake_elsewhere_names_its_variable_or_flag(monkeypatch):
    with pytest.raises(InputError, match=r"^--heuristic: cannot be 'best'"):
        load_policy(heuristic="best")
    monkeypatch.setenv("SHEETPATH_LIMITS__BAKLOG", "5")
    with pytest.raises(InputError, match=r"^SHEETPATH_LIMITS__BAKLOG: unknown setting; did you mean backlog"):
        load_settings()
    monkeypatch.delenv("SHEETPATH_LIMITS__BAKLOG")
    monkeypatch.setenv("SHEETPATH_LIMIT__BACKLOG", "5")
    with pytest.raises(InputError, match=r"^SHEETPATH_LIMIT__BACKLOG: unknown table; did you mean limits"):
        load_settings()


def test_the_planner_table_reaches_the_worker(make_rig):
    rig = make_rig(planner={"table_cache": 7, "effort": 1})
    assert rig.core.take_orders()[0].policy == Policy(table_cache=7, effort=1)


def test_a_file_of_another_format_is_refused(write):
    assert load_settings(write("format = 1")).format == 1
    with pytest.raises(InputError, match=r"s\.toml:1: format: cannot be 2: it should be 1"):
        load_settings(write("format = 2"))
