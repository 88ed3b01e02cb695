"""Unpack a stream as far as it goes, and tell what is wrong with it."""

from __future__ import annotations

import zlib
from typing import Any, NamedTuple

import pikepdf
from pikepdf import Dictionary, Name, StreamDecodeLevel

from daemon.documents.pdf.objects import entry, listed, name, number

_ABBREVIATIONS = {
    "Fl": "FlateDecode",
    "LZW": "LZWDecode",
    "A85": "ASCII85Decode",
    "AHx": "ASCIIHexDecode",
    "RL": "RunLengthDecode",
    "DCT": "DCTDecode",
    "CCF": "CCITTFaxDecode",
}
_PICTURE_FILTERS = ("DCTDecode", "JPXDecode", "JBIG2Decode", "CCITTFaxDecode")
_BROKEN = "compressed data is broken"
_FLUSH = b"\x00\x00\xff\xff"
"""Some writers end their data with this empty block, and leave out the mark for the last one."""


class Unpacked(NamedTuple):
    data: bytes
    fault: str = ""
    checked: bool = False
    """Whether a checksum vouches for the data."""
    picture_filter: str = ""
    """The filter for pictures in which the data still is."""


def unpack(stream: pikepdf.Object) -> Unpacked:
    result = Unpacked(stream.read_raw_bytes())
    all_parameters = listed(stream.get("/DecodeParms"))
    for index, method in enumerate(map(name, listed(stream.get("/Filter")))):
        method = _ABBREVIATIONS.get(method, method)
        parameters = all_parameters[index] if index < len(all_parameters) else None
        if method in _PICTURE_FILTERS:
            return result._replace(picture_filter=method)
        if method == "Crypt" or not result.data:
            continue
        step = _inflate(result.data) if method == "FlateDecode" else decode(result.data, method, parameters)
        if method == "FlateDecode" and number(entry(parameters, "/Predictor")) > 1:
            # qpdf undoes a predictor only as a part of this filter.
            step = step._replace(data=decode(zlib.compress(step.data, 0), method, parameters).data)
        result = Unpacked(step.data, result.fault or step.fault, result.checked or step.checked)
    return result


def decode(data: bytes, method: str, parameters: Any = None) -> Unpacked:
    """Have qpdf undo one filter."""
    with pikepdf.new() as scratch:
        stream = scratch.make_stream(data, Filter=Name(f"/{method or 'None'}"))
        if isinstance(parameters, Dictionary):
            stream.DecodeParms = {key: value for key, value in parameters.items() if isinstance(value, int)}
        try:
            return Unpacked(stream.read_bytes(StreamDecodeLevel.all))
        except (pikepdf.PdfError, pikepdf.DataDecodingError, RuntimeError, ValueError) as error:
            # qpdf reports a want of memory as it does damage.
            if "bad_alloc" in f"{error} {scratch.get_warnings()}":
                raise MemoryError from None
            return Unpacked(b"", _BROKEN)


def _inflate(packed: bytes) -> Unpacked:
    """qpdf passes over a wrong checksum. zlib's own check cannot tell a missing one from data that is cut off."""
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    if packed[0] & 0x0F != zlib.DEFLATED or int.from_bytes(packed[:2]) % 31:
        return Unpacked(b"", _BROKEN)
    try:
        data = inflater.decompress(memoryview(packed)[2:])
    except zlib.error:
        return Unpacked(_sound_start(packed[2:]), _BROKEN)
    if not inflater.eof:
        return Unpacked(data, "" if packed.rstrip(b"\r\n").endswith(_FLUSH) else "compressed data is cut off")
    checksum = inflater.unused_data[:4]
    if checksum == zlib.adler32(data).to_bytes(4):
        return Unpacked(data, checked=True)
    return Unpacked(data, "a checksum is wrong" if len(checksum) == 4 and checksum.strip(b"\r\n") else "")


def _sound_start(packed: bytes) -> bytes:
    """zlib drops the output of a call that fails, so it gets small pieces."""
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    pieces = []
    step = 1 + len(packed) // 4096
    for start in range(0, len(packed), step):
        try:
            pieces.append(inflater.decompress(packed[start : start + step]))
        except zlib.error:
            break
    return b"".join(pieces)
