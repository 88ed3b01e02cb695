"""The words and tables for jobs, from given states."""

import json
from datetime import datetime

import pytest
from msgspec.structs import replace
from rich.cells import cell_len

from daemon.cli.forecast_listing import ForecastListing
from daemon.cli.listings import jobs_json, jobs_table, overview
from daemon.text.job_display import JobDisplay
from daemon.text.job_wording import describe, describe_with_labels, escape_controls
from protocol import messages as m
from protocol.values import Pile

JOB = m.JobState("a", "printing", 30, 18, tray="right", copies=5, sets=5, sets_done=3, ended=True)
IDLE = m.QueueState(0, 0, 0, "up", False)


@pytest.mark.parametrize(
    "text",
    ["\u5e74\u5831\u3000A", "\u0645\u06cc\u200c\u0631\u0648\u0645", "\U0001f469\u200d\U0001f4bb", "e\u0301 [red]"],
)
def test_any_script_is_shown_as_typed(text):
    assert escape_controls(text) == text


@pytest.mark.parametrize("char", "\x1b\x07\x7f\x9b\n\r\t\u202e\u2066\u200f\u061c\u2028\udc80", ids=ascii)
def test_what_steers_a_terminal_is_spelt_out_wherever_it_is_shown(char):
    state = replace(JOB, title=f"x{char}y", user=f"x{char}y")
    for text in (describe_with_labels(state), jobs_table([state], []), overview(IDLE, [state], [], [])):
        assert text.count(f"x{ascii(char)[1:-1]}y") == 2
    assert json.loads(text := jobs_json([state], []))["open"][0]["title"] == state.title
    assert text.replace("\n", "").isprintable()


def test_wide_and_combining_characters_align():
    states = [replace(JOB, user=user, title="T") for user in ("\u5c71\u7530\u592a\u90ce", "Zoe\u0308", "al")]
    heading, *rows = jobs_table(states, []).splitlines()
    assert {cell_len(row) - 1 for row in rows} == {heading.index("TITLE")}


@pytest.mark.parametrize(
    ("piles", "words"),
    [
        ([("left", 1, 1)], " on left"),
        ([("left", 1, 1), ("right", 13, 3)], " (sets 1-2 on left, set 3 on right)"),
        ([("left", 1, 1), ("right", 5, 1)], " (sheets 1-4 on left, sheets 5-18 on right)"),
    ],
)
def test_a_job_tells_what_lies_where(piles, words):
    state = replace(JOB, piles=tuple(Pile(*pile) for pile in piles))
    assert describe(state) == f"a: printing, 3 of 5 sets, 18 of 30 sheets{words}"


def test_whoever_would_release_a_half_sent_job_is_warned():
    state = replace(JOB, held=True, ended=False, reason="it is held", cause="held")
    assert describe(state).endswith("not all of it is in the queue yet")


def test_a_module_that_is_off_points_to_a_jam():
    state = replace(JOB, state="blocked", reason="sheet 19 needs what is off: fuser", cause="module")
    assert describe(state).endswith("fuser; clear any jam there")


def test_the_overview_puts_a_blocked_job_first_with_the_command_that_helps():
    queue = [replace(JOB, job=f"j{number}") for number in range(20)]
    queue.append(m.JobState("my job", "blocked", 3, 3, reason="no END has come", cause="no_end"))
    trays = [m.ListedTray("left", 50, 50), m.ListedTray("right", 2, uncleared=True)]
    lines = overview(IDLE, queue, [m.ListedFeeder("drawer", "plain", 0)], trays).splitlines()
    assert lines[3] == "  my job: blocked, 3 of 3 sheets: no END has come (`sheetpath end 'my job'`)"
    assert lines[13] == "  and 11 more (`sheetpath jobs`)"
    assert lines[-5:] == [
        "  drawer  plain  empty",
        "",
        "Trays:",
        "  left   50 of 50 sheets, full",
        "  right  2 sheets; take the loose sheets out of its finisher (`sheetpath clear right`)",
    ]


async def test_following_tells_each_wait_once_and_ends_only_with_the_job(monkeypatch, capsys):
    for name in ("_POLL_SECONDS", "_SETTLE_SECONDS"):
        monkeypatch.setattr(f"daemon.text.job_display.{name}", 0)
    held = replace(JOB, state="pending", held=True, reason="it is held", cause="held")
    # The count goes back where a set in a finisher is spoiled.
    states = iter([replace(JOB, done=29), held, held, JOB, replace(JOB, state="completed", done=30, sets_done=5)])
    display = JobDisplay()

    class Daemon:
        async def status(self, _):
            return next(states)

        async def queues(self):
            return IDLE

    for plan, seq in enumerate((25, 26, 25)):
        display.event(m.Spoiled("a", seq, plan, "right"))
    await display.follow(Daemon(), {"a": 30})
    assert capsys.readouterr().out.splitlines()[3:] == [
        "a: held, 3 of 5 sets, 18 of 30 sheets on right: it is held (`sheetpath release a`)",
        "a: printing, 3 of 5 sets, 18 of 30 sheets on right",
        "a: completed, 5 of 5 sets, 30 of 30 sheets on right",
        "SPOILED, to take out: sheets 25-26, 25 of a from right",
    ]


def test_the_overview_names_the_most_urgent_chore():
    load = m.ListedChore("load", "drawer3", 660_000_000, 120_000_000, stock="gloss")
    unload = m.ListedChore("unload", "left", 0)
    assert "\nempty left now (" in overview(IDLE, [], [], [], [unload, load])
    assert "\nload gloss in drawer3 within 11 min, but not for another 2 min (" in overview(IDLE, [], [], [], [load])


def test_an_end_is_promised_only_if_the_machine_goes_on():
    def headlines(queues, ends_in, chores=()):
        state = m.ForecastState(stale=False, ends_in=ends_in)
        listing = ForecastListing(state, chores, queues, [replace(JOB, ends_in=ends_in)], [], [])
        return listing.text(datetime(2026, 3, 1, 9)).split("\n\n")[0].splitlines()

    stopped = replace(IDLE, reason="no controller is connected", cause="controller")
    stands, ends = "The machine stands: no controller is connected.", "The last job ends in 60 s (09:01)"
    assert headlines(stopped, None) == [stands, "No job can run to its end."]
    assert headlines(stopped, 60_000_000, [m.ListedChore("unload", "left", 0)]) == [
        stands,
        f"{ends}, if the machine goes on now and all below is done in time.",
    ]
    assert headlines(replace(stopped, cause="turn"), 60_000_000) == [f"{ends}."]
    assert "ends in 60 s, if the machine goes on now" in overview(replace(stopped, ends_in=60_000_000), [], [], [])
