"""The encoding of the Internet Printing Protocol (RFC 8010), with no I/O and no knowledge of any attribute.

request = IppMessage((2, 0), 0x000B, 1, (Group(1, {"attributes-charset": (Value(Tag.CHARSET, "utf-8"),)}),))
IppDecoder().feed(encode_ipp(request) + b"%PDF")  # (request, b"%PDF")
"""

from .decoding import IppDecoder
from .encoding import encode_ipp
from .parts import Attributes, Group, IppMessage, Tag, Value

__all__ = ["Attributes", "Group", "IppDecoder", "IppMessage", "Tag", "Value", "encode_ipp"]
