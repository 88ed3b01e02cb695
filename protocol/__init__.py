"""Sheetpath's line protocol, with no I/O. The asyncio client is `protocol.client`.

from protocol import decode_request, encode, messages

decode_request(b"SHEET job=a seq=1 front=mono")  # messages.Sheet("a", 1, (("front", "mono"),))
encode(messages.Ok("a", 1))  # b"OK job=a seq=1\\n"
"""

from protocol import messages
from protocol.codec import (
    decode_from_controller,
    decode_recorded,
    decode_request,
    decode_to_controller,
    decode_to_submitter,
    encode,
)
from protocol.errors import Code, ProtocolError
from protocol.lines import MAX_LINE, LineBuffer
from protocol.link import Link, LinkState
from protocol.values import MAX_NAME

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
