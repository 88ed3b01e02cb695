"""Every job option that `protocol.messages.Job` declares arrives whole, by every way in."""

from contextlib import closing
from typing import Annotated
from unittest.mock import patch

import msgspec
import pytest
from msgspec import inspect, structs
from typer.testing import CliRunner

from daemon.cli.main import application
from daemon.cli.submit_flags import prepare
from daemon.console.actions import ACTIONS, form_field
from daemon.jobs import read_jobs
from daemon.journal import Commit, JobRow, Journal
from daemon.text.job_options import LABELS, OPTIONS, _declared, given_options, job_line, new_options
from planner.manager.events import JobUpdate
from planner.model import JobOptions
from protocol import decode_request, encode
from protocol import messages as m
from protocol.values import Count, spell
from tests.daemon import samples

# A new option needs a value here that is not its default.
LINE = (
    "JOB job=a tray=left engines=black,rainbow max_delta_e=3.5 jam=hold objective=cost copies=2 priority=70 hold=yes"
    " title=Minutes user=clerk account=sales hold_until=4102444800 proof=yes"
)
HEADER = decode_request(LINE.encode())
FOR_PLANNER = {name: getattr(HEADER, name, "not declared in Job") for name in JobOptions.__struct_fields__}


def test_the_sample_sets_every_option():
    assert list(given_options(HEADER)) == [option.name for option in OPTIONS]
    assert decode_request(encode(HEADER)) == HEADER


def test_each_option_of_the_planner_is_declared_with_the_same_default():
    assert structs.asdict(JobOptions()).items() <= {option.name: option.default for option in OPTIONS}.items()


def test_an_option_may_have_a_checked_type_and_a_default():
    rank = ("rank", Annotated[Count, m.Option("Rank", "Its rank.")], 50)
    [field] = structs.fields(msgspec.defstruct("Job", [rank]))
    option = _declared(field)
    assert (option.default, option.help, option.value_type) == (50, "Its rank.", inspect.IntType())


def test_an_option_without_help_is_refused():
    [field] = structs.fields(msgspec.defstruct("Job", [("rank", Count, 50)]))
    with pytest.raises(TypeError, match="rank has no help"):
        _declared(field)


def test_a_job_file_gives_the_planner_its_options(tmp_path):
    (tmp_path / "jobs").write_text(f"{LINE}\nSHEET job=a seq=1")
    [job] = read_jobs(samples.machine(), [str(tmp_path / "jobs")])
    assert structs.asdict(job.options) == FOR_PLANNER


def test_the_daemon_stores_them_and_gives_the_planner_its_own(rig):
    assert rig.submitter().ask(LINE, "SHEET job=a seq=1 front=mono") == ["OK job=a", "OK job=a seq=1"]
    rig.restart()
    assert rig.journal.reader.job("a")[0].header == HEADER
    [update] = [order.update for order in rig.core.take_orders() if isinstance(getattr(order, "update", 0), JobUpdate)]
    assert structs.asdict(update.options) == FOR_PLANNER


@pytest.mark.parametrize("option", OPTIONS, ids=lambda option: option.name)
def test_a_job_that_differs_in_one_option_is_no_repeat(rig, option):
    other = encode(structs.replace(HEADER, **{option.name: option.default})).decode().strip()
    assert samples.codes(rig.submitter().ask(LINE, LINE, other)) == ["OK", "OK", "conflict"]


def test_an_option_that_the_planner_lacks_is_stored_too(tmp_path, monkeypatch):
    narrow = msgspec.defstruct("JobOptions", [("tray", str | None, None)], frozen=True)
    for module in ("daemon.text.job_options", "daemon.journal.rows"):
        monkeypatch.setattr(f"{module}.JobOptions", narrow)
    with closing(Journal(tmp_path, samples.machine())) as journal:
        journal.write(Commit(0, jobs=[JobRow.from_header(1, HEADER)]))
        row, _ = journal.reader.job("a")
    assert (row.options, row.header) == (narrow("left"), HEADER)


def test_submit_has_a_flag_for_each():
    flags = []
    for name, value in given_options(HEADER).items():
        flag = name.replace("_", "-")
        flags.append(f"--{flag}" if value is True else f"--no-{flag}" if value is False else f"--{flag}={spell(value)}")
    with patch("daemon.cli.submit_flags.prepare") as asked, patch("daemon.cli.remote.Remote.call"):
        assert CliRunner().invoke(application("submit"), ["submit", "1sm", "--name=a", *flags]).exit_code == 0
    [job] = prepare(*asked.call_args.args)
    assert job.header == HEADER


def test_a_label_is_known_by_its_type_and_takes_any_script(tmp_path):
    assert {"title", "user", "account"} <= set(LABELS)
    assert {"tray", "objective"}.isdisjoint(LABELS)
    for name in LABELS:
        (tmp_path / "jobs").write_text(f'JOB job=a {name}="Büro, 50%"\nSHEET job=a seq=1', encoding="utf-8")
        [job] = prepare([str(tmp_path / "jobs")], None, {})
        assert getattr(job.header, name) == getattr(job_line({name: "Büro, 50%"}), name) == "Büro, 50%"


def test_change_and_reprint_have_a_key_for_each():
    for kind, more in ((m.ChangeJob, {}), (m.Reprint, {"name": "b"})):
        request = kind("a", **given_options(HEADER), **more)
        assert new_options(decode_request(encode(request))) == given_options(HEADER)


def test_the_console_offers_and_takes_each():
    assert [field["name"] for field in list(map(form_field, OPTIONS))] == list(given_options(HEADER))
    form = ACTIONS["submit"](msgspec.json.encode({"runs": [{"count": 1}]} | given_options(HEADER)))
    assert form.header("a") == HEADER
