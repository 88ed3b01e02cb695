"""The result of a run, for people and as JUnit XML."""

from __future__ import annotations

from collections import Counter
from xml.etree import ElementTree

from daemon.certify.certifier import Certifier
from daemon.certify.checks import RULES, Findings, Outcome
from daemon.certify.port import MILLISECOND, SECOND
from daemon.certify.timing import span_text
from daemon.text.counts import count_of
from daemon.text.job_wording import escape_controls
from planner.manager import Policy

_JOURNAL_WRITE = 40 * MILLISECOND
"""What a lead must cover besides the link. A disk that is slower needs more."""


def paper_warning(certifier: Certifier) -> str:
    return (
        f"This will feed paper: about {certifier.sheets} sheets, and at most {certifier.most_sheets} if trials must be "
        "repeated. Load the feeders, empty the trays, and keep clear of the machine."
    )


def as_text(certifier: Certifier) -> str:
    outcomes = certifier.findings.outcomes()
    lines = [""]
    lines += [f"{each.verdict.upper():4}  {each.check:15} {each.remark}".rstrip() for each in outcomes]
    for outcome in outcomes:
        if outcome.verdict == "fail":
            lines += ["", f"FAIL  {outcome.check}: {outcome.remark}", *(f"  {line}" for line in _evidence(outcome))]
    lines += ["", *_remarks(certifier), _verdict(certifier, outcomes)]
    return "".join(f"{escape_controls(line)}\n" for line in lines)


def as_junit(certifier: Certifier) -> str:
    findings = certifier.findings
    outcomes = findings.outcomes()
    verdicts = Counter(outcome.verdict for outcome in outcomes)
    unfinished = _why_unfinished(findings)
    errors = int(unfinished is not None)
    name = escape_controls(f"certify.{certifier.machine.name}")
    totals = {
        "tests": str(len(outcomes) + errors),
        "failures": str(verdicts["fail"]),
        "errors": str(errors),
        "time": f"{certifier.elapsed / SECOND:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=name, skipped=str(verdicts["skip"]))
    for outcome in outcomes:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=outcome.check)
        if outcome.verdict == "fail":
            failure = ElementTree.SubElement(case, "failure", message=escape_controls(outcome.remark))
            failure.text = "\n".join(_evidence(outcome))
        elif outcome.verdict == "skip":
            ElementTree.SubElement(case, "skipped", message=escape_controls(outcome.remark))
    if unfinished is not None:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name="run")
        ElementTree.SubElement(case, "error", message=escape_controls(unfinished))
    ElementTree.SubElement(suite, "system-out").text = "\n".join(map(escape_controls, _remarks(certifier)))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _evidence(outcome: Outcome) -> list[str]:
    return [f"Rule: {RULES[outcome.check]}", *outcome.lines]


def _remarks(certifier: Certifier) -> list[str]:
    witness = certifier.examiner.witness
    lines = [*_notice(certifier), *(f"Advice: {text}" for text in certifier.findings.advice.values())]
    if held := witness.held:
        plans = ", ".join(str(sheet.plan) for sheet in held)
        lines.append(f"The controller still holds {count_of(len(held), 'plan')}, and may yet feed paper: {plans}.")
    return [*lines, f"Fed {count_of(witness.fed, 'sheet')} in {certifier.elapsed / SECOND:.0f} s."]


def _notice(certifier: Certifier) -> list[str]:
    """A lead covers twice what was measured, since a short run does not meet the worst moment."""
    needs = certifier.examiner.needs
    if not needs:
        return []
    default = Policy()
    extra = max(needs.values())
    lead = 2 * extra + _JOURNAL_WRITE
    taken = " and ".join(f"a {verb} {span_text(need)}" for verb, need in needs.items())
    leads = {"release_lead": max(default.release_lead, lead), "reroute_lead": max(default.reroute_lead, lead)}
    same = lead <= min(default.release_lead, default.reroute_lead)
    return [
        f"Notice: HELLO asks for a delay of {span_text(certifier.examiner.witness.delay)}. Beyond that and the set-up "
        f"times, it was enough to send {taken} earlier.",
        f"Recommended settings{', which are the defaults' if same else ''}:",
        "  [planner]",
        *(f'  {name} = "{value // MILLISECOND}ms"' for name, value in leads.items()),
    ]


def _verdict(certifier: Certifier, outcomes: list[Outcome]) -> str:
    findings = certifier.findings
    verdicts = Counter(outcome.verdict for outcome in outcomes)
    counts = f"{verdicts['pass']} passed, {verdicts['fail']} failed, {verdicts['skip']} skipped."
    if findings.certified:
        return f"Certified for {certifier.machine.name}: {counts}"
    unfinished = _why_unfinished(findings)
    return f"Not certified: {counts}" + (f" The run stopped early: {unfinished}." if unfinished else "")


def _why_unfinished(findings: Findings) -> str | None:
    if findings.stopped is None and findings.trials_left:
        return f"the time ran out with {count_of(findings.trials_left, 'trial')} left; raise --time-limit"
    return findings.stopped


def exit_status(findings: Findings) -> int:
    """Only a whole run earns 0. A controller that is merely slow has broken no rule, so it does not get 1."""
    if findings.certified:
        return 0
    return 1 if findings.failed else 3
