"""Which annotations of a page print, what each looks like, and where it lies (ISO 32000-1, section 12.5)."""

from __future__ import annotations

from typing import Any, NamedTuple

import pikepdf
from pikepdf import Dictionary, Matrix, Rectangle, Stream

from daemon.documents.pdf.document import Page
from daemon.documents.pdf.fields import field_entry, sketch_field
from daemon.documents.pdf.layers import prints
from daemon.documents.pdf.markup import sketch_markup
from daemon.documents.pdf.objects import Box, box, entries, entry, listed, name, number, numbers

_HIDDEN = 1 << 1
_PRINT = 1 << 2
_NO_ROTATE = 1 << 4


class Annotation(NamedTuple):
    source: pikepdf.Object
    form: pikepdf.Object | None
    matrix: Matrix
    """Places the form on the page."""
    loss: str = ""
    """What of it does not print as it should."""


def printed_annotations(pdf: pikepdf.Pdf, page: Page) -> list[Annotation]:
    """The document's layers must be settled. Appearances that are made here become objects of `pdf`."""
    printed = []
    for source in listed(page.node.get("/Annots")):
        flags = int(number(entry(source, "/F")))
        kind = name(entry(source, "/Subtype"))
        if flags & (_PRINT | _HIDDEN) != _PRINT or kind == "Popup" or not prints(source.get("/OC")):
            continue
        if not (frame := box(source.get("/Rect"))) or not (annotation := _appearance(pdf, page, source, kind, frame)):
            continue
        if flags & _NO_ROTATE or kind == "Text":
            # It stays upright on a page that is turned, and hangs from its upper left corner.
            turn = Matrix().translated(frame[0], frame[3]).rotated(90 * page.quarters).translated(-frame[0], -frame[3])
            annotation = annotation._replace(matrix=annotation.matrix @ turn)
        printed.append(annotation)
    return printed


def _appearance(pdf: pikepdf.Pdf, page: Page, source: pikepdf.Object, kind: str, frame: Box) -> Annotation | None:
    acro_form = pdf.Root.get("/AcroForm")
    normal = entry(source, "/AP", "/N")
    own = _placed(source, _in_its_state(source, normal), frame)
    if own and own.form is not None and "/Resources" not in own.form:
        own.form.Resources = _borrowed_resources(acro_form, page)
    brings_none = not isinstance(normal, Stream) and not entries(normal)
    if kind == "Widget":
        # With this flag, the writer says that the appearances may not show the values.
        stale = entry(acro_form, "/NeedAppearances") is True
        shows_text = name(field_entry(source, "/FT")) in ("Tx", "Ch")
        if not (brings_none or (stale and (shows_text or not own))):
            return own
        sketch = sketch_field(source, frame, acro_form)
    elif not brings_none or kind == "Link":
        return own
    elif markup := sketch_markup(source, frame, entry(acro_form, "/DR", "/Font")):
        sketch = markup
    else:
        return Annotation(source, None, Matrix(), f"an annotation of the kind {kind[:30] or '?'} cannot be drawn")
    if sketch.lettering and sketch.lettering.lost_letters:
        if own:
            return own._replace(loss="a form field may show an earlier value")
        return Annotation(source, sketch.as_form(pdf), Matrix(), "some letters of a field or a note cannot be drawn")
    return Annotation(source, sketch.as_form(pdf), Matrix())


def _borrowed_resources(acro_form: Any, page: Page) -> Dictionary:
    """Viewers look here for what an appearance with no resources of its own names."""
    borrowed = Dictionary()
    for resources in (page.resources, entry(acro_form, "/DR")):
        for category, parts in entries(resources).items():
            known = entries(borrowed.get(category)) | entries(parts)
            borrowed[category] = Dictionary({key: part for key, part in known.items() if part is not None})
    return borrowed


def _in_its_state(source: pikepdf.Object, normal: Any) -> Any:
    """A check box, say, has one appearance for each state."""
    if not isinstance(normal, Dictionary):
        return normal
    states = entries(normal)
    state = source.get("/AS") or field_entry(source, "/V")
    if isinstance(state, pikepdf.Name):
        return normal.get(state)
    return next(iter(states.values())) if len(states) == 1 and not field_entry(source, "/FT") else states.get("/Off")


def _placed(source: pikepdf.Object, form: Any, frame: Box) -> Annotation | None:
    """The form's box, as its own matrix leaves it, is stretched over the annotation's."""
    if not isinstance(form, Stream):
        return None
    left, bottom, right, top = frame
    corners = box(form.get("/BBox")) or (0, 0, right - left, top - bottom)
    own = numbers(form.get("/Matrix"))
    extent = (Matrix(*own) if len(own) == 6 else Matrix()).transform(Rectangle(*corners))
    if not (extent.width and extent.height and left < right and bottom < top):
        return None
    form.Subtype = pikepdf.Name.Form
    form.BBox = list(corners)
    across = (right - left) / extent.width
    up = (top - bottom) / extent.height
    return Annotation(source, form, Matrix(across, 0, 0, up, left - across * extent.llx, bottom - up * extent.lly))
