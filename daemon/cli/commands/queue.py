"""The commands that show and change the jobs in a daemon's queue."""

from __future__ import annotations

import time
from typing import Annotated

import typer

from daemon.cli.options import AsJson
from daemon.cli.remote import Remote, calls_daemon, for_each
from daemon.text.dates import date_with_zone, full_date, read_future_time
from protocol import encode
from protocol import messages as m
from protocol.client import Client
from protocol.values import printable

JobNames = Annotated[list[str], typer.Argument(help="Jobs by name.")]


@calls_daemon
def jobs_command(
    remote: Remote,
    history: Annotated[int, typer.Option(min=0, metavar="JOBS", help="How many finished jobs to list.")] = 10,
    as_json: AsJson = False,
) -> None:
    """List the open jobs in running order, and those that finished last."""
    from daemon.cli.listings import jobs_json, jobs_table

    async def ask(client: Client) -> tuple[list[m.JobState], list[m.JobState]]:
        queue = await client.jobs()
        finished = await client.jobs(finished=True, limit=history)
        # A job may have finished between the two questions.
        over = {state.job for state in finished}
        return [state for state in queue if state.job not in over], finished

    print((jobs_json if as_json else jobs_table)(*remote.call(ask)))


@calls_daemon
def status_command(
    remote: Remote,
    jobs: Annotated[
        list[str] | None, typer.Argument(help="Jobs by name. With none, the whole machine is shown.")
    ] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Print STATE lines, for a script.")] = False,
) -> None:
    """Show the state of the machine or of jobs: why they stand, and what you can do about it."""
    from daemon.cli.listings import job_status, overview
    from daemon.text.job_display import JobDisplay

    async def show_job(client: Client, job: str) -> None:
        state = await client.status(job)
        print(encode(state).decode().rstrip() if raw else "\n".join(job_status(state)))
        if state.spoiled and not raw:
            # The events follow the OK, so only the next reply shows that all have come.
            await client.request(m.Watch(job))
            await client.status(job)

    async def show_machine(client: Client) -> None:
        queues = await client.queues()
        if raw:
            print(encode(queues).decode().rstrip())
            return
        chores = (await client.forecast())[1] if queues.chore_in is not None else ()
        print(overview(queues, await client.jobs(), *await client.levels(), chores))

    def tell(event: m.Event) -> None:
        if isinstance(event, m.Spoiled):
            JobDisplay().event(event)

    remote.call(lambda client: for_each(client, jobs, show_job) if jobs else show_machine(client), tell)


@calls_daemon
def history_command(remote: Remote, job: Annotated[str, typer.Argument(help="A job by name.")]) -> None:
    """Show what has happened to a job, and when."""
    from daemon.text.job_wording import escape_controls, history_words

    for entry in remote.call(lambda client: client.history(job)):
        print(full_date(entry.at), escape_controls(history_words(entry)), sep="  ")


@calls_daemon
def hold_command(
    remote: Remote,
    jobs: JobNames,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Release them then, such as at 18:00.")] = None,
) -> None:
    """Keep jobs from printing until they are released. A running one still finishes the sets that it has begun."""
    if until is None:
        remote.order({m.ChangeJob(job, hold=True): f"{job}: held" for job in jobs})
    else:
        date = read_future_time("--until", until, time.time())
        remote.order({m.ChangeJob(job, hold_until=date): f"{job}: held until {date_with_zone(date)}" for job in jobs})


@calls_daemon
def release_command(remote: Remote, jobs: JobNames) -> None:
    """Let held jobs print."""

    async def release(client: Client, job: str) -> None:
        await client.request(m.ChangeJob(job, hold=False))
        waits = (await client.status(job)).proof
        told.append(f"{job}: released" + ", but it waits for `sheetpath approve`" * waits)

    told: list[str] = []
    try:
        remote.call(lambda client: for_each(client, jobs, release))
    finally:
        for line in told:
            print(printable(line))


@calls_daemon
def proof_command(remote: Remote, jobs: JobNames) -> None:
    """Print one copy of jobs that have not begun, and hold the rest until it is approved."""
    words = "one copy prints as a proof, and the rest waits for `sheetpath approve`"
    remote.order({m.ChangeJob(job, hold=False, proof=True): f"{job}: {words}" for job in jobs})


@calls_daemon
def approve_command(remote: Remote, jobs: JobNames) -> None:
    """Let jobs print whose proof is good."""
    remote.order({m.ChangeJob(job, proof=False): f"{job}: approved" for job in jobs})


@calls_daemon
def move_command(
    remote: Remote,
    job: Annotated[str, typer.Argument(help="A job by name.")],
    before: Annotated[str | None, typer.Option(metavar="JOB", help="By default, it goes before them all.")] = None,
) -> None:
    """Give a job another place among the waiting jobs of its priority."""
    place = f"before {before}" if before else "to the front of its priority"
    remote.order({m.Move(job, before): f"{job}: moved {place}"})


@calls_daemon
def priority_command(
    remote: Remote,
    jobs: JobNames,
    priority: Annotated[int, typer.Argument(min=1, max=100, help="A higher one goes first. Jobs begin with 50.")],
) -> None:
    """Move jobs up or down the queue, such as: priority report 90"""
    remote.order({m.ChangeJob(job, priority): f"{job}: priority {priority}" for job in jobs})


@calls_daemon
def cancel_command(remote: Remote, jobs: JobNames) -> None:
    """Stop jobs. Their sheets in flight go to a purge tray where they can."""
    remote.order({m.Cancel(job): f"{job}: canceled" for job in jobs})


@calls_daemon
def end_command(remote: Remote, jobs: JobNames) -> None:
    """End jobs whose submitter has left. The sheets that they have are printed, and their trays become free."""
    remote.order({m.End(job): f"{job}: ended" for job in jobs})


@calls_daemon
def remake_command(
    remote: Remote,
    job: Annotated[str, typer.Argument(help="A job by name.")],
    sets: Annotated[list[int], typer.Argument(min=1, help="Its bad sets, counted from 1 in the order of printing.")],
) -> None:
    """Print bad sets of a job again, each as a job of its own, such as: remake report 3 17"""

    async def ask(client: Client) -> None:
        for number in sets:
            reply = await client.request(m.Remake(job, number))
            print(
                f"{job}: set {number} is made again as job {getattr(reply, 'job', '')}; take the bad one off its tray"
            )

    remote.call(ask)


@calls_daemon
def unblock_command(remote: Remote, jobs: JobNames) -> None:
    """Let jobs try again that lost one sheet too often."""
    remote.order({m.Unblock(job): f"{job}: may try again, if it was blocked by a lost sheet" for job in jobs})
