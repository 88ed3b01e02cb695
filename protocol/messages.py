"""Every line of both ports. docs/integrator/protocol.md gives their meaning.

A class's tag is its verb, and its fields are the keys in the order in which they are written. A field that stands at
its default is left out.
"""

from typing import Annotated, Literal

from msgspec import Struct, field

from .errors import Code
from .values import (
    Copies,
    Count,
    Counts,
    Date,
    Distance,
    Flag,
    Label,
    Labels,
    Level,
    Name,
    Names,
    Notes,
    Number,
    PageSize,
    Pairs,
    Piles,
    Priority,
    Ranges,
    Rate,
    Reference,
    Seq,
    Steps,
    Text,
    Time,
)

VERSION = 1


class Message(Struct, frozen=True, tag_field="verb", gc=False):
    pass


class Option(Struct, frozen=True):
    """How a job option is shown to people, in `submit --help` and in the console's form."""

    label: str
    help: str
    unset: str = ""
    """What an empty field of the form stands for."""


# Submitter to daemon


class Hello(Message, frozen=True, tag="HELLO"):
    version: Count
    token: Text | None = None

    def __repr__(self) -> str:
        """Leaves out the token, which must reach no log."""
        return f"Hello(version={self.version})"


class Job(Message, frozen=True, tag="JOB"):
    """Each field with an `Option` declares a job option, and its type brings the check. New ones go at the end."""

    job: Name
    tray: Annotated[Name | None, Option("Tray", "The tray to end on.")] = None
    engines: Annotated[
        Names | None, Option("Engines", "The engines that may print, with commas.", "all, or names with commas")
    ] = None
    max_delta_e: Annotated[
        Distance | None, Option("Colour distance", "The greatest colour distance between facing pages.", "no limit")
    ] = None
    jam: Annotated[
        Literal["purge", "hold"] | None,
        Option("After a jam", "What later sheets do after a jam: purge or hold. By default, as the daemon is set."),
    ] = None
    objective: Annotated[
        Name | None, Option("Objective", "Tiers as cost,time or weights as time=1,cost=0.002.", "time,cost")
    ] = None
    copies: Annotated[Copies, Option("Copies", "How often to print the job's sheets, collated.")] = 1
    priority: Annotated[Priority, Option("Priority", "From 1 to 100. A higher one goes first.")] = 50
    hold: Annotated[Flag, Option("Hold", "Keep the job from starting until it is released.")] = False
    title: Annotated[Label | None, Option("Title", "What people call the job, in any script.")] = None
    user: Annotated[Label | None, Option("User", "Whose job it is.")] = None
    digest: Reference | None = None
    """Stands for the job's content, so that another job under the same name gets `conflict` at its first line."""
    provisional: Flag = False
    """The hold is only meant to last until the submitter has sent everything. It will then release the job."""
    notes: Notes = ()
    """For people: each way in which the job may not print as its sender meant."""
    review: Label | None = None
    """With `hold`, why a person must look at the job before it prints."""
    remakes: Name | None = None
    """The job whose sheets and images this one prints again."""
    account: Annotated[Label | None, Option("Account", "Who pays for the job.")] = None
    hold_until: Annotated[Date | None, Option("Hold until", "Keep the job from starting before this time.")] = None
    proof: Annotated[Flag, Option("Proof", "Print one copy, and hold the rest until that is approved.")] = False
    revises: Reference | None = None
    """The digest of a job of this name that has not begun. It gets these options, and loses its sheets."""
    reprints: Name | None = None
    """The job whose document this one prints again, for the history of both."""
    spelled_out: Flag = False
    """Its sheets hold all copies already, as they must with a banner. So `copies` cannot be changed."""
    proof_sets: Count = 0
    """How many of the first sets of such a job make a proof. With 0, it can have none."""


class Sheet(Message, frozen=True, tag="SHEET"):
    job: Name
    seq: Seq
    attributes: Pairs = ()
    image_front: Reference | None = field(name="image.front", default=None)
    image_back: Reference | None = field(name="image.back", default=None)


class End(Message, frozen=True, tag="END"):
    job: Name


class Cancel(Message, frozen=True, tag="CANCEL"):
    job: Name


class NewOptions(Message, frozen=True):
    """A key for each option of `Job`. One that is left out stays as it is."""

    job: Name
    priority: Priority | None = None
    hold: Flag | None = None
    hold_until: Date | None = None
    """These two are set together: giving one drops the other."""
    proof: Flag | None = None
    copies: Copies | None = None
    tray: Name | None = None
    engines: Names | None = None
    max_delta_e: Distance | None = None
    jam: Literal["purge", "hold"] | None = None
    objective: Name | None = None
    title: Label | None = None
    user: Label | None = None
    account: Label | None = None
    unset: Names = ()
    """Options that go back to their defaults."""


class ChangeJob(NewOptions, frozen=True, tag="CHANGE"):
    """`proof=no` approves a proof."""


class Move(Message, frozen=True, tag="MOVE"):
    job: Name
    before: Name | None = None
    """A job of the same priority. By default, the first of them."""


class Reprint(NewOptions, frozen=True, tag="REPRINT"):
    """Answered by an `Ok` that names the new job."""

    name: Name | None = None
    """Of the new job; by default, with `-again` added. A repeat prints nothing, so each reprint needs its own."""
    sets: Ranges = ()
    sheets: Ranges = ()
    """Both count through all copies. With neither, the whole job is printed."""


class Watch(Message, frozen=True, tag="WATCH"):
    job: Name


class Unblock(Message, frozen=True, tag="UNBLOCK"):
    job: Name


class Remake(Message, frozen=True, tag="REMAKE"):
    """Answered by an `Ok` that names a new job, which has the sheets of that set."""

    job: Name
    set: Seq


class Pause(Message, frozen=True, tag="PAUSE"):
    pass


class Resume(Message, frozen=True, tag="RESUME"):
    pass


class Status(Message, frozen=True, tag="STATUS"):
    job: Name | None = None


class ListJobs(Message, frozen=True, tag="JOBS"):
    """Answered by a `ListedJob` for each job, and then `Ok`."""

    finished: Flag = False
    """The finished jobs, newest first, in place of the open ones in running order."""
    skip: Count = 0
    limit: PageSize = 100


class ListLevels(Message, frozen=True, tag="LEVELS"):
    """Answered by a `ListedFeeder` for each feeder, a `ListedTray` for each tray, and then `Ok`."""


class ListChores(Message, frozen=True, tag="FORECAST"):
    """Answered by a `ForecastState`, a `ListedChore` for each chore, the most urgent first, and then `Ok`."""

    limit: PageSize = 100


class ListHistory(Message, frozen=True, tag="HISTORY"):
    """Answered by a `HistoryEntry` for each thing that has happened to the job, oldest first, and then `Ok`."""

    job: Name


class ListAccounts(Message, frozen=True, tag="ACCOUNTS"):
    """Answered by the `ListedAccount`s of up to `limit` jobs, in the order in which they finished, and then `Ok`."""

    since: Count = 0
    until: Date | None = None
    after: Count = 0
    """For the next page, give the last row's `finished` as `since`, and its `number` here."""
    limit: PageSize = 100


class Trace(Message, frozen=True, tag="TRACE"):
    """Switches the trace of the controller's link on or off."""

    on: Flag


class ListTrace(Message, frozen=True, tag="TRACED"):
    """Answered by a `TraceState`, a `TracedLine` for each of the next few lines, and then `Ok`."""

    after: Count = 0


# Operator or controller to daemon


class Feeder(Message, frozen=True, tag="FEEDER"):
    name: Name
    stock: Name | None = None
    sheets: Level | None = None


class Tray(Message, frozen=True, tag="TRAY"):
    name: Name
    sheets: Level
    finisher: Flag = True
    """Whether the count includes the loose sheets in the tray's finisher."""


class Finisher(Message, frozen=True, tag="FINISHER"):
    tray: Name
    sheets: Level
    """The loose sheets that lie in that tray's finisher."""
    at: Time | None = None
    """When they were counted. Only a controller may say this."""


# Daemon to submitter: replies


class Ok(Message, frozen=True, tag="OK"):
    job: Name | None = None
    seq: Seq | None = None


class JobState(Message, frozen=True, tag="STATE"):
    job: Name
    state: Literal["pending", "printing", "blocked", "completed", "canceled"]
    sheets: Count
    done: Count
    reason: Text | None = None
    cost: Number | None = None
    tray: Name | None = None
    spoiled: Count = 0
    cause: Name | None = None
    """The kind of `reason`, in one word. Later versions may add words."""
    ended: Flag = False
    held: Flag = False
    priority: Priority = 50
    copies: Copies = 1
    sets: Count = 0
    sets_done: Count = 0
    piles: Piles = ()
    title: Label | None = None
    user: Label | None = None
    digest: Reference | None = None
    starts_in: Count | None = None
    ends_in: Count | None = None
    """From the forecast, as is every key that ends in `_in`: microseconds from now, on the controller's clock."""
    notes: Notes = ()
    doubtful: Count = 0
    """Those of the `spoiled` sheets of which nobody knows whether they reached the tray."""
    wait_stock: Name | None = field(name="wait.stock", default=None)
    wait_feeders: Names = field(name="wait.feeders", default=())
    wait_trays: Names = field(name="wait.trays", default=())
    wait_modules: Names = field(name="wait.modules", default=())
    wait_jobs: Labels = field(name="wait.jobs", default=())
    """These say what the `cause` concerns."""
    wait_ends_in: Count | None = field(name="wait.ends_in", default=None)
    account: Label | None = None
    hold_until: Date | None = None
    proof: Flag = False
    """It waits for a proof to be approved."""
    begun: Flag = False
    """Some sheet is done or in the machine, so only its copies, labels, priority and holds can change."""
    remakes: Name | None = None
    submitted: Date | None = None
    started: Date | None = None
    finished: Date | None = None


class QueueState(Message, frozen=True, tag="STATE"):
    unplanned: Count
    planned: Count
    sent: Count
    controller: Literal["up", "down"]
    paused: Flag
    reason: Text | None = None
    """Why the machine stands, if it does while work waits."""
    cause: Name | None = None
    changing: Flag = False
    """Another machine is waiting to come into force."""
    ends_in: Count | None = None
    chore_in: Count | None = None
    """Until an operator must next load or unload."""
    wait_stock: Name | None = field(name="wait.stock", default=None)
    wait_feeders: Names = field(name="wait.feeders", default=())
    wait_trays: Names = field(name="wait.trays", default=())
    wait_modules: Names = field(name="wait.modules", default=())
    wait_jobs: Labels = field(name="wait.jobs", default=())
    """These say what the `cause` concerns."""
    wait_ends_in: Count | None = field(name="wait.ends_in", default=None)
    timing_lag: Time | None = field(name="timing.lag", default=None)
    """Given while sheets use most of the tolerance: how far the worst was behind its plan, or ahead if negative."""
    timing_tolerance: Count = field(name="timing.tolerance", default=0)
    """The tolerance at the place where it was."""
    timing_modules: Names = field(name="timing.modules", default=())
    """Those in which the sheets get most of their lag."""
    timing_among: Names = field(name="timing.among", default=())
    """Those among which they get it, where sensors do not tell in which."""


class Error(Message, frozen=True, tag="ERROR"):
    """Also goes to a controller."""

    code: Code
    message: Text


# Daemon to submitter: the rows of a list, which come before its OK


class ListedJob(JobState, frozen=True, tag="LISTED"):
    """It is a `JobState` but no reply, so test for `Row` before `Reply`."""


class ListedFeeder(Message, frozen=True, tag="LEVEL"):
    feeder: Name
    stock: Name | None = None
    """None if it feeds whatever its actions allow."""
    sheets: Count | None = None
    """None if nobody has counted."""
    empty_in: Count | None = None


class ListedTray(Message, frozen=True, tag="LEVEL"):
    tray: Name
    sheets: Count
    capacity: Count | None = None
    uncleared: Flag = False
    """Loose sheets lie in its finisher, and an operator must take them out."""
    full_in: Count | None = None
    loose: Count | None = None
    """How many of its sheets still lie loose in its finisher. None if it has no finisher."""


class ForecastState(Message, frozen=True, tag="FORECAST"):
    stale: Flag
    """Jobs, levels or modules have changed since the forecast was made. A new one is under way."""
    ends_in: Count | None = None
    chore_in: Count | None = None


class ListedChore(Message, frozen=True, tag="CHORE"):
    """What an operator must do, or else a job will wait."""

    do: Literal["load", "unload"]
    name: Name
    """The feeder or tray."""
    due_in: Count
    opens_in: Count = 0
    """Until then it is too early: the feeder's present stock is still needed, or the tray would fill again."""
    stock: Name | None = None
    sheets: Count = 0
    """How many the queue needs from that feeder, beyond what lies in it. Or how many will lie on the tray."""
    job: Name | None = None
    """The first that would wait."""
    finisher: Flag = False
    """It is not the tray that must be unloaded, but the loose sheets in its finisher."""


class HistoryEntry(Message, frozen=True, tag="HISTORY"):
    what: Name
    """One word, such as `changed`. Later versions may add words."""
    at: Count = 0
    """In seconds since 1970."""
    options: Names = ()
    """Those that were changed. `sheets` stands for the job's content."""
    seq: Seq | None = None
    sheets: Count = 0
    """How many sheets it concerns, of which `seq` is the first."""
    other: Name | None = None
    """The proof, the reprint, or the job before which this one was put."""
    reason: Text | None = None


class ListedAccount(Message, frozen=True, tag="ACCOUNT"):
    """What one job has used of one stock."""

    number: Count
    """The same in all rows of a job, and in no other. It is 0 until the job has finished."""
    job: Name
    state: Name
    stock: Name | None = None
    sheets: Count = 0
    waste: Count = 0
    mono: Count = 0
    color: Count = 0
    """These two count the faces of the `sheets`, and not those of the `waste`."""
    cost: Number = 0.0
    """Of the sheets and the waste, in the machine's unit."""
    user: Label | None = None
    account: Label | None = None
    title: Label | None = None
    submitted: Date | None = None
    started: Date | None = None
    finished: Date | None = None


class TraceState(Message, frozen=True, tag="TRACE"):
    on: Flag
    last: Count
    """The number of the newest line."""


class TracedLine(Message, frozen=True, tag="TRACED"):
    number: Count
    age: Count
    """Real microseconds since it passed."""
    at: Time
    """The controller's clock then, as the daemon reckoned it."""
    way: Literal["in", "out", "link"]
    """From the controller or to it. With `link`, the text says what became of the connection."""
    peer: Text
    text: Text


# Daemon to submitter: events


class Done(Message, frozen=True, tag="DONE"):
    job: Name
    seq: Seq
    tray: Name
    at: Time


class Finished(Message, frozen=True, tag="FINISHED"):
    job: Name
    sheets: Count


class Lost(Message, frozen=True, tag="LOST"):
    job: Name
    seq: Seq
    plan: Count
    reason: Text
    module: Name | None = None
    """Where a halt has left the sheet."""


class Purged(Message, frozen=True, tag="PURGED"):
    job: Name
    seq: Seq
    plan: Count


class Spoiled(Message, frozen=True, tag="SPOILED"):
    job: Name
    seq: Seq
    plan: Count
    tray: Name
    doubtful: Flag = False
    """Nobody knows whether the sheet got there."""
    reason: Text | None = None
    """What is wrong with the sheet itself, if anything."""
    made_again: Flag = True
    """No, if that became known only when its set was done."""


class Cleared(Message, frozen=True, tag="CLEARED"):
    """The finisher in which this spoiled sheet lay has been emptied."""

    job: Name
    seq: Seq
    plan: Count
    tray: Name
    doubtful: Flag = False
    """The sheet may have been pushed out before, and then lies on the tray."""


# Controller to daemon


class ControllerHello(Message, frozen=True, tag="HELLO"):
    version: Count
    now: Time
    delay: Count
    token: Text | None = None
    rate: Rate = 1.0
    """The controller's microseconds in a real one."""
    simulator: Flag = False

    def __repr__(self) -> str:
        """Leaves out the token, which must reach no log."""
        shown = (f"{name}={getattr(self, name)}" for name in self.__struct_fields__ if name != "token")
        return f"ControllerHello({', '.join(shown)})"


class Ready(Message, frozen=True, tag="READY"):
    accepted: Count
    active: Counts


class Accept(Message, frozen=True, tag="ACCEPT"):
    id: Count


class Reject(Message, frozen=True, tag="REJECT"):
    id: Count
    reason: Text
    module: Name | None = None
    until: Time | None = None


class Delivered(Message, frozen=True, tag="DELIVERED"):
    plan: Count
    tray: Name
    at: Time
    bad: Text | None = None
    """What is wrong with the sheet."""


class Broken(Message, frozen=True, tag="BROKEN"):
    plans: Counts
    modules: Names = ()
    unfed: Counts = ()
    """Those of the plans whose sheet never left its feeder."""


class Suspect(Message, frozen=True, tag="SUSPECT"):
    plan: Count
    reason: Text = "suspect"


class Halt(Message, frozen=True, tag="HALT"):
    reason: Text = ""
    until: Time | None = None
    """When the machine will run again by itself, as after warming up."""


class Run(Message, frozen=True, tag="RUN"):
    pass


class Seen(Message, frozen=True, tag="SEEN"):
    """A sensor saw the sheet begin this step of its present plan, counted from 0."""

    plan: Count
    step: Count
    at: Time


class Module(Message, frozen=True, tag="MODULE"):
    name: Name
    state: Literal["on", "off"]
    capability: Name | None = None
    since: Time | None = field(name="from", default=None)
    reason: Text | None = None


class DeltaE(Message, frozen=True, tag="DELTAE"):
    a: Name
    b: Name
    value: Distance


class Ping(Message, frozen=True, tag="PING"):
    now: Time


class Reload(Message, frozen=True, tag="RELOAD"):
    """Does what SIGHUP does. A `MachineState` tells how it went."""


# Daemon to controller


class Welcome(Message, frozen=True, tag="WELCOME"):
    version: Count
    machine: Text
    digest: Text | None = None
    next: Text | None = None
    """These two are as in `MachineState`."""


class MachineState(Message, frozen=True, tag="MACHINE"):
    """Follows each reload, and comes before the first proposal on a new machine."""

    name: Text
    digest: Text
    """Of the model that the daemon plans on."""
    next: Text | None = None
    """The digest of a model that is to take its place."""
    error: Text | None = None
    """Why the reload changed nothing."""


class Propose(Message, frozen=True, tag="PROPOSE"):
    id: Count
    lines: Count


class Plan(Message, frozen=True, tag="PLAN", kw_only=True):
    plan: Count
    job: Name
    seq: Seq
    attributes: Pairs = ()
    image_front: Reference | None = field(name="image.front", default=None)
    image_back: Reference | None = field(name="image.back", default=None)
    steps: Steps
    end: Time


class Route(Message, frozen=True, tag="ROUTE"):
    plan: Count
    steps: Steps
    end: Time


class Revoke(Message, frozen=True, tag="REVOKE"):
    plan: Count


class Ack(Message, frozen=True, tag="ACK"):
    plan: Count


class Pong(Message, frozen=True, tag="PONG"):
    pass


class InjectJam(Message, frozen=True, tag="INJECT"):
    """Only for a controller that said `simulator=yes`."""

    jam: Count


class InjectModule(Message, frozen=True, tag="INJECT"):
    """Only for a controller that said `simulator=yes`."""

    module: Name
    state: Literal["on", "off"]


class InjectFeeder(Message, frozen=True, tag="INJECT"):
    """An operator's `Feeder`, passed on to a controller that said `simulator=yes`."""

    feeder: Name
    stock: Name | None = None
    sheets: Count | None = None


class InjectTray(Message, frozen=True, tag="INJECT"):
    """An operator's `Tray`, passed on to a controller that said `simulator=yes`."""

    tray: Name
    sheets: Count
    finisher: Flag = False
    """The loose sheets in its finisher are taken out too."""
    only: Flag = False
    """Nothing else is taken. `sheets` is then merely the daemon's count of what stays."""


# Off-line


class Summary(Message, frozen=True, tag="SUMMARY"):
    sheets: Count
    makespan: Time
    cost: Number
    figures: Pairs = ()


Request = (
    Hello
    | Job
    | Sheet
    | End
    | Cancel
    | ChangeJob
    | Move
    | Reprint
    | Watch
    | Unblock
    | Remake
    | Pause
    | Resume
    | Status
    | ListJobs
    | ListLevels
    | ListChores
    | ListHistory
    | ListAccounts
    | Trace
    | ListTrace
    | Feeder
    | Tray
    | Finisher
)
Reply = Ok | JobState | QueueState | Error
Row = (
    ListedJob
    | ListedFeeder
    | ListedTray
    | ForecastState
    | ListedChore
    | HistoryEntry
    | ListedAccount
    | TraceState
    | TracedLine
)
Event = Done | Finished | Lost | Purged | Spoiled | Cleared
FromController = (
    ControllerHello
    | Ready
    | Accept
    | Reject
    | Delivered
    | Broken
    | Suspect
    | Halt
    | Run
    | Seen
    | Module
    | DeltaE
    | Feeder
    | Tray
    | Finisher
    | Ping
    | Reload
)
Change = Plan | Route | Revoke
"""A line of a proposal."""
ToController = (
    Welcome
    | MachineState
    | Propose
    | Change
    | Ack
    | Pong
    | InjectJam
    | InjectModule
    | InjectFeeder
    | InjectTray
    | Error
)
Recorded = ControllerHello | Job | Change | Seen | Delivered | Broken | Spoiled | Summary
"""What counts in the output of `plan`, or in a simulator's log."""
