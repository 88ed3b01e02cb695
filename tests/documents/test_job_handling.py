"""Presets, holds, proofs and keeping, as attributes; and what a spreadsheet gets."""

import csv
import io
import time
from datetime import UTC, datetime

import pytest

from daemon.accounts import write_csv
from daemon.documents.ipp.job_handling import date_time, laid_over, read_presets, take_handling
from daemon.documents.ipp.orders import Orders
from daemon.documents.layout.options import parse_options
from daemon.documents.refusal import PrintError
from daemon.documents.spool.folder import Handling, SpooledJob
from daemon.machines import open_machine
from daemon.service.configuration import load_configuration
from daemon.settings import Settings
from daemon.text.dates import full_date, read_future_time
from planner.errors import InputError

NOON = int(datetime(2030, 3, 30, 12, tzinfo=UTC).timestamp())
PRESETS = read_presets({"report": "media=card sides=two-sided-long-edge cover-front.cover-type=print-none"})


@pytest.mark.parametrize(
    ("options", "handling", "left"),
    [
        ("job-hold-until=17:00", Handling(hold_until=NOON + 5 * 3600), ""),
        ("job-hold-until=11:00:30", Handling(hold_until=NOON + 23 * 3600 + 30), ""),
        ("job-hold-until-time=2030-03-30T14:00+01:00", Handling(hold_until=NOON + 3600), ""),
        ("job-hold-until-time=2020-01-01T00:00Z", Handling(), ""),
        ("job-hold-until-time=2030-03-30T14:00", Handling(), "job-hold-until-time"),
        ("job-hold-until-time=1800", Handling(), "job-hold-until-time"),
        ("job-hold-until=25:00", Handling(), "job-hold-until"),
        ("proof-print={proof-print-copies=1} job-account-id=7", Handling("7", proof=True), ""),
        ("job-retain-until=none", Handling(keep=0), ""),
    ],
)
def test_what_is_not_understood_is_left_for_the_ticket_to_hold(options, handling, left):
    rest = parse_options(options)
    assert (take_handling(rest, {}, NOON), " ".join(rest)) == (handling, left)


def test_a_date_time_is_read_as_it_was_written():
    assert take_handling({"job-hold-until-time": date_time(NOON + 61)}, {}, NOON).hold_until == NOON + 61


@pytest.mark.parametrize("options", ["proof-copies=2", "preset=reprot", "proof-copies=1 copies=2 collate=false"])
def test_a_proof_or_a_preset_is_never_ignored(able, options):
    orders = Orders(able("cut-sheet"))
    orders.presets = PRESETS
    with pytest.raises(PrintError):
        orders.read(parse_options(options))


def test_options_prevail_over_a_preset_except_those_of_a_cups_queue():
    given = parse_options("preset=report Duplex=None sheetpath-unset=cover-front.cover-type")
    assert laid_over({}, given, PRESETS) == parse_options("media=card Duplex=None")
    assert laid_over({}, given, PRESETS, True) == parse_options("media=card sides=two-sided-long-edge")


@pytest.mark.parametrize("options", ["media={", "job-hold-until=indefinite", "preset=other"])
def test_a_bad_preset_is_named(options):
    with pytest.raises(InputError, match=r"presets\.bad"):
        read_presets({"bad": options})


@pytest.mark.parametrize(
    ("machine", "options", "cause"),
    [
        ("cut-sheet", "side=two-sided-long-edge", "not supported on cut-sheet: side"),
        ("cut-sheet", "-o media=vellum", "not supported on cut-sheet: media=vellum, -o"),
        ("cut-sheet", "sheetpath-engines=none", "unknown engine none"),
        ("plating", "sides=two-sided-long-edge", ""),
    ],
)
def test_a_preset_that_the_machine_cannot_follow_stops_the_start(machine, options, cause):
    with pytest.raises(InputError, match=rf"presets\.bad: {cause}"):
        load_configuration(Settings(machine=machine, presets={"bad": options}), {}, open_machine)


@pytest.mark.parametrize("options", ["", "media=card finishings=staple number-up=2 overrides={pages=1 media=tint}"])
def test_a_record_with_no_attributes_can_be_changed(able, ticket_for, options):
    job = SpooledJob(id=1, digest="d", title="", user="", ticket=ticket_for(options), created=0)
    changed = Orders(able("cut-sheet")).editor(parse_options("page-ranges=1-2"), {})(job)
    assert changed.ticket == ticket_for(f"{options} page-ranges=1-2")


def test_a_time_of_day_is_that_of_the_clock_on_the_wall_when_summer_time_begins(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        date = read_future_time("--until", "6:00", NOON)
        shown = full_date(date)
    time.tzset()
    assert (shown, date - NOON) == ("2030-03-31 06:00:00", 16 * 3600)


@pytest.mark.parametrize("title", ["=1+1", " +1", "-1", "@SUM(A1)", "\t=1", "\r=1", "\uff1d1", 'a";=1', "a\n=1"])
def test_a_title_stays_text_in_a_spreadsheet(title):
    write_csv(file := io.StringIO(), [[title, -1]])
    [[cell, number]] = csv.reader(file.getvalue().splitlines(), quoting=csv.QUOTE_NONNUMERIC)
    assert (cell[0] in "'\\a", number) == (True, -1)
