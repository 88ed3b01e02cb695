"""Why a job waits, in words for people: what is wrong, and what they can do. No other module writes such sentences."""

from __future__ import annotations

from collections.abc import Sequence

from planner.manager.records import Wait

_MOST_NAMES = 6
_OTHER_MACHINE = "change the machine, or cancel the job"

_SENTENCES = {
    # The job is blocked.
    "paper": "load {quote} in {any_feeder}",
    "paper.unnamed": "load paper for sheet {seq} in {any_feeder}",
    "tray_full": "empty {any_tray}",
    "finisher": "loose sheets may lie in the finisher of {trays}; take them all out, then clear {trays}",
    "module": "sheet {seq} needs what is off: {any_module}{aside}",
    "module.several": "sheet {seq} needs what is off: {modules}{aside}",
    "lost": "sheet {seq} was lost {figure} times; find the cause, then unblock the job",
    "lost.bad": "sheet {seq} went wrong {figure} times{aside}; find the cause, then unblock the job",
    "route": "sheet {seq} has no route to tray {any_tray}; cancel the job, and name another tray",
    "route.no_tray": "{machine} has no tray {trays}; " + _OTHER_MACHINE,
    "route.no_sheet": "{machine} cannot make {quote}; " + _OTHER_MACHINE,
    "route.no_common_tray": "its sheets share no tray; cancel it, and submit them as separate jobs",
    "route.colour": "no engine is within max_delta_e={figure} for the pages that face sheet {seq}",
    "route.clash": "no route for sheet {seq} keeps the rules of the machine's resources",
    # The machine needs time, and goes on by itself.
    "upkeep": "waits for {modules}{aside}{left}",
    "upkeep.machine": "waits for the machine{aside}{left}",
    # Other jobs go first.
    "tray": "waits for a tray; {keepers} or cancel such a job",
    "turn": "the next sheet is being planned, or waits for the machine to change over",
    "turn.behind": "waits for its turn behind job {job}; raise its priority if it is urgent",
    "turn.set": "waits for job {job} on {tray} to finish its set",
    # It waits for its owner.
    "held": "it is held; release it",
    "held.until": "it is held until {quote}; release it to print it sooner",
    "proof": "its proof is job {job}; look at that, and then approve this job, or change or cancel it",
    "review": "{quote}; release it to print it all the same, or cancel it",
    "unreleased": "its submitter has not released it; if that was interrupted, submit the job again, or release it",
    "unreleased.open": "its submitter has not sent all of it; "
    "if that was interrupted, submit the job again, or cancel it",
    "no_sheets": "it has options but no sheets; send them, or cancel it",
    "no_end": "all its sheets so far are done; send more, or end the job",
    "no_end.last": "sheet {seq} may be the last of its set; send the next sheet, or end the job",
    "no_end.abandoned": "no sheet and no END has come for {figure} s, and job {job} waits for its tray; "
    "end it or cancel it",
    # The daemon or the controller is the cause.
    "turn.reading": "its document is being read; wait for it",
    "turn.notice": "sheet {seq} is sent, but the machine needs more notice; wait for it",
    "halted": "the machine is halted{aside}",
    "halted.sheets": "the machine is halted{aside}; take out the sheets that lie in {every_module}",
    "paused": "feeding is paused; resume it",
    "changing": "the machine is changing; feeding goes on when no sheet needs the old one",
    "stopping": "the daemon is stopping; start it again",
    "journal": "the journal cannot be written; check the disk and its free space",
    "planner": "the planner is starting or does not answer; if this lasts, see the log",
    "controller": "no controller is connected; start it, or check its connection",
    "controller.lost": "no controller is connected (the last link ended: {quote}); start it, or check its connection",
    "rejected": "the controller rejected the last proposal ({quote}{module}); see the controller's log",
    "rejected.late": "the controller rejected the last proposal (late{module}); "
    "raise its delay or planner.release_lead",
    "overdue": "the controller has not reported sheet {seq} (plan {plans}), which is overdue; "
    "look for a jam, or restart the controller",
    "unknown_plans": "the controller holds plans that the daemon does not know ({plans}); "
    "let them finish, or clear the machine and restart the controller",
}


def explain(wait: Wait, machine: str, now: int | None = None) -> str:
    """`machine` is the machine's name. With `now`, a wait that ends by itself says how long it has left."""
    if wait.case == "stored":
        return wait.quote
    return _SENTENCES[f"{wait.cause}.{wait.case}" if wait.case else wait.cause].format(
        machine=machine,
        seq=wait.seq,
        quote=wait.quote,
        aside=f" ({wait.quote})" if wait.quote else "",
        left="" if now is None or wait.until is None else f"; {time_span(max(0, wait.until - now))} left",
        every_module=_names(wait.modules, " and ", len(wait.modules)),
        figure=f"{wait.figure:g}",
        any_feeder=_names(wait.feeders, " or "),
        any_tray=_names(wait.trays, " or "),
        trays=_names(wait.trays, " and "),
        tray="".join(wait.trays[:1]),
        any_module=_names(wait.modules, " or "),
        modules=_names(wait.modules),
        module="".join(f", module {module}" for module in wait.modules[:1]),
        job="".join(wait.jobs[:1]),
        plans=_names(list(map(str, wait.plans))),
        keepers=_keepers(wait) if wait.cause == "tray" else "",
    )


def time_span(micros: int) -> str:
    """To the precision that a person wants of a forecast."""
    seconds = -(-micros // 1_000_000)
    if seconds < 100:
        return f"{seconds} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"


def _keepers(wait: Wait) -> str:
    unended: list[str] = []
    blocked: list[str] = []
    for job, tray in zip(wait.jobs, wait.trays, strict=True):
        (blocked if job in wait.blocked else unended).append(f"job {job} on {tray}")
    causes = [f"no END has come for {_names(unended)}"] if unended else []
    causes += [f"{_names(blocked)} {'is' if len(blocked) == 1 else 'are'} blocked"] if blocked else []
    return "; ".join([*causes, "mend" if not unended else "end" if not blocked else "end, mend"])


def _names(names: Sequence[str], last_separator: str = ", ", most: int = _MOST_NAMES) -> str:
    listed = list(names)
    if (more := len(listed) - most) > 0:
        listed[most:] = [f"{more} more"]
    return last_separator.join(filter(None, (", ".join(listed[:-1]), *listed[-1:])))
