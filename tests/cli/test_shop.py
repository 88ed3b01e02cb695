"""Names in use, copies, holds and levels, against a real daemon."""

import asyncio
import json
import os
import subprocess
import sys

import pytest

from daemon.cli.submission import submit
from daemon.cli.submit_flags import prepare
from daemon.text.job_display import JobDisplay
from planner.errors import InputError
from protocol import ProtocolError, decode_recorded
from protocol import messages as m
from protocol.client import Client
from tests.daemon.process import PATIENCE, Daemon, wait_for
from tests.daemon.samples import machine_json


def small_shop():
    """Card reaches only the left tray and film only the right one. Each tray holds four sheets."""
    machine = json.loads(machine_json())
    machine["attributes"]["media"] = {"values": ["plain", "card", "film"], "default": "plain"}
    machine["attributes"]["last"] = {"values": ["no", "yes"], "default": "no"}
    for action in machine["actions"]:
        if stiff := {"left": "card", "right": "film"}.get(action["to"]):
            action["when"] = {"media": ["plain", stiff]}
    stocks = {name: {"sheet": {"media": name}} for name in ("plain", "card", "film")}
    return json.dumps(machine | {"set_end": "last", "stocks": stocks, "tray_capacity": {"left": 4, "right": 4}})


@pytest.fixture
def served(tmp_path):
    daemon = Daemon(tmp_path)
    daemon.machine.write_text(small_shop())
    with daemon.cleanup:
        yield daemon.start()


@pytest.fixture
def ports(sheetpath, served):
    [ready] = served.logged("ready")
    sheetpath.environment["SHEETPATH_CONNECT"] = ready["submit"]
    return ready


def connect(ports):
    return Client(port=int(ports["submit"].rpartition(":")[2]))


@pytest.fixture
async def client(ports):
    async with connect(ports) as client:
        yield client


@pytest.fixture
def simulator(served, ports):
    served.simulate("--rate=5", f"--log={served.folder / 'log'}")
    wait_for(lambda: "connected" in (served.folder / "simulator.log").read_text())


async def send(client, job, name="a", attributes=(), **options):
    await submit(client, prepare([job], name, options, attributes), JobDisplay(), wait=False)


def lines(name, count):
    return [m.Sheet(name, seq, (("front", "mono"), ("back", "blank"))) for seq in range(1, count + 1)]


async def test_only_the_same_job_may_use_a_name_again(client, capsys):
    await send(client, "3sm")
    await client.submit([*lines("ended", 3), m.End("ended"), *lines("open", 3)])
    before = await client.jobs()
    for name in ("a", "ended", "open"):
        for job in ("2sm", "4sm", "2sm+1sc"):
            with pytest.raises(InputError, match=f"the name {name} is in use"):
                await send(client, job, name)
    for name, options in (("open", {}), ("a", {"user": "other"}), ("a", {"title": "x"}), ("ended", {"jam": "hold"})):
        with pytest.raises(InputError, match="is in use"):
            await send(client, "3sm", name, **options)
    for name in ("a", "ended"):
        await send(client, "3sm", name)
        assert f"{name}: was submitted before" in capsys.readouterr().out
    after = await client.jobs()
    assert {(job.job, job.sheets, job.ended) for job in after} == {(job.job, 3, job.job != "open") for job in before}


async def test_a_call_that_was_refused_can_be_mended_and_sent_under_the_same_names(client, tmp_path):
    async def send_file(media):
        text = f"SHEET job=a seq=1 front=mono\nSHEET job=b seq=1 front=mono\nSHEET job=b seq=2 front=mono media={media}"
        (tmp_path / "job").write_text(text)
        await send(client, str(tmp_path / "job"), None)

    for typo in ("crad", "crad", "cart"):
        with pytest.raises(ProtocolError, match=f"unknown value {typo}"):
            await send_file(typo)
        async with asyncio.timeout(PATIENCE):
            while await client.jobs():  # noqa: ASYNC110 (no event tells that a canceled job has left the queue)
                await asyncio.sleep(0.02)
    for _ in range(2):
        await send_file("card")
        assert [(job.job, job.sheets, job.held) for job in await client.jobs()] == [("a", 1, False), ("b", 2, False)]
    assert await client.jobs(finished=True) == []
    await client.request(m.Cancel("a"))
    with pytest.raises(ProtocolError, match="the name a belongs to a canceled job"):
        await send_file("card")
    assert (await client.status("b")).state == "pending"


async def test_sending_again_leaves_a_hold_in_force(client):
    await send(client, "3sm")
    await client.request(m.ChangeJob("a", hold=True))
    await send(client, "3sm")
    assert (await client.status("a")).held


async def test_of_two_jobs_that_race_for_a_name_one_is_refused_and_one_stays_whole(client, ports):
    async with connect(ports) as other:
        # Both have found the name free before either sends its JOB.
        both_asked = asyncio.Barrier(2)
        for racer in (client, other):

            async def after_barrier(requests, racer=racer):
                del racer.submit
                await both_asked.wait()
                await racer.submit(requests)

            racer.submit = after_barrier
        results = await asyncio.gather(send(client, "3sm"), send(other, "5sm"), return_exceptions=True)
    assert [error.code for error in results if error] == ["conflict"]
    state = await client.status("a")
    assert (state.state, state.ended, state.held, state.sheets) == ("pending", True, False, 5 if results[0] else 3)


async def kill_before_release(client, monkeypatch):
    async def request(line):
        if isinstance(line, m.ChangeJob):
            raise ConnectionError
        return await Client.request(client, line)

    with monkeypatch.context() as patch:
        patch.setattr(client, "request", request)
        with pytest.raises(ConnectionError):
            await send(client, "3sm")


async def test_a_job_that_a_killed_submit_left_held_says_so_and_is_released_by_the_next(client, monkeypatch, capsys):
    await kill_before_release(client, monkeypatch)
    state = await client.status("a")
    assert (state.ended, state.held, "submit the job again" in state.reason) == (True, True, True)
    await send(client, "3sm")
    assert not (await client.status("a")).held
    assert "a: submitted, 3 sheets" in capsys.readouterr().out


async def test_a_hold_that_a_person_wants_outlasts_the_next_submit(client, monkeypatch):
    await kill_before_release(client, monkeypatch)
    await client.request(m.ChangeJob("a", hold=True))
    await send(client, "3sm", "b", hold=True)
    for name in "ab":
        await send(client, "3sm", name)
        assert (await client.status(name)).cause == "held"


async def test_a_submit_that_was_killed_is_finished_by_the_next(client, monkeypatch):
    async def first_lines(requests):
        await Client.submit(client, list(requests)[:3])
        raise ConnectionError

    with monkeypatch.context() as patch:
        patch.setattr(client, "submit", first_lines)
        with pytest.raises(ConnectionError):
            await send(client, "5sm")
    assert (await client.status("a")).held
    await send(client, "5sm")
    state = await client.status("a")
    assert (state.sheets, state.ended, state.held) == (5, True, False)


@pytest.mark.usefixtures("simulator")
async def test_a_late_sheet_that_shares_no_tray_stops_the_whole_call_before_anything_prints(client, tmp_path):
    media = ["card"] * 6000 + ["film"]
    text = "".join(f"SHEET job=long seq={seq} front=mono media={name}\n" for seq, name in enumerate(media, 1))
    (tmp_path / "job").write_text(text + "SHEET job=short seq=1 front=mono")
    with pytest.raises(ProtocolError, match=r"job long sheet 6001: .*needs one tray"):
        await send(client, str(tmp_path / "job"), None)
    assert [(await client.status(name)).state for name in ("long", "short")] == ["canceled"] * 2
    assert "PLAN" not in (tmp_path / "log").read_text()


@pytest.mark.usefixtures("simulator")
async def test_an_operator_sees_copies_through_a_hold_an_empty_feeder_and_a_full_tray(sheetpath):
    title = "\u5e74\u5831 100% [red]"
    await sheetpath("load", "feeder", "--stock=card", "--sheets=9")
    words = ("submit", "2sm", "--name=a", "--copies=3", f"--title={title}", "--user=Zo\u00eb")
    assert "`sheetpath release a`" in await sheetpath(*words, "--hold")
    await sheetpath("priority", "a", "70")
    row = (await sheetpath("jobs")).splitlines()[1]
    assert row.split(None, 8) == ["a", "held", "70", "0/3", "0/6", "-", "-", "Zo\u00eb", title]
    following = await sheetpath.start(*words)
    await sheetpath.until(following, "`sheetpath release a`")
    await sheetpath("release", "a")
    assert "`sheetpath load" in await sheetpath.until(following, "load plain")
    await sheetpath("load", "feeder", "--stock=plain", "--sheets=20")
    done = await sheetpath.until(following, "a: completed, 3 of 3 sets, 6 of 6 sheets (sets 1-2 on ")
    [state] = json.loads(await sheetpath("jobs", "--json"))["finished"]
    full, other = (pile["tray"] for pile in state["piles"])
    assert f"(sets 1-2 on {full}, set 3 on {other})" in done
    status = " ".join((await sheetpath("status")).split())
    assert "feeder plain 14 sheets" in status
    assert f"{full} 4 of 4 sheets, full" in status
    await sheetpath("empty", full, "--left=1")
    assert f"{full} 1 of 4 sheets" in " ".join((await sheetpath("status")).split())
    await sheetpath("unload", full)
    assert f"{full} 0 of 4 sheets" in " ".join((await sheetpath("status")).split())


@pytest.mark.usefixtures("simulator")
async def test_end_finishes_a_job_whose_submitter_left(sheetpath, client):
    await client.submit(lines("a", 2))
    await sheetpath("end", "a")
    assert (await asyncio.wait_for(client.wait("a"), PATIENCE)).done == 2


async def test_the_client_lists_more_jobs_than_one_answer_holds(client, monkeypatch):
    monkeypatch.setattr("protocol.client.MAX_LISTED", 2)
    await client.submit(line for name in "abcde" for line in lines(name, 1))
    await client.request(m.ChangeJob("d", priority=60))
    assert "".join(state.job for state in await client.jobs()) == "dabce"
    assert "".join(state.job for state in await client.jobs(limit=3)) == "dab"


@pytest.mark.parametrize("unbuffered", ["", "1"])
async def test_a_reader_that_has_gone_neither_blames_the_daemon_nor_stops_the_work(sheetpath, client, unbuffered):
    reading, writing = os.pipe()
    os.close(reading)
    environment = sheetpath.environment | {"PYTHONUNBUFFERED": unbuffered}
    with os.fdopen(writing, "wb") as pipe:
        for words in ("submit 1sm 1sm --name=a", "status", "status a-1", "jobs", "hold a-1 a-2"):
            command = [sys.executable, "-m", "daemon", *words.split()]
            process = await asyncio.create_subprocess_exec(
                *command, stdout=pipe, stderr=subprocess.PIPE, env=environment
            )
            assert ((await process.communicate())[1], process.returncode) == (b"", 1), words
    assert [(state.ended, state.held) for state in await client.jobs()] == [(True, True)] * 2


def test_a_value_for_the_whole_job_overrides_its_sheets():
    [job] = prepare(["1sm+1dc"], "a", {}, ["Back=mono", "media=card"])
    assert [dict(sheet) for sheet in job.sheets] == [
        {"front": ink, "back": "mono", "media": "card"} for ink in ("mono", "color")
    ]


def test_the_user_is_the_flag_or_the_file_or_the_login_name(tmp_path, monkeypatch):
    monkeypatch.setenv("LOGNAME", "login")
    (tmp_path / "job").write_text("JOB job=a user=file\nSHEET job=a seq=1")
    for flag, users in ((None, ["file", "login"]), ("flag", ["flag", "flag"])):
        assert [job.header.user for job in prepare([str(tmp_path / "job"), "1sm"], None, {"user": flag})] == users


async def test_plan_repeats_the_images_in_each_copy_and_takes_a_rush_job_first(sheetpath, tmp_path):
    (tmp_path / "shop.json").write_text(small_shop())
    text = """JOB job=a copies=2 tray=left
        SHEET job=a seq=1 front=mono image.front=p1 image.back=p2
        SHEET job=a seq=2 front=mono image.front=p3
        JOB job=rush priority=90 tray=left
        SHEET job=rush seq=1 front=mono"""
    output = await sheetpath("plan", "--machine=shop.json", "-", feed=text)
    *plans, _ = (decode_recorded(line.encode()) for line in output.splitlines())
    assert [(plan.job, plan.seq, plan.image_front, plan.image_back) for plan in plans] == [
        ("rush", 1, None, None),
        ("a", 1, "p1", "p2"),
        ("a", 2, "p3", None),
        ("a", 3, "p1", "p2"),
        ("a", 4, "p3", None),
    ]
