"""Dates as people write and read them, in this computer's time zone. Elsewhere a date is the seconds since 1970."""

from __future__ import annotations

import re
from datetime import datetime, time, timedelta, tzinfo

from planner.errors import InputError

_TIME_OF_DAY = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?")


def day_of(date: int) -> str:
    return f"{datetime.fromtimestamp(date):%Y-%m-%d}"


def full_date(date: int) -> str:
    return f"{datetime.fromtimestamp(date):%Y-%m-%d %H:%M:%S}"


def date_with_zone(date: int) -> str:
    """For a reader who may be elsewhere."""
    return f"{datetime.fromtimestamp(date).astimezone():%Y-%m-%d %H:%M %Z}"


def next_time_of_day(text: str, now: float, zone: tzinfo | None = None) -> int | None:
    """When the clock next reads so, such as 18:00. None if the text is no time of day."""
    if not (found := _TIME_OF_DAY.fullmatch(text)):
        return None
    hour, minute, second = (int(part or 0) for part in found.groups())
    today = datetime.combine(datetime.fromtimestamp(now, zone), time(hour, minute, second), zone)
    return int((today if today.timestamp() > now else today + timedelta(days=1)).timestamp())


def read_date(flag: str, text: str) -> int:
    """A day, which stands for its start, or a day and a time."""
    try:
        if (date := datetime.fromisoformat(text)).year in range(1971, 3000):
            return int(date.timestamp())
    except ValueError:
        pass
    raise InputError(f"{flag} {text!r}: write a date such as 2030-01-31, or '2030-01-31 18:00'")


def read_future_time(flag: str, text: str, now: float) -> int:
    """A time of day, a date, or for scripts the seconds since 1970."""
    if date := next_time_of_day(text, now):
        return date
    try:
        date = int(text) if re.fullmatch("[0-9]{10}", text) else read_date(flag, text)
    except InputError:
        raise InputError(f"{flag} {text!r}: write a time such as 18:00, or '2030-01-31 18:00'") from None
    if date <= now:
        raise InputError(f"{flag} {text!r}: that time has passed")
    return date
