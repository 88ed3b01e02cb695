"""The work of `sheetpath submit`.

Every job is sent held, and released once the daemon has taken the whole call. So nothing prints before a refusal, and
a command that is killed half-way leaves no job that keeps a tray. The JOB line carries a digest of the content. The
daemon takes only one JOB line for a name, so of two different jobs that race for it, one is refused before it sends a
sheet. It also says whether the hold is provisional, so that the same command, run again, releases what a killed one
left held, and nothing that a person wants held.
"""

from __future__ import annotations

import asyncio
import dataclasses
import hashlib
from collections.abc import Iterable
from contextlib import suppress
from itertools import groupby

from msgspec.structs import replace

from daemon.jobs import Submission, in_turn
from daemon.text.counts import count_of
from daemon.text.job_display import JobDisplay
from daemon.text.job_wording import describe, describe_with_labels
from planner.errors import InputError, SheetpathError
from protocol import ProtocolError, encode
from protocol import messages as m
from protocol.client import Client

_WITHDRAW_SECONDS = 5
"""How long an interrupted command tries to cancel its half-sent jobs. Whoever pressed Ctrl-C is waiting."""
_ANEW = "+"
"""Added to the digest of a job that follows its own canceled try. The very same JOB line would count as a repeat."""


async def submit(client: Client, jobs: list[Submission], display: JobDisplay, wait: bool) -> None:
    states = await _states(client, [job.header.job for job in jobs])
    sealed = {job.header.job: _sealed(job, states.get(job.header.job)) for job in jobs}
    # The daemon decides whether a canceled job gives up its name.
    known = {name: state for name, state in states.items() if state.state != "canceled"}
    for job in jobs:
        if state := known.get(job.header.job):
            await _refuse_unless_same(client, job, sealed[state.job].header, state)
    unsent = [job for job in jobs if job.header.job not in known or not known[job.header.job].ended]
    unreleased = [job for job in jobs if job.header.job not in known or known[job.header.job].cause == "unreleased"]
    try:
        await client.submit(in_turn([sealed[job.header.job] for job in unsent]))
        await _release(client, [job.header for job in unreleased if not job.header.hold])
    except (ProtocolError, asyncio.CancelledError):
        with suppress(OSError):
            async with asyncio.timeout(_WITHDRAW_SECONDS):
                await _withdraw(client, [job.header for name, job in sealed.items() if name not in known], display)
        raise
    states = {state.job: state for state in await asyncio.gather(*map(client.status, sealed))}
    followed = {}
    for job in jobs:
        name = job.header.job
        size = len(job.sheets) * job.header.copies
        state = states[name]
        _report(state, size, name in known and known[name].ended and known[name].cause != "unreleased", display)
        if wait and not ((job.header.hold or state.hold_until or state.proof) and state.held):
            followed[name] = size
        elif state.held:
            display.note(describe(state))
    if followed:
        try:
            await client.submit(m.Watch(name) for name in followed if name in known)
            states |= {state.job: state for state in await display.follow(client, followed)}
        except asyncio.CancelledError:
            display.note("the jobs go on; see `sheetpath jobs` and `sheetpath cancel`")
            raise
    if canceled := [name for name, state in states.items() if state.state == "canceled"]:
        raise SheetpathError(f"canceled before the end: {', '.join(canceled)}")


def _sealed(job: Submission, namesake: m.JobState | None) -> Submission:
    """The job as it is sent. Whether it should stay held is no part of its content."""
    digest = hashlib.sha256(encode(replace(job.header, hold=False, user=None, digest=None, provisional=False)))
    for attributes, run in groupby(job.sheets):
        digest.update(encode(m.Sheet("run", sum(1 for _ in run), attributes)))
    for seq, images in job.images.items():
        digest.update(encode(m.Sheet("images", seq, (), *images)))
    text = digest.hexdigest()
    if namesake and namesake.state == "canceled":
        text += _ANEW * (namesake.digest == text)
    elif namesake and namesake.digest == text + _ANEW:
        text += _ANEW
    return dataclasses.replace(job, header=replace(job.header, hold=True, digest=text, provisional=not job.header.hold))


def _is_from(state: m.JobState, header: m.Job) -> bool:
    return (state.digest, state.user) == (header.digest, header.user)


async def _refuse_unless_same(client: Client, job: Submission, sealed: m.Job, state: m.JobState) -> None:
    if _is_from(state, sealed):
        return None
    if state.digest is None and state.ended and state.sheets == len(job.sheets) * job.header.copies:
        # Another program sent it. An ended job cannot change, so sending the lines again only compares them.
        try:
            return await client.submit(dataclasses.replace(job, header=replace(job.header, user=state.user)).requests())
        except ProtocolError as error:
            if error.code != "conflict":
                raise
    # What would help the other job along is no business of this submitter's.
    other = describe_with_labels(replace(state, reason=None))
    raise InputError(f"the name {state.job} is in use by another job; give this one a new --name\n{other}")


async def _release(client: Client, headers: list[m.Job]) -> None:
    """The most urgent first, so that none of the others starts ahead of it."""

    async def release(header: m.Job) -> None:
        try:
            await client.request(m.ChangeJob(header.job, hold=False, hold_until=header.hold_until))
        except ProtocolError as error:
            # It is over already: empty, canceled, or sent twice at once. Its state tells which.
            if error.code != "closed":
                raise

    await asyncio.gather(*(release(header) for header in sorted(headers, key=lambda header: -header.priority)))


async def _withdraw(client: Client, headers: list[m.Job], display: JobDisplay) -> None:
    """Cancel what this command began and has not released. Another job may have won the race for a name."""
    with suppress(ProtocolError):
        states = await _states(client, [header.job for header in headers])
        own = [
            states[header.job] for header in headers if header.job in states and _is_from(states[header.job], header)
        ]
        held = [state.job for state in own if state.held and state.state != "canceled"]
        await client.submit(map(m.Cancel, held))
        for name in held:
            display.note(f"{name}: withdrawn, and nothing of it was printed")
        for state in own:
            if not state.held:
                display.note(describe(state))


def _report(state: m.JobState, size: int, repeated: bool, display: JobDisplay) -> None:
    if state.sheets != size:
        raise SheetpathError(f"another submitter has added sheets to this job, under the same name\n{describe(state)}")
    if repeated:
        display.note(
            f"{state.job}: was submitted before, so nothing prints twice; a new --name prints it again", "yellow"
        )
    else:
        copies = f"{state.copies} copies, " if state.copies > 1 else ""
        display.note(f"{state.job}: submitted, {copies}{count_of(size, 'sheet')}")


async def _states(client: Client, names: Iterable[str]) -> dict[str, m.JobState]:
    """Of those jobs that the daemon knows."""

    async def state_of(name: str) -> m.JobState | None:
        try:
            return await client.status(name)
        except ProtocolError as error:
            if error.code != "unknown":
                raise
            return None

    return {state.job: state for state in await asyncio.gather(*map(state_of, names)) if state}
