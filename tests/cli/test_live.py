"""The client commands and `simulate`, against a real daemon."""

import asyncio
import json
import shutil
import signal
import subprocess

import pytest

from daemon.text.job_display import JobDisplay
from protocol import messages as m
from tests.daemon.process import free_port
from tests.protocol.test_client import daemon as scripted_daemon

SCENARIO = """format = 1
[[fault]]
kind = "jam"
seq = 2
lasts = "5s"
"""


async def serve(sheetpath, *more):
    ports = [f"--{name}=127.0.0.1:0" for name in ("submit", "controller", "http")]
    daemon = await sheetpath.start("serve", "--machine=rack", "--state=state", *ports, *more)
    ready = json.loads(await sheetpath.until(daemon, '"ready"'))
    sheetpath.environment["SHEETPATH_CONNECT"] = ready["submit"]
    return daemon, ready


async def test_a_job_outlives_a_jam_and_a_restart_and_its_log_is_valid(sheetpath, tmp_path):
    (tmp_path / "jam.toml").write_text(SCENARIO)
    ports = [f"--{name}=127.0.0.1:{free_port()}" for name in ("submit", "controller")]
    daemon, ready = await serve(sheetpath, *ports)
    submit = await sheetpath.start("submit", "4sm+2dc", "--name=job1")
    await sheetpath.until(submit, "the machine stands: no controller is connected")
    daemon.terminate()
    await daemon.communicate()
    await serve(sheetpath, *ports)
    simulator = await sheetpath.start(
        "simulate", "--machine=rack", "--connect", ready["controller"], "--rate=10", "--scenario=jam.toml", "--log=log"
    )
    await sheetpath.until(submit, "job1: completed, 6 of 6 sheets")
    assert await submit.wait() == 0
    simulator.terminate()
    assert "jammed 1" in await sheetpath.until(simulator, "delivered 6")
    assert await simulator.wait() == 0
    assert "valid" in await sheetpath("validate", "--machine=rack", "log", "4sm+2dc")


async def test_an_operator_steers_jobs(sheetpath):
    await serve(sheetpath)
    await sheetpath("pause")
    assert "controller down, feeding paused" in await sheetpath("status")
    await sheetpath("resume")
    assert "paused=no" in await sheetpath("status", "--raw")
    submit = await sheetpath.start("submit", "3sm", "--name=[red]a b")
    await sheetpath.until(submit, "[red]a b: submitted, 3 sheets")
    await sheetpath("unblock", "[red]a b")
    await sheetpath("cancel", "[red]a b")
    await sheetpath.until(submit, "[red]a b: canceled, 0 of 3")
    assert await submit.wait() == 1
    assert "unknown job" in await sheetpath("status", "b", status=2)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
async def test_tokens_and_tls(sheetpath, tmp_path):
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=a"
    make += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(make.split(), cwd=tmp_path, check=True, capture_output=True)  # noqa: ASYNC221
    for role in ("submitter", "controller"):
        (tmp_path / role).write_text(f"{role}-0123456789\n")
    (tmp_path / "s.toml").write_text(
        'tokens = {submitter = "submitter", controller = "controller"}\ntls = {certificate = "cert", key = "key"}'
    )
    _, ready = await serve(sheetpath, "--config=s.toml")
    simulate = ("simulate", "--machine=rack", "--connect", ready["controller"], "--tls-ca=cert")
    assert "token is missing or wrong" in await sheetpath(*simulate, status=1)
    await sheetpath.until(await sheetpath.start(*simulate, "--token-file=controller"), "connected")
    assert "controller up" in await sheetpath("status", "--tls-ca=cert", "--token-file=submitter")
    assert "--token-file" in await sheetpath("status", "--tls-ca=cert", "--token-file=controller", status=1)
    assert "certificate verify failed" in await sheetpath("status", "--tls", "--token-file=submitter", status=1)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["status", "--connect=nowhere"], "write HOST:PORT"),
        (["status", "--token-file=s3cret"], "cannot read that file"),
        (["submit", "1sm", "--jam=hld"], "--jam: unknown value 'hld'; did you mean hold?"),
        (["submit", "1sm", "--name=\x1b[2J"], "--name: use printable ASCII"),
        (["submit", "1sm", "-a", "card"], "--attribute card: write an attribute and its value"),
        (["submit", "1sm", "-a", "seq=2"], "--attribute seq=2: write an attribute and its value"),
        (["submit", "1sm", "-a", "media=card", "-a", "MEDIA=tint"], "MEDIA has two values"),
        (["submit", "1sm", "--copies=0"], "--copies: 0 is out of range"),
        (["load", "drawer1"], "--sheets, --stock or both"),
        (["simulate", "--machine=rack", "--faults=30"], "--faults 30: write a number and a unit"),
    ],
)
async def test_a_bad_call_is_refused_before_any_connection(sheetpath, words, said):
    output = await sheetpath(*words, status=2)
    assert said in output
    assert "s3cret" not in output


async def test_status_names_the_spoiled_sheets_of_a_job(sheetpath):
    def answer(_, request):
        if isinstance(request, m.Status):
            return [m.JobState("a", "completed", 4, 4, spoiled=1)]
        return [m.Ok("a"), m.Spoiled("a", 2, 9, "left"), m.Finished("a", 4)] if request == m.Watch("a") else None

    async with scripted_daemon(answer) as (port, _):
        lines = (await sheetpath("status", "a", f"--connect=127.0.0.1:{port}")).splitlines()
    assert lines[0] == "a: completed, 4 of 4 sheets, 1 spoiled"
    assert lines[1].startswith("SPOILED: take sheet 2 of a out of left;")


def test_a_spoiled_sheet_says_what_to_do_and_names_stay_text(capsys):
    JobDisplay().event(m.Spoiled("[/b]\x1b[2J", 7, 9, "left"))
    assert capsys.readouterr().out.startswith(r"SPOILED: take sheet 7 of [/b]\x1b[2J out of left")


async def test_a_refusal_for_one_job_does_not_stop_the_command_for_the_others(sheetpath):
    await serve(sheetpath)
    await sheetpath("submit", "1sm", "--name=a", "--no-wait")
    for command in ("cancel", "status"):
        output = await sheetpath(command, "x", "a", "y", status=2)
        assert all(words in output for words in ("unknown job x", "a: canceled", "unknown job y"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
async def test_a_signal_withdraws_a_job_that_is_half_sent(sheetpath, number):
    if signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("the command would inherit that this signal is ignored")
    sending, headers = asyncio.Event(), []

    def answer(connection, request):
        if isinstance(request, m.Job):
            headers.append(request)
        if isinstance(request, m.Status):
            states = [
                m.JobState("a", "pending", 0, 0, held=job.hold, user=job.user, digest=job.digest) for job in headers
            ]
            return states or [m.Error("unknown", "unknown job")]
        if isinstance(request, m.Sheet) and not sending.is_set():
            sending.set()
            submit.send_signal(number)
        return None

    async with scripted_daemon(answer) as (port, heard):
        submit = await sheetpath.start("submit", "200000sm", "--name=a", f"--connect=127.0.0.1:{port}")
        await submit.communicate()
    assert (submit.returncode, heard[-1][-1]) == (130, m.Cancel("a"))
