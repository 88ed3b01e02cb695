"""Carry out an operator's actions."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice, repeat

from daemon.console import actions
from daemon.core import Core
from daemon.ports.local_submitter import LocalSubmitter
from daemon.recording.chronicle import Chronicle
from daemon.text.job_options import planner_options
from planner.errors import ImpossibleError, InputError, suggest
from planner.model import Job, JobOptions, Request, make_request
from planner.model.work import with_set_end
from protocol import ProtocolError
from protocol import messages as m

_BATCH = 128
"""Lines written at a time, which takes the loop about a millisecond."""

_Runs = list[tuple[Request, int]]
"""So many sheets of each request, in order."""


class Operator:
    def __init__(self, core: Core, chronicle: Chronicle, wake: Callable[[], None]) -> None:
        self._core = core
        self._chronicle = chronicle
        self._wake = wake
        self._submitting: set[str] = set()

    async def act(self, action: actions.Action) -> dict[str, object]:
        """Returns once a request is on disk, or a fault is on its way. Raises `ProtocolError`."""
        match action:
            case actions.Submit():
                return await self._submit(action)
            case actions.Jam(plan):
                if plan not in self._chronicle.flying:
                    raise ProtocolError("unknown", f"plan {plan} is not in the machine; it may have just landed")
                self._inject(m.InjectJam(plan))
            case actions.Switch(module, on):
                if module not in (modules := self._core.machine.modules):
                    raise ProtocolError("unknown", f"unknown module; {suggest(module, modules)}")
                self._inject(m.InjectModule(module, "on" if on else "off"))
            case _:
                with LocalSubmitter(self._core, self._wake) as submitter:
                    await submitter.ask([action])
        return {}

    def _inject(self, fault: m.InjectJam | m.InjectModule) -> None:
        if not self._core.inject(fault):
            raise ProtocolError("closed", "only a simulator takes faults, and none is connected")

    async def _submit(self, form: actions.Submit) -> dict[str, object]:
        name = form.job or f"job-{secrets.token_hex(4)}"
        if (size := sum(run.count for run in form.runs)) > actions.MAX_SHEETS:
            raise ProtocolError(
                "limit", f"the console takes {actions.MAX_SHEETS:,} sheets a copy; use `sheetpath submit`"
            )
        header = form.header(name)
        runs = await self._check(name, form, planner_options(header))
        lines: Iterator[m.Request] = chain(
            (m.Sheet(name, seq, request) for seq, request in enumerate(_sheets(runs), 1)), [m.End(name)]
        )
        with self._claim(name), LocalSubmitter(self._core, self._wake) as submitter:
            await _check_new(submitter, name)
            await submitter.ask([header])
            try:
                while batch := list(islice(lines, _BATCH)):
                    await submitter.ask(batch)
            except ProtocolError as error:
                # A job that never ends would keep its tray for good.
                with suppress(ProtocolError):
                    await submitter.ask([m.Cancel(name)])
                    error = ProtocolError(error.code, f"{error.message}. Job {name} was canceled")
                raise error from None
        return {"job": name, "sheets": size * header.copies}

    async def _check(self, name: str, form: actions.Submit, options: JobOptions) -> _Runs:
        """Refuse an impossible job before any of it prints, and before its name is taken."""
        admission = self._core.admission
        try:
            admission.check_job(options)
            runs = list(self._runs(form))
            # Each kind of sheet costs a search, whose answer is kept. So the event loop gets a turn between them.
            for request, _ in runs:
                with suppress(ImpossibleError):
                    admission.check_sheet(options, request, None)
                await asyncio.sleep(0)
            # Two copies of two sheets of each run hold every pair of neighbours that the job has.
            twice = runs * min(options.copies, 2)
            try:
                admission.check_whole(Job(name, options, list(_sheets([(r, min(count, 2)) for r, count in twice]))))
            except ImpossibleError:
                # Only the job at full length gives the sheet's true number.
                admission.check_whole(Job(name, options, list(_sheets(twice))))
        except ImpossibleError as error:
            raise ProtocolError("impossible", str(error)) from None
        except InputError as error:
            raise ProtocolError("unknown", str(error)) from None
        return runs

    def _runs(self, form: actions.Submit) -> Iterator[tuple[Request, int]]:
        for run in form.runs:
            if run.ends_set and self._core.machine.set_end is None:
                raise InputError(f"{self._core.machine.name} has no set_end attribute; leave out ends_set")
            request = make_request(self._core.machine, run.attributes)
            if count := run.count - run.ends_set:
                yield request, count
            if run.ends_set:
                yield with_set_end(self._core.machine, request), 1

    @contextmanager
    def _claim(self, name: str) -> Iterator[None]:
        if name in self._submitting:
            raise _taken(name)
        self._submitting.add(name)
        try:
            yield
        finally:
            self._submitting.remove(name)


def _sheets(runs: _Runs) -> Iterator[Request]:
    return chain.from_iterable(repeat(request, count) for request, count in runs)


async def _check_new(submitter: LocalSubmitter, name: str) -> None:
    """A known name would be taken for a repeat, and print nothing."""
    try:
        await submitter.ask([m.Status(name)])
    except ProtocolError as error:
        if error.code != "unknown":
            raise
    else:
        raise _taken(name)


def _taken(name: str) -> ProtocolError:
    return ProtocolError("conflict", f"there is a job {name} already; choose another name")
