"""Generate PDFs that combine features, and compare each face with poppler's pictures of its pages.

`FACE_SEEDS=500 pytest tests/documents/test_faces_against_poppler.py` tries more of them.
"""

import os
import random

import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import Image, ImageChops, ImageFilter, ImageOps

from daemon.documents.layout.imposition import impose
from daemon.documents.layout.placement import place
from daemon.documents.pdf.examination import examine
from daemon.documents.pdf.rendering import Renderer
from tests.documents.pdfs import FONT, needs, picture, saved, spread

pytestmark = needs("pdftoppm")

HIDDEN = 2
PRINT = 4
NO_ROTATE = 16
NO_VIEW = 32
SLOT = 130
"""Each mark has a square of this size to itself."""


class Generator:
    """Poppler draws for the screen. So the twin `for_screen` has on its screen what the other has on paper."""

    def __init__(self, seed, for_screen):
        self.chance = random.Random(seed)
        self.for_screen = for_screen
        self.pdf = pikepdf.new()
        self.palette = self.chance.choice([[(0, 0, 0)], [(0, 0, 0)] * 6 + [(1, 0, 0), (0, 0.4, 1)]])
        self.layers = self.make_layers()
        self.pdf.Root.AcroForm = Dictionary(Fields=[], DR=FONT, NeedAppearances=self.sometimes())
        self.units = []
        tree = self.pdf.Root.Pages
        tree.Kids = [self.branch(tree) for _ in range(self.chance.randint(1, 2))]
        tree.Count = len(self.units)

    def sometimes(self, share=0.4):
        return self.chance.random() < share

    def colour(self):
        return list(self.chance.choice(self.palette))

    def fill(self):
        return "{} {} {} rg".format(*self.colour())

    def make_layers(self):
        base = self.sometimes(0.7)
        layers, states = [], {True: [], False: []}
        for _ in range(4):
            layer = self.pdf.make_indirect(Dictionary(Type=Name.OCG, Name=self.chance.choice("ab")))
            shown = self.sometimes(0.5)
            if self.sometimes():
                printed = self.sometimes(0.5)
                layer.Usage = Dictionary(Print=Dictionary(PrintState=Name.ON if printed else Name.OFF))
                shown = printed if self.for_screen else shown
            if self.sometimes() or shown != base:
                states[shown].append(layer)
            layers.append(layer)
        usual = Dictionary(BaseState=Name.ON if base else Name.OFF, ON=states[True], OFF=states[False])
        self.pdf.Root.OCProperties = Dictionary(OCGs=layers, D=usual)
        return layers

    def condition(self):
        a, b, c = self.chance.sample(self.layers, 3)
        policy = self.chance.choice([Name.AllOn, Name.AnyOn, Name.AllOff, Name.AnyOff])
        rules = [{"OCGs": [a, b], "P": policy}, {"OCGs": a}, {"VE": [Name.Or, [Name.Not, a], [Name.And, b, c]]}]
        rule = self.pdf.make_indirect(Dictionary(Type=Name.OCMD, **self.chance.choice(rules)))
        return self.chance.choice([a, rule])

    def branch(self, tree):
        branch = self.pdf.make_indirect(Dictionary(Type=Name.Pages, Parent=tree))
        left, bottom = self.chance.choice([(0, 0), (-200, 90)])
        width, height = self.chance.choice([(595, 842), (792, 612), (420, 595)])
        resources = Dictionary({**FONT, "/XObject": {}, "/Properties": {}})
        shared = {"/MediaBox": [left, bottom, left + width, bottom + height], "/Resources": resources}
        shared["/Rotate"] = self.chance.choice([0, 0, 90, 180, 270, -90])
        if self.sometimes():
            shared["/CropBox"] = [left + width - 70, bottom + 60, left - 50, bottom + height - 80]
        slots = [
            (left + 10 + x * SLOT, bottom + 10 + y * SLOT) for x in range(width // SLOT) for y in range(height // SLOT)
        ]
        pages = [self.page(branch, resources, slots) for _ in range(self.chance.randint(1, 2))]
        for key, value in shared.items():
            for holder in self.chance.choice([[branch], pages]):
                holder[key] = value
        branch.Kids = pages
        branch.Count = len(pages)
        return branch

    def page(self, branch, resources, slots):
        page = self.pdf.make_indirect(Dictionary(Type=Name.Page, Parent=branch, Annots=[]))
        self.units.append(self.chance.choice([1, 1, 0.5, 1.5]))
        page.UserUnit = self.units[-1]
        marks = []
        for x, y in self.chance.sample(slots, self.chance.choice([1, 4, 12])):
            if self.sometimes(0.5):
                marks.append(self.mark(resources, x, y))
            else:
                page.Annots.append(self.annotation(page, x, y))
        # What a page leaves open at its end must not bear on its annotations.
        marks.append(self.chance.choice(["", "q 2 0 0 2 0 0 cm", "0 0 1 1 re W n"]))
        page.Contents = [self.pdf.make_stream(mark.encode()) for mark in marks]
        return page

    def form(self, **entries):
        content = f"{self.fill()} 10 20 25 80 re 10 20 80 25 re f".encode()
        return self.pdf.make_stream(content, Subtype=Name.Form, BBox=[10, 20, 90, 100], **entries)

    def mark(self, resources, x, y):
        key = f"/R{self.chance.getrandbits(32)}"
        steps = self.chance.choice(["0 0 90 50 re f", "BT /F 90 Tf 0 10 Td (M) Tj ET", f"{key} Do"])
        if steps.endswith("Do"):
            resources.XObject[key] = self.form(**({"OC": self.condition()} if self.sometimes() else {}))
        if self.sometimes():
            resources.Properties[key] = self.condition()
            steps = f"/OC {key} BDC {steps} EMC"
        return f"q 1 0 0 1 {x} {y} cm {self.fill()} {steps} Q"

    def annotation(self, page, x, y):
        entries = self.chance.choice([self.stamp, self.markup, self.markup, self.field])(x, y)
        flags = self.chance.choice([PRINT] * 5 + [0, PRINT | HIDDEN, PRINT | NO_VIEW])
        if self.for_screen:
            flags = PRINT if flags & (PRINT | HIDDEN) == PRINT else HIDDEN
        if entries["Subtype"] == Name.Stamp and self.sometimes(0.3):
            flags |= NO_ROTATE
        if self.sometimes(0.3):
            entries["OC"] = self.condition()
        entries = {"Type": Name.Annot, "Rect": [x, y, x + 110, y + 90], "F": flags, "P": page} | entries
        annotation = self.pdf.make_indirect(Dictionary(**entries))
        if entries["Subtype"] == Name.Widget:
            self.pdf.Root.AcroForm.Fields.append(annotation)
        return annotation

    def stamp(self, x, y):
        form = self.form(Matrix=self.chance.choice([[1, 0, 0, 1, 0, 0], [0, 2, -2, 0, 30, 40]]))
        if self.sometimes():
            return {
                "Subtype": Name.Stamp,
                "AP": {"/N": {"/A": form, "/B": self.form()}},
                "AS": self.chance.choice([Name.A, Name.B]),
            }
        return {"Subtype": Name.Stamp, "AP": {"/N": form}}

    def markup(self, x, y):
        corners = [x + 15, y + 15, x + 55, y + 70, x + 95, y + 15]
        shapes = {
            "Square": {"IC": self.colour()},
            "Circle": {},
            "Line": {"L": corners[:4]},
            "Polygon": {"Vertices": corners, "IC": self.colour()},
            "PolyLine": {"Vertices": corners},
            "Ink": {"InkList": [corners]},
            "Highlight": {"QuadPoints": [x, y + 20, x + 110, y + 20, x, y, x + 110, y]},
            "FreeText": {"Contents": "MM", "DA": f"/F 40 Tf {self.fill()}", "C": [0.8], "BS": {"/W": 2}},
        }
        kind = self.chance.choice(list(shapes))
        return {"Subtype": Name(f"/{kind}"), "C": self.colour(), "BS": {"/W": 10}} | shapes[kind]

    def field(self, x, y):
        entries = {"Subtype": Name.Widget, "FT": Name.Tx, "T": str(self.chance.random()), "V": "MM"}
        entries |= {"DA": f"/F 40 Tf {self.fill()}", "Q": self.chance.randrange(3)}
        # Poppler loses the text of a field that is turned further.
        entries["MK"] = {"/BG": [0.8], "/R": self.chance.choice([0, 0, 90])}
        return entries | ({"AP": {"/N": self.form()}} if self.sometimes(0.5) else {})


def ink_of(image):
    return "color" if spread(image) > 16 else "mono" if ImageChops.invert(image).getbbox() else "blank"


def expected_face(face, twin, units, size):
    pictures = [picture(twin, number) for number in face.pages]
    sizes = [[edge * units[n - 1] for edge in image.size] for n, image in zip(face.pages, pictures, strict=True)]
    matrix, cells = place(face, sizes)
    canvas = Image.new("RGB", size[::-1] if matrix[1] else size, "white")
    for image, (width, height), cell in zip(pictures, sizes, cells, strict=True):
        scaled = image.resize((round(width * cell.scale), round(height * cell.scale)), Image.Resampling.BOX)
        part = Image.new("RGB", (round(cell.width), round(cell.height)), "white")
        part.paste(scaled, ((part.width - scaled.width) // 2, (part.height - scaled.height) // 2))
        canvas.paste(part, (round(cell.left), round(canvas.height - cell.bottom - cell.height)))
    turns = {(1, 0): 0, (0, 1): 90, (-1, 0): 180, (0, -1): 270}
    return canvas.rotate(turns[matrix[:2]], expand=True), max(cell.scale for cell in cells)


@pytest.mark.parametrize("seed", range(int(os.environ.get("FACE_SEEDS", "15"))))
def test_a_face_shows_what_poppler_does(seed, tmp_path, ticket_for):
    generator = Generator(seed, for_screen=False)
    twin = saved(Generator(seed, for_screen=True).pdf)
    path = tmp_path / "generated.pdf"
    path.write_bytes(saved(generator.pdf))
    choose = generator.chance.choice
    options = f"number-up={choose([1, 1, 2, 4, 6])} print-scaling={choose(['fit', 'fit', 'fill', 'none'])}"
    ticket = ticket_for(f"{options} sides={choose(['one-sided', 'two-sided-short-edge'])}")
    renderer = Renderer(path)
    sheets = list(impose(ticket, 1, [len(generator.units)]))
    for sheet in sheets:
        for face, ink in zip(sheet, renderer.first_inks([sheet])[0], strict=True):
            if not face.pages:
                continue
            found = picture(renderer.draw(face))
            expected, scale = expected_face(face, twin, generator.units, found.size)
            # Viewers set text a few points apart. The blur forgives that, but not a mark that is absent or elsewhere.
            blur = ImageFilter.GaussianBlur(3 + 6 * scale)
            difference = ImageChops.difference(
                *(ImageOps.expand(i, 4, "white").filter(blur) for i in (found, expected))
            )
            assert max(most for _, most in difference.getextrema()) < 55, (options, face.pages)
            # A mark that is all but cut off may show only in a finer picture.
            assert ink == ink_of(found) or ink == ink_of(picture(renderer.draw(face), dpi=300))
    kinds = {finding.kind for finding in examine(path, [face for sheet in sheets for face in sheet])}
    assert not kinds & {"damage", "font"}
