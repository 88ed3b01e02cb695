"""What a run shows, and that it ends whatever the controller does."""

import re
from xml.etree import ElementTree

from daemon.certify import Certifier, Options, report
from daemon.certify.checks import RULES
from daemon.simulator import Controller, Scenario, faults
from tests.certify.bench import SECOND, Bench, machine
from tests.certify.reference import Reference

CUT_SHEET = machine("cut-sheet")


class Hostile(Reference):
    extra_hello = ' token="top secret"'

    def tray(self, way):
        return '"</failure>&<b>"'

    def ping(self):
        super().ping()
        if self.landings:
            self.output += b"\x1b[2J\x00\xff]]>\n"


def test_a_failure_shows_its_rule_and_lines_as_harmless_text():
    bench = Bench(Hostile(CUT_SHEET), CUT_SHEET, time_limit=40 * SECOND)
    assert set(bench.run().failures) == {"report-tray", "lines"}
    assert report.exit_status(bench.certifier.findings) == 1
    text = report.as_text(bench.certifier)
    assert f"Rule: {RULES['report-tray']}" in text
    assert "D: PLAN plan=1001 " in text
    assert 'C: DELIVERED plan=1001 tray="</failure>&<b>"' in text
    assert "C: \\x1b[2J\\x00\\xff]]>" in text
    assert "token=..." in text
    xml = report.as_junit(bench.certifier)
    for shown in (text, xml, *bench.told):
        assert "secret" not in shown
        assert shown.replace("\n", "").isprintable()
    suite = ElementTree.fromstring(xml.encode()).find("testsuite")
    assert [case.get("name") for case in suite.iter("testcase")] == [*RULES, "run"]
    assert int(suite.get("failures")) == len(suite.findall("*/failure")) == 2
    assert int(suite.get("skipped")) == len(suite.findall("*/skipped")) > 0
    assert "</failure>&<b>" in suite.find("testcase[@name='report-tray']/failure").text


def test_a_failure_shows_the_answer_to_each_proposal_about_its_sheet():
    class Forgetful(Reference):
        def acknowledge(self, plan):
            pass

    findings = Bench(Forgetful(CUT_SHEET), CUT_SHEET).run(to_first_failure=True)
    words = [line.split()[2] for line in findings.failures["report-dropped"].lines]
    assert words[:3] == ["PROPOSE", "PLAN", "ACCEPT"]


def test_a_run_that_is_cut_short_is_not_certified():
    bench = Bench(Reference(CUT_SHEET), CUT_SHEET, time_limit=45 * SECOND)
    findings = bench.run()
    assert (findings.failures, findings.certified, report.exit_status(findings)) == ({}, False, 3)
    assert bench.certifier.elapsed < 46 * SECOND
    text = report.as_text(bench.certifier)
    assert "SKIP  read-crlf       the time ran out" in text
    assert re.fullmatch(r"Not certified: .* the time ran out with \d+ trials left; .*", text.splitlines()[-1])
    xml = ElementTree.fromstring(report.as_junit(bench.certifier).encode())
    assert (xml.get("failures"), xml.get("errors")) == ("0", "1")
    assert "the time ran out" in xml.find(".//error").get("message")


def test_a_machine_that_stays_halted_is_not_certified():
    bench = Bench(Controller(CUT_SHEET, scenario=Scenario(fault=(faults.Door(lasts="1h"),))), CUT_SHEET)
    findings = bench.run()
    assert (findings.failures, findings.stopped) == ({}, "the machine is halted (door open)")
    assert not findings.certified
    assert ElementTree.fromstring(report.as_junit(bench.certifier).encode()).get("errors") == "1"


def test_a_controller_that_hangs_ends_the_run():
    class Hangs(Reference):
        def take_output(self):
            output = super().take_output()
            return output if self.now < 15 * SECOND else b""

    bench = Bench(Hangs(CUT_SHEET), CUT_SHEET)
    assert next(iter(bench.run().failures)) == "pings"
    assert bench.certifier.elapsed < 60 * SECOND


def test_babble_ends_the_run():
    for babble, check in ((b"x" * 10_000, "lines"), (b"CHATTER a=1\n" * 10, "hello")):
        certifier = Certifier(CUT_SHEET, 0, Options(wait=2 * SECOND))
        connection = certifier.connect(0)
        for now in range(0, 3 * SECOND, 50_000):
            certifier.receive(connection, babble, now)
        assert certifier.done
        assert list(certifier.findings.failures) == [check]


def test_other_callers_are_not_held_against_the_controller():
    certifier = Certifier(CUT_SHEET, 0)
    certifier.disconnected(certifier.connect(0), 1)
    certifier.receive(certifier.connect(2), b"HELLO version=1 now=0 delay=0\n", 3)
    browser = certifier.connect(4)
    second = certifier.connect(4)
    certifier.receive(browser, b"\x16\x03\x01\n", 5)
    certifier.receive(second, b"HELLO version=1 now=9 delay=0\n", 6)
    assert (browser.closed, second.closed) == (True, True)
    assert second.output.startswith(b"ERROR code=busy")
    assert certifier.findings.failures == {}
