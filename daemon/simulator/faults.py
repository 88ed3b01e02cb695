"""What can go wrong, and what people do to drawers and trays. Spans are microseconds of machine time."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from daemon.settings import values


def _plain_in_code(value: object, parse: ValidatorFunctionWrapHandler, info: ValidationInfo) -> object:
    """A file must give the unit. Code may give microseconds."""
    return value if info.context is None and type(value) is int and value >= 0 else parse(value)


Span = Annotated[values.Span, WrapValidator(_plain_in_code)]
Sheets = Annotated[int, Field(ge=0, le=1_000_000_000, strict=True)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class _Fault(Table):
    at: Span = 0
    """After the simulator's start, or after the call that injects it."""


class Reject(_Fault):
    """Refuse the next `count` proposals, or with `lasts` every step of one module for that long."""

    kind: Literal["reject"] = "reject"
    count: values.Count = 1
    module: str | None = None
    lasts: Span | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.lasts is None and self.module is not None:
            raise ValueError("a module is refused for a time; add lasts")
        if self.lasts is not None and self.count != 1:
            raise ValueError("give count or lasts, not both")
        return self


class Off(_Fault):
    kind: Literal["off"] = "off"
    module: str
    capability: str | None = None
    notice: Span = 0
    lasts: Span | None = None
    reason: str | None = None
    announced: bool = False
    """The controller tells beforehand when it will be back, as with warming up or cleaning."""

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.announced and self.lasts is None:
            raise ValueError("an announced pause has an end; add lasts")
        return self


class On(_Fault):
    kind: Literal["on"] = "on"
    module: str
    capability: str | None = None
    notice: Span = 0


class Jam(_Fault):
    """Waits, for at most `within`, until a sheet that matches is in the machine. Its module stays off for `lasts`."""

    kind: Literal["jam"] = "jam"
    plan: values.Whole | None = None
    job: str | None = None
    seq: values.Count | None = None
    module: str | None = None
    purging: bool = False
    within: Span | None = None
    lasts: Span | None = None


class Door(_Fault):
    """The whole machine halts, and every sheet in it stops."""

    kind: Literal["door"] = "door"
    reason: str = "door open"
    lasts: Span


class DoubleFeed(_Fault):
    """The next sheet that matches is bad. That is seen as it is fed, or with `unnoticed` only as it lands."""

    kind: Literal["double_feed"] = "double_feed"
    job: str | None = None
    seq: values.Count | None = None
    reason: str = "double feed"
    unnoticed: bool = False


class DeltaE(_Fault):
    kind: Literal["delta_e"] = "delta_e"
    a: str
    b: str
    value: Annotated[float, Field(ge=0, strict=True)]


class Drop(_Fault):
    """Hang up: at once, or if `unanswered` between deciding on the next proposal and answering it."""

    kind: Literal["drop"] = "drop"
    unanswered: bool = False
    lasts: Span = 0


class Silence(_Fault):
    """From the next proposal on, neither read nor write. The sheets move on."""

    kind: Literal["silence"] = "silence"
    lasts: Span


class Repeat(_Fault):
    """Send the latest report again, word for word."""

    kind: Literal["repeat"] = "repeat"


class Unknown(_Fault):
    """Report a plan that was never proposed."""

    kind: Literal["unknown"] = "unknown"


class Reboot(_Fault):
    """Lose every plan without a word, and come back with the clock at `clock`, or at a random time."""

    kind: Literal["reboot"] = "reboot"
    clock: Span | None = None
    lasts: Span = 0
    forgets: bool = False
    """As in a power cut, it also loses the reports that have no ACK, and which proposal it accepted last."""


class Drift(_Fault):
    """From now on the clock gains so many parts in a million."""

    kind: Literal["drift"] = "drift"
    ppm: Annotated[float, Field(ge=-100_000, le=100_000, strict=True)]


class DrawerContents(Table):
    """What lies in a drawer. With no `stock` it feeds whatever its actions allow, and with no `sheets` for ever."""

    stock: str | None = None
    sheets: Sheets | None = None


class Load(_Fault, DrawerContents):
    """What is left out stays as it was, but a new stock has no count."""

    kind: Literal["load"] = "load"
    module: str

    @model_validator(mode="after")
    def _something(self) -> Self:
        if self.stock is None and self.sheets is None:
            raise ValueError("give stock, sheets or both")
        return self


class Unload(_Fault):
    """Leave so many `sheets` on a tray. With `finisher`, also take the loose sheets out of the one before it."""

    kind: Literal["unload"] = "unload"
    tray: str
    sheets: Sheets = 0
    finisher: bool = False


class ReachIn(_Fault):
    """Take so many loose `sheets` out of the finisher before a tray, or all of them. The tray's stack stays."""

    kind: Literal["reach_in"] = "reach_in"
    tray: str
    sheets: Annotated[Sheets, Field(ge=1)] | None = None


class Miscount(_Fault):
    """A drawer has so many `sheets` fewer than the controller counts, or a tray so many more."""

    kind: Literal["miscount"] = "miscount"
    module: str | None = None
    tray: str | None = None
    sheets: Annotated[Sheets, Field(ge=1)]

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.module is None) == (self.tray is None):
            raise ValueError("give either module or tray")
        return self


PaperChange = Load | Unload | ReachIn | Miscount
Fault = (
    Reject
    | Off
    | On
    | Jam
    | Door
    | DoubleFeed
    | DeltaE
    | Drop
    | Silence
    | Repeat
    | Unknown
    | Reboot
    | Drift
    | PaperChange
)
