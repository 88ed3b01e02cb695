"""What users can observe of Sheetpath, as plain data. A release's own answers are stored, and compared with today's.

Only released interfaces are used here, so that the same code runs on every version. `written` is the folder of a
release's hand-written samples.
"""

import dataclasses
import http.client
import json
import runpy
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path
from unittest import mock

import msgspec
import typer
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

import protocol
from daemon.jobs import read_jobs
from daemon.machines import open_machine
from daemon.settings import load_settings
from daemon.simulator import load_scenario
from daemon.study.spec import read_spec
from tests.daemon.process import HOST, PATIENCE, Daemon

FREE_TO_CHANGE = (
    *("message", "reason"),
    *("makespan_us", "sheets_per_minute", "bottleneck", "bottleneck_load", "loss"),
    *("starts_in", "ends_in", "empty_in"),
)
"""Keys that must stay, but whose values may get better: wording, the planner's figures, and forecasts."""


def differences(recorded, present, where=""):
    """Where `present` departs from `recorded`. It may have more keys, at any depth."""
    if isinstance(recorded, dict) and isinstance(present, dict):
        for key, value in recorded.items():
            if key in present:
                yield from differences(value, present[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(recorded, list) and isinstance(present, list) and len(recorded) == len(present):
        for index, pair in enumerate(zip(recorded, present, strict=True)):
            yield from differences(*pair, f"{where}/{index}")
    elif recorded != present:
        yield f"{where} was {recorded!r:.200}, and is {present!r:.200}"


def sheetpath(*arguments):
    """The output of a command that must succeed."""
    command = [sys.executable, "-m", "daemon", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def commands():
    """For each command, its flags, and its arguments by position."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as run, mock.patch("sys.argv", ["sheetpath"]):
        runpy.run_module("daemon", run_name="__main__")
    root = typer.main.get_command(run.call_args.args[0])
    return {name: dict(_parameters(command)) for name, command in {"sheetpath": root, **root.commands}.items()}


def _parameters(command):
    position = 0
    for parameter in command.params:
        names = parameter.opts + parameter.secondary_opts
        if parameter.param_type_name == "argument":
            position += 1
            names = [f"argument {position}"]
        # A trait is there only if users can rely on it, so one that is gained later counts as an addition.
        traits = {
            "required" if parameter.required else "optional": True,
            "switch" if getattr(parameter, "is_flag", False) else "value": True,
            "repeats": parameter.multiple or parameter.nargs == -1,
            "default": _plain(parameter.default),
            "variable": parameter.envvar,
            "choices": dict.fromkeys(getattr(parameter.type, "choices", ()), True),
        }
        yield from ((name, {trait: value for trait, value in traits.items() if value}) for name in names)


def lines(written):
    """What each sample line means, and how that message is written."""
    found = {}
    for decoder, samples in tomllib.loads((written / "lines.toml").read_text()).items():
        messages = {line: getattr(protocol, decoder)(line.encode()) for line in samples}
        found[decoder] = {
            line: message and [type(message).__name__, _plain(message), protocol.encode(message).decode()]
            for line, message in messages.items()
        }
    return found


def files(written):
    """What each sample file means. The sweep writes into the current folder."""
    machine = open_machine(str(written / "model.toml"))
    sheetpath("sweep", written / "study.toml", "--output=results", "--format=jsonl", "--workers=1")
    rows = map(json.loads, Path("results/results.jsonl").read_text().splitlines())
    meanings = {
        "settings": _plain(load_settings(written / "settings.toml")),
        "scenario": _plain(load_scenario(written / "scenario.toml", machine)),
        "study": _plain(read_spec(written / "study.toml")[0]),
        "study results": {str(row["variation"]): _promised(row) for row in rows},
        "jobs": {job.name: _plain(job) for job in read_jobs(machine, [str(written / "jobs.txt")])},
    }
    return json.loads(json.dumps(meanings).replace(str(written), "."))


def daemon_for(machine):
    """A daemon, not yet started, in the current folder."""
    daemon = Daemon(Path.cwd())
    daemon.machine.write_text(machine.read_text())
    return daemon


def answers(written, daemon):
    """A new daemon's replies to the sample requests, and its metrics."""
    requests = tomllib.loads((written / "requests.toml").read_text())
    replies = {}
    for line in requests["submitter"]:
        # A connection for each, so that no event is taken for a reply.
        [reply] = daemon.connect().ask(line)
        message = protocol.decode_to_submitter(reply.encode())
        replies[line] = [type(message).__name__, _promised(_plain(message))]
    return {
        "submitter": replies,
        "http": {request: _http(daemon, *request.split(" ", 2)) for request in requests["http"]},
        "metrics": dict(_metrics(daemon.get("/metrics")[1])),
    }


def _http(daemon, method, path, body=None):
    with closing(http.client.HTTPConnection(HOST, daemon.ports["http"], timeout=PATIENCE)) as connection:
        connection.request(method, path, body, {"Content-Type": "application/json"})
        response = connection.getresponse()
        answer = {"status": response.status, "type": response.headers.get_content_type()}
        if answer["type"] == "application/json":
            document = json.load(response)
            answer["keys"] = dict.fromkeys(document, True)
            answer |= {key: document[key] for key in ("code", "sheets") if key in document}
    return answer


def _metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("sheetpath_"):
            labels = {",".join(f"{k}={v}" for k, v in sample.labels.items() if k != "le") for sample in family.samples}
            yield family.name, {"type": family.type, "series": dict.fromkeys(sorted(labels), True)}


def _promised(fields):
    return {key: "any" if key in FREE_TO_CHANGE else value for key, value in fields.items()}


def _plain(thing):
    """As JSON would hold it. Records become tables, under the names that their fields have in Python."""
    if isinstance(thing, msgspec.Struct):
        thing = msgspec.structs.asdict(thing)
    elif dataclasses.is_dataclass(thing):
        thing = {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
    elif isinstance(thing, BaseModel):
        thing = dict(thing)
    elif hasattr(thing, "_asdict"):
        thing = thing._asdict()
    if isinstance(thing, dict):
        return {key: _plain(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [_plain(item) for item in thing]
    return str(thing) if isinstance(thing, Path) else thing
