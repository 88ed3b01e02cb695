"""Tell two models apart, whatever files they came from. docs/integrator/protocol.md defines the digest."""

from __future__ import annotations

import hashlib
import json

import msgspec
from msgspec.structs import replace

from planner.model.machine import Machine

_HEX_DIGITS = 16
"""Enough to rule out an accident, and few enough to compare by eye. It is no defence against a forger."""


def without_drawing(machine: Machine) -> Machine:
    return replace(machine, actions=tuple(replace(action, via=()) for action in machine.actions), geometry=None)


def model_digest(machine: Machine) -> str:
    flat = json.loads(msgspec.json.encode(without_drawing(machine)), parse_float=_number)
    return hashlib.sha256(json.dumps(flat, sort_keys=True, separators=(",", ":")).encode()).hexdigest()[:_HEX_DIGITS]


def _number(text: str) -> int | float:
    """2.0 and 2 are the same cost."""
    return int(value) if (value := float(text)).is_integer() else value
