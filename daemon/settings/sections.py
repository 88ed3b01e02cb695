"""Every setting, with its default. Spans of time are microseconds, and sizes are bytes."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator
from pydantic_settings import NoDecode

from daemon.settings.values import (
    SECOND,
    Address,
    CommaSeparated,
    Count,
    Endpoint,
    HostName,
    Located,
    PresetName,
    PresetOptions,
    Share,
    Size,
    Span,
    Timeout,
    Whole,
)
from planner.errors import InputError
from planner.manager.policy import MAX_EFFORT, Heuristic, Policy
from planner.model.work import JamPolicy
from protocol import MAX_LINE, MAX_NAME

Port = Literal["submit", "controller", "http"]

_POLICY = Policy()


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Listen(_Section):
    submit: Endpoint = Address("127.0.0.1", 7410)
    controller: Endpoint = Address("127.0.0.1", 7411)
    http: Endpoint = Address("127.0.0.1", 7412)
    allow_open: bool = False


class TokenFiles(_Section):
    submitter: Located | None = None
    controller: Located | None = None
    operator: Located | None = None


class Tls(_Section):
    certificate: Located | None = None
    key: Located | None = None
    ports: Annotated[tuple[Port, ...], NoDecode, CommaSeparated] = ("submit", "controller", "http")


class Planning(_Section):
    objective: str = _POLICY.objective
    effort: Annotated[Whole, Field(le=MAX_EFFORT)] = _POLICY.effort
    heuristic: Heuristic = _POLICY.heuristic
    table_cache: Whole = _POLICY.table_cache
    node_budget: Count = _POLICY.node_budget
    time_budget: Timeout = _POLICY.time_budget
    spare_share: Share = _POLICY.spare_share
    cycles: bool = _POLICY.cycles
    reserve: Whole = _POLICY.reserve
    window: Timeout | None = _POLICY.window
    release_lead: Timeout = _POLICY.release_lead
    reroute_lead: Timeout = _POLICY.reroute_lead
    max_tries: Count = _POLICY.max_tries
    warm_time: Span = _POLICY.warm_time
    warm_up_prints: Whole = _POLICY.warm_up_prints
    strict_order: bool = _POLICY.strict_order
    group_wait: Span = _POLICY.group_wait
    max_wait: Timeout = _POLICY.max_wait
    jam: JamPolicy = _POLICY.jam

    @field_validator("objective")
    @classmethod
    def _known_objective(cls, objective: str) -> str:
        from planner.manager import check_policy

        try:
            check_policy(Policy(objective=objective))
        except InputError as error:
            raise ValueError(error) from None
        return objective

    def policy(self) -> Policy:
        return Policy(**dict(self))


class Limits(_Section):
    line_length: Annotated[Size, Field(ge=256)] = MAX_LINE
    name_length: Count = MAX_NAME
    connections: Count = 256
    open_jobs: Count = 10_000
    backlog: Count = 10_000_000
    unread: Size = 4 << 20


class Timeouts(_Section):
    greeting: Timeout = 10 * SECOND
    silence: Timeout = 5 * SECOND
    answer: Timeout = 5 * SECOND
    worker: Timeout = 20 * SECOND
    stop: Timeout = 5 * SECOND
    open_job: Timeout = 300 * SECOND
    end_open_job: Timeout | None = None


class Keeping(_Section):
    keep_finished: Span = 7 * 86400 * SECOND
    reserve: Size = 64 << 20


class Documents(_Section):
    size: Size = 2 << 30
    pages: Count = 100_000
    spool: Size = 20 << 30
    memory: Annotated[Size, Field(ge=256 << 20)] = 4 << 30
    time: Annotated[Timeout, Field(le=86400 * SECOND)] = 120 * SECOND
    keep: Span = 86400 * SECOND
    hold_on_notes: bool = False
    auto_media: bool = False


class Console(_Section):
    hosts: Annotated[tuple[HostName, ...], NoDecode, CommaSeparated] = ()
    public: bool = False


class Recording(_Section):
    file: Located | None = None
    size: Annotated[Size, Field(ge=1 << 10, le=128 << 20)] = 32 << 20
    keep: Annotated[Whole, Field(le=1000)] = 5


class Logging(_Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["auto", "text", "json"] = "auto"


class Settings(_Section):
    format: Literal[1] = 1
    machine: str | None = None
    state: Located | None = None
    listen: Listen = Listen()
    tokens: TokenFiles = TokenFiles()
    tls: Tls = Tls()
    planner: Planning = Planning()
    limits: Limits = Limits()
    timeouts: Timeouts = Timeouts()
    journal: Keeping = Keeping()
    documents: Documents = Documents()
    presets: dict[PresetName, PresetOptions] = {}
    """Each has options as after `lp -o`."""
    console: Console = Console()
    recording: Recording = Recording()
    log: Logging = Logging()

    @field_validator("machine")
    @classmethod
    def _beside_the_file(cls, machine: str, info: ValidationInfo) -> str:
        """A bare word is the name of a shipped machine."""
        return str(info.context["folder"] / machine) if info.context and {".", "/"} & set(machine) else machine
