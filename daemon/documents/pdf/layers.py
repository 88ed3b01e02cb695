"""Which layers print. PDF calls them optional content groups."""

from __future__ import annotations

from typing import Any

import pikepdf
from pikepdf import Array, Dictionary, Name

from daemon.documents.pdf.objects import entry, listed, name

_DEEPEST = 32


def settle_layers(pdf: pikepdf.Pdf) -> None:
    """Write into each layer whether it prints. The document says so elsewhere, and a face gets only the layers."""
    usual = entry(pdf.Root, "/OCProperties", "/D")
    on, off = ({layer.objgen for layer in _layers(entry(usual, key))} for key in ("/ON", "/OFF"))
    for layer in _layers(entry(pdf.Root, "/OCProperties", "/OCGs")):
        shown = layer.objgen not in off and (layer.objgen in on or name(entry(usual, "/BaseState")) != "OFF")
        printed = {"ON": True, "OFF": False}.get(name(entry(layer, "/Usage", "/Print", "/PrintState")), shown)
        state = Name.ON if printed else Name.OFF
        layer.Type = Name.OCG
        layer.Usage = Dictionary(Print=Dictionary(PrintState=state), View=Dictionary(ViewState=state))
        layer.Intent = Name.View


def declare_layers(faces: pikepdf.Pdf) -> None:
    """List the settled layers that were copied into this PDF."""
    if layers := [part for part in faces.objects if name(entry(part, "/Type")) == "OCG"]:
        hidden = [layer for layer in layers if not prints(layer)]
        faces.Root.OCProperties = Dictionary(OCGs=layers, D=Dictionary(OFF=hidden))


def prints(condition: Any) -> bool:
    """For an /OC entry: a settled layer, a rule over several (a membership dictionary), or nothing."""
    if name(entry(condition, "/Type")) != "OCMD":
        return name(entry(condition, "/Usage", "/Print", "/PrintState")) != "OFF"
    if isinstance(expression := condition.get("/VE"), Array):
        return _is_true(expression, _DEEPEST)
    states = [_is_true(layer, 0) for layer in _layers(condition.get("/OCGs"))]
    policies = {"AllOn": all(states), "AnyOff": not all(states), "AllOff": not any(states)}
    return not states or policies.get(name(condition.get("/P")), any(states))


def _is_true(expression: Any, depth: int) -> bool:
    if not (isinstance(expression, Array) and len(expression) > 1 and depth):
        return name(entry(expression, "/Usage", "/Print", "/PrintState")) != "OFF"
    operator, *terms = listed(expression)
    states = [_is_true(term, depth - 1) for term in terms]
    return {"Not": not states[0], "And": all(states)}.get(name(operator), any(states))


def _layers(value: Any) -> list[pikepdf.Object]:
    return [layer for layer in listed(value) if isinstance(layer, Dictionary)]
