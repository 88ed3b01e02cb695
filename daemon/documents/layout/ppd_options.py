"""Translate the words of a CUPS queue's PPD file, which print dialogues use, into IPP's.

A queue sends both kinds. Where a person chose a PPD option, the IPP attribute beside it has only the queue's default.
Where a person chose the IPP attribute, the queue adds the PPD option that means the same. So the PPD option prevails.
"""

from __future__ import annotations

from collections.abc import Sequence

from daemon.documents.layout.media import by_name
from daemon.documents.layout.ticket import Paper
from daemon.documents.layout.words import FINISHINGS, keywords, show, word
from protocol.ipp import Attributes

_IDLE = {
    "ColorModel": "RGB",
    "cupsPrintQuality": "Normal",
    **dict.fromkeys(("FoldType", "PunchMedia", "StapleLocation"), "None"),
}
"""Choices that ask for nothing."""
_CHOICES = {
    ("ColorModel", "Gray"): ("print-color-mode", "monochrome"),
    ("Duplex", "None"): ("sides", "one-sided"),
    ("OutputBin", "Auto"): ("output-bin", "auto"),
    ("Duplex", "DuplexNoTumble"): ("sides", "two-sided-long-edge"),
    ("Duplex", "DuplexTumble"): ("sides", "two-sided-short-edge"),
}
_FINISHERS = {"StapleLocation": "staple", "PunchMedia": "punch"}
_POSITIONS = {
    "SinglePortrait": "top-left",
    "SingleLandscape": "top-right",
    "SingleRevPortrait": "bottom-right",
    "SingleRevLandscape": "bottom-left",
} | {
    f"{count.title()}{turn}": f"{count}-{edge}"
    for count in ("dual", "triple", "quad")
    for turn, edge in (("Portrait", "left"), ("Landscape", "top"), ("RevPortrait", "right"), ("RevLandscape", "bottom"))
}


def without_ppd_options(given: Attributes, papers: Sequence[Paper]) -> Attributes:
    """One that is not understood stays, to be reported."""
    result = {name: values for name, values in given.items() if name not in _IDLE or word(values) != _IDLE[name]}
    if word(given.get("ColorModel")) == "RGB" and word(given.get("print-color-mode")) == "monochrome":
        del result["print-color-mode"]
    for (option, choice), (name, keyword) in _CHOICES.items():
        if word(result.get(option)) == choice:
            del result[option]
            result[name] = keywords(keyword)
    if (booklet := show(result.get("Booklet", ())).lower()) in ("true", "false"):
        del result["Booklet"]
        if booklet == "true":
            result["finishings"] = result.get("finishings", ()) + keywords("booklet-maker")
    if "cupsFinishingTemplate" in result:
        result["finishings"] = result.get("finishings", ()) + result.pop("cupsFinishingTemplate")
    for option, name in (("Collate", "collate"), ("OutputBin", "output-bin"), ("OutputOrder", "outputorder")):
        if option in result:
            result[name] = result.pop(option)
    for option, kind in _FINISHERS.items():
        if (finishing := f"{kind}-{_POSITIONS.get(word(result.get(option)) or '')}") in FINISHINGS:
            del result[option]
            result["finishings"] = result.get("finishings", ()) + keywords(finishing)
    chosen = result.pop("PageSize", ()) + result.pop("MediaType", ())
    if chosen and "media-col" not in result:
        # `media` may add to the choice, as a stock's name does. If it names other paper, it is the queue's default.
        named = result.get("media", ())
        contradicts = by_name(named, papers, papers[0]) and not by_name(named + chosen, papers, papers[0])
        result["media"] = chosen if contradicts else named + chosen
    return result
