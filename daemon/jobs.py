"""Read jobs from files of request lines, or from the paper's shorthand. See docs/operator/jobs.md."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import count, zip_longest
from pathlib import Path

from daemon.text.job_options import LABELS, planner_options
from planner.errors import InputError, suggest
from planner.model import Job, JobOptions, Machine, make_request
from planner.model.textfile import MAX_BYTES, decode_text, read_text, syntax_error
from protocol import ProtocolError, decode_request, messages
from protocol.values import Pairs, percent_encode, quote

__all__ = ["Submission", "in_turn", "job_options", "read_input", "read_jobs", "read_submissions"]

MAX_SHORTHAND_SHEETS = 10_000_000
"""Shorthand is spelt out in memory, which a slip of the finger must not fill."""

_NO_IMAGES = None, None
_RUN = re.compile(r"([0-9]+)([sd])([mc])")
_BEFORE_COMMENT = re.compile(r'((?:[^"#]++|"(?:[^"\\]|\\.)*+"|(?<=[^ \t])#)*+)#')
"""A comment's # begins a word, and stands outside quotes."""
_KEY_AND_VALUE = re.compile(r'(?<=[ \t])([^ \t="]++)=("(?:[^"\\]|\\.)*+"|[^ \t"]*+)')
_NEEDS_PERCENT = re.compile(r"[^\0-\x7f]|%(?![0-9A-Fa-f]{2})")
_INKS = {"m": "mono", "c": "color"}
_SHORTHAND = "shorthand is a count, s or d (simplex, duplex) and m or c (mono, colour), such as 10sc or 1sc+4dm"


@dataclass
class Submission:
    """A job as it was written, before any machine has seen it."""

    header: messages.Job
    origin: str
    """Where the job begins, as an error cites it."""
    sheets: list[Pairs] = field(default_factory=list)
    origins: dict[Pairs, str] = field(default_factory=dict)
    """Where each different request first stands."""
    ended: bool = False
    images: dict[int, tuple[str | None, str | None]] = field(default_factory=dict)
    """The front's and the back's, by seq, for the sheets that have any."""

    def requests(self) -> Iterator[messages.Request]:
        """The whole job. It ends even if its file did not say so."""
        name = self.header.job
        yield self.header
        for seq, attributes in enumerate(self.sheets, 1):
            yield messages.Sheet(name, seq, attributes, *self.images.get(seq, _NO_IMAGES))
        yield messages.End(name)


def read_jobs(machine: Machine, arguments: list[str]) -> list[Job]:
    """The jobs of `read_submissions`, checked against the machine."""
    return [checked_job(machine, submission) for submission in read_submissions(arguments, machine=machine)]


def checked_job(machine: Machine, submission: Submission) -> Job:
    origin = submission.origin
    requests = {}
    try:
        options = job_options(machine, submission.header)
        for attributes in submission.origins:
            origin = submission.origins[attributes]
            requests[attributes] = make_request(machine, dict(attributes))
    except InputError as error:
        raise type(error)(f"{origin}: {error}") from None
    return Job(submission.header.job, options, [requests[sheet] for sheet in submission.sheets])


def read_submissions(arguments: Sequence[str], prefix: str = "job", machine: Machine | None = None) -> list[Submission]:
    """Jobs in order of first mention. An argument is a file, `-` for standard input, or the shorthand for one job.

    A shorthand job is named `prefix` and a number. Given a machine, it uses that machine's names for the faces.
    """
    named: dict[str, Submission] = {}
    jobs: list[Submission] = []
    for argument in arguments:
        if argument == "-" or os.path.exists(argument):  # noqa: PTH110  (Path's can raise)
            known = len(named)
            _read_lines(*read_input(argument), named)
            jobs += list(named.values())[known:]
        else:
            jobs.append(_expand(argument, machine))
    for job in named.values():
        _refuse_if_empty(job, named)
    free_names = (name for number in count(1) if (name := f"{prefix}{number}") not in named)
    for job in jobs:
        if not job.header.job:
            job.header = messages.Job(next(free_names))
    return jobs


def in_turn(submissions: Sequence[Submission]) -> Iterator[messages.Request]:
    """One request of each job, round after round, as if each came from a submitter of its own."""
    for row in zip_longest(*(submission.requests() for submission in submissions)):
        yield from (request for request in row if request is not None)


def read_input(argument: str) -> tuple[str, str]:
    """The text of a file, or of standard input for `-`, and its name for errors."""
    if argument != "-":
        return read_text(Path(argument)), argument
    return decode_text(sys.stdin.buffer.read(MAX_BYTES + 1), "standard input"), "standard input"


def job_options(machine: Machine, header: messages.Job) -> JobOptions:
    """The options that the planner acts on, checked against the machine."""
    options = planner_options(header)
    if options != JobOptions():
        # Loading the planner would slow the start of `submit` and `validate`, and most jobs have no options.
        from planner.manager import Admission, Policy

        Admission(machine, Policy()).check_job(options)
    return options


def _read_lines(text: str, name: str, jobs: dict[str, Submission]) -> None:
    shared: dict[Pairs, Pairs] = {}
    empty = True
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if (request := decode_request(_on_the_wire(line))) is not None:
                _apply(request, f"{name}:{number}", jobs, shared)
                empty = False
        except ProtocolError as error:
            # A HELLO may hold a token, so its line is not quoted.
            if "token" in line.lower():
                raise InputError(f"{name}:{number}: {error}") from None
            raise syntax_error(name, text, number, error.message) from None
    if empty:
        raise InputError(f"{name}: has no requests; write lines such as SHEET job=a seq=1")


def _on_the_wire(line: str) -> bytes:
    """A job file's line as the protocol has it."""
    if "#" in line and (found := _BEFORE_COMMENT.match(line)):
        line = found[1]
    if line.lstrip()[:3].upper() == "JOB":
        line = _KEY_AND_VALUE.sub(_encode_label, line)
    if not line.isascii():
        odd = next(char for char in line if not char.isascii())
        labels = f"{', '.join(LABELS[:-1])} or {LABELS[-1]}"
        raise ProtocolError("syntax", f"{odd!r} is not ASCII; it may stand only in a comment, or in a quoted {labels}")
    return line.encode()


def _encode_label(pair: re.Match[str]) -> str:
    """People type a title as it reads, and a program may have percent-encoded it already. Both are taken."""
    # Outside quotes, a wide or no-break space would silently draw the next option into the title.
    if pair[1].lower() not in LABELS or (not pair[2].startswith('"') and any(map(str.isspace, pair[2]))):
        return pair[0]
    return _NEEDS_PERCENT.sub(lambda found: percent_encode(found[0]), pair[0])


def _refuse_if_empty(job: Submission, jobs: dict[str, Submission]) -> None:
    """A misspelt name in JOB makes a job of its own, and leaves the sheets without their options."""
    name = job.header.job
    if job.sheets or (job.ended and job.header == messages.Job(name)):
        return
    meant = get_close_matches(name, [other for other in jobs if jobs[other].sheets], n=1)
    mend = f"did you mean {meant[0]}?" if meant else f"its SHEET lines need job={quote(name)}"
    raise InputError(f"{job.origin}: job {name} has no sheets; {mend}")


def _apply(request: messages.Request, origin: str, jobs: dict[str, Submission], shared: dict[Pairs, Pairs]) -> None:
    match request:
        case messages.Job(name):
            job = jobs.setdefault(name, Submission(request, origin))
            if job.header != request:
                raise ProtocolError(
                    "conflict", f"job {name} began with other options at {job.origin}; put one JOB first"
                )
        case messages.Sheet(name, seq, attributes, front, back):
            job = jobs.get(name) or jobs.setdefault(name, Submission(messages.Job(name), origin))
            attributes = tuple(sorted(attributes))
            if seq <= len(job.sheets):
                if (job.sheets[seq - 1], job.images.get(seq, _NO_IMAGES)) != (attributes, (front, back)):
                    raise ProtocolError("conflict", f"sheet {seq} of job {name} stands earlier with other content")
            elif job.ended:
                raise ProtocolError("closed", f"job {name} has ended; move its END below its last sheet")
            elif seq > len(job.sheets) + 1:
                raise ProtocolError("sequence", f"job {name} needs seq={len(job.sheets) + 1} next; leave no gaps")
            else:
                job.sheets.append(shared.setdefault(attributes, attributes))
                job.origins.setdefault(attributes, origin)
                if front or back:
                    job.images[seq] = front, back
        case messages.End(name):
            if name not in jobs:
                raise ProtocolError("unknown", f"unknown job {name}; {suggest(name, jobs)}")
            jobs[name].ended = True
        case _:
            raise ProtocolError("unknown", "a job file holds only JOB, SHEET and END lines; remove this one")


def _expand(argument: str, machine: Machine | None) -> Submission:
    job = Submission(messages.Job(""), argument, ended=True)
    for word in argument.lower().split("+"):
        if not (run := _RUN.fullmatch(word.strip())):
            raise InputError(f"{argument}: no such file; {_SHORTHAND}")
        if len(run[1]) > 18 or not 0 < int(run[1]) <= MAX_SHORTHAND_SHEETS - len(job.sheets):
            raise InputError(f"{argument}: a run has at least one sheet, and a job at most {MAX_SHORTHAND_SHEETS:,}")
        attributes = _faces(argument, run[2] == "d", _INKS[run[3]], machine)
        job.sheets += [attributes] * int(run[1])
        job.origins[attributes] = argument
    return job


def _faces(argument: str, duplex: bool, ink: str, machine: Machine | None) -> Pairs:
    """A simplex sheet names its blank back, unless the machine is known to leave that blank by default."""
    if machine is None:
        return (("front", ink), ("back", ink if duplex else "blank"))
    if machine.faces is None:
        raise InputError(f"{argument}: shorthand is for printers, and {machine.name} has no faces; write a job file")
    front, back = machine.faces
    if duplex:
        return ((front, ink), (back, ink))
    blank = machine.attributes[back].start
    return ((front, ink),) if blank in (None, machine.attributes[back].default) else ((front, ink), (back, str(blank)))
