"""Make PDFs, and read them with poppler, which shares no code with what the daemon uses."""

import io
import re
import shutil
import subprocess

import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import Image, ImageChops

A4 = [0, 0, 595, 842]
FONT = {"/Font": {"/F": {"/Type": Name.Font, "/Subtype": Name.Type1, "/BaseFont": Name.Helvetica}}}
JAPANESE = {
    "/Type": Name.Font,
    "/Subtype": Name.Type0,
    "/BaseFont": Name.NoSuchMincho,
    "/Encoding": Name("/UniJIS-UCS2-H"),
    "/DescendantFonts": [{"/Type": Name.Font, "/Subtype": Name.CIDFontType0, "/BaseFont": Name.NoSuchMincho}],
}


def needs(*tools):
    return pytest.mark.skipif(not all(map(shutil.which, tools)), reason=f"needs {', '.join(tools)}")


def label(words, colour="0 0 0", x=40, y=740):
    return f"{colour} rg BT /F 50 Tf {x} {y} Td ({words}) Tj ET"


def document(*contents, **entries):
    pdf = pikepdf.new()
    for content in contents:
        page = pdf.add_blank_page().obj
        page.MediaBox, page.Resources, page.Contents = A4, Dictionary(FONT), pdf.make_stream(content.encode())
        for key, value in entries.items():
            page[f"/{key}"] = value
    return pdf


def numbered(pages, red=(), letter="P"):
    return saved(document(*(label(f"{letter}{n}", f"{int(n in red)} 0 0") for n in range(1, pages + 1))))


def saved(pdf, **options):
    pdf.save(output := io.BytesIO(), **options)
    return output.getvalue()


def words(data):
    """Each word of a one-page PDF, with its centre in points from the top left."""
    html = subprocess.run(["pdftotext", "-bbox", "-", "-"], input=data, capture_output=True, check=True).stdout.decode()
    assert html.count("<page ") == 1
    boxes = re.findall(r'xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)<', html)
    return {word: ((float(a) + float(c)) / 2, (float(b) + float(d)) / 2) for a, b, c, d, word in boxes}


def picture(data, page=1, dpi=72):
    command = ["pdftoppm", "-cropbox", "-r", str(dpi), "-f", str(page), "-l", str(page)]
    return Image.open(io.BytesIO(subprocess.run(command, input=data, capture_output=True, check=True).stdout))


def spread(image):
    """The most by which the channels of a pixel differ."""
    red, green, blue = image.split()
    return max(ImageChops.difference(*pair).getextrema()[1] for pair in ((red, green), (green, blue), (blue, red)))


def shows_colour(data):
    return spread(picture(data, dpi=36)) > 16
