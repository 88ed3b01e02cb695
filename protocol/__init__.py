"""Sheetpath's line protocol, with no I/O. The asyncio client is in `client`, and the kit for controllers in `kit`.

This folder is `protocol` within Sheetpath, and `sheetpath_protocol` where it is installed by itself. So its modules
import each other by relative names, and nothing else but msgspec.

from sheetpath_protocol import decode_request, encode, messages

decode_request(b"SHEET job=a seq=1 front=mono")  # messages.Sheet("a", 1, (("front", "mono"),))
encode(messages.Ok("a", 1))  # b"OK job=a seq=1\\n"
"""

from . import messages
from .codec import (
    decode_from_controller,
    decode_recorded,
    decode_request,
    decode_to_controller,
    decode_to_submitter,
    encode,
)
from .errors import Code, ProtocolError
from .lines import MAX_LINE, LineBuffer
from .link import Link, LinkState
from .values import MAX_NAME

__version__ = "0.3.0"
"""Of all of Sheetpath. The metadata of both its distributions takes it from here."""

__all__ = [
    "MAX_LINE",
    "MAX_NAME",
    "Code",
    "LineBuffer",
    "Link",
    "LinkState",
    "ProtocolError",
    "decode_from_controller",
    "decode_recorded",
    "decode_request",
    "decode_to_controller",
    "decode_to_submitter",
    "encode",
    "messages",
]
