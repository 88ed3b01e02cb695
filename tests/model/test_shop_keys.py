"""What loading asks of stocks, finishings, sets and trays."""

import json

import pytest

from planner.errors import InputError
from planner.model.flat import dump_flat, parse_flat
from planner.model.stocks import describe_stock, feeders_of
from protocol import decode_request
from tests.model.samples import SHOP, build, put

MACHINE = build(SHOP).machine


def load(path, value):
    document = json.loads(dump_flat(MACHINE))
    put(document, path, value)
    return parse_flat(json.dumps(document), "m.json")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["set_end"], "lats", "set_end: unknown attribute lats; did you mean last"),
        (["set_end"], "staple", "must have the values no and yes"),
        (["set_end"], True, "write the name of an attribute"),
        (["attributes", "last", "default"], "yes", "the default of last must be no"),
        (["attributes", "last", "start"], "no", "must have no start"),
        (["faces"], ["last", "staple"], "last is also a face"),
        (["actions", 0, "set"], {"last": "yes"}, r"\(upper.feed\): sets last, which only the daemon may"),
        (["attributes", "image.front"], {"values": ["a"], "default": "a"}, "cannot be a key on the wire"),
        (["tray_capacity", "end_stak"], 5, "tray_capacity.end_stak: unknown tray; did you mean end_stack"),
        (["tray_capacity", "end_stack"], 0, "from 1 to"),
        (["tray_capacity", "end_stack"], 2**63, "from 1 to"),
        (["tray_capacity", "end_stack"], 2.5, "in whole numbers"),
        (["on_request"], ["end_stak"], "did you mean end_stack"),
        (["finishing_sheets"], {"stapel": 5}, "unknown finishing"),
        (["finishing_sheets"], {"staple": 0}, "the number of sheets"),
        (["on_request"], ["end_bin"], "is a purge tray"),
        (["on_request"], ["end_sets", "end_sets"], "listed 2 times"),
        (["on_request"], ["end_stack", "end_sets"], "lists every tray"),
        (["stocks", "gr\u00fcn"], {"sheet": {}}, "cannot go on the wire"),
        (["stocks", "card"], {"media": "card"}, "stocks.card: unknown key media"),
        (["stocks", "card", "sheet"], {"medai": "card"}, "did you mean media"),
        (["stocks", "card", "sheet"], {"media": "crad"}, "did you mean card"),
        (["stocks", "card", "sheet"], {"last": "no"}, "which the daemon sets"),
        (["attributes", "media", "start"], "plain", "use attributes that have no start"),
        (["stocks", "card", "size"], "Letter", "such as na_letter_8.5x11in"),
        (["stocks", "card", "size"], "iso_a4_297x210mm", "short side first"),
        (["stocks", "card", "type"], "Card stock", "no IPP keyword"),
        (["finishings", "Staple"], {"staple": "corner"}, "did you mean staple"),
        (["finishings", "punch"], {}, "would change nothing"),
        (["finishings", "punch"], {"holes": "two"}, "unknown attribute holes"),
        (["finishings", "punch"], "yes", 'write {"IPP keyword"'),
    ],
)
def test_a_fault_is_named(path, value, message):
    with pytest.raises(InputError, match=f"m.json: .*{message}"):
        load(path, value)


@pytest.mark.parametrize("size", ["custom_postcard_100x148.5mm", "na_index-4x6_4x6in", "om_square_210x210mm"])
def test_any_well_formed_size_is_taken(size):
    assert load(["stocks", "card", "size"], size).stocks["card"].size == size


@pytest.mark.parametrize("name", ["image", "image_front", "copies", "priority", "title"])
def test_the_new_keys_of_the_lines_take_no_attribute_s_name(name):
    assert name in load(["attributes", name], {"values": ["a"], "default": "a"}).attributes
    sheet = decode_request(f"SHEET job=j seq=1 {name}=a image.front=p1".encode())
    assert (sheet.attributes, sheet.image_front) == (((name, "a"),), "p1")


def test_stocks_are_described_for_an_operator():
    assert [describe_stock(MACHINE, name) for name in MACHINE.stocks] == ["plain (A4)", "tint", "card", "a3"]
    assert [feeders_of(MACHINE, name) for name in ("tint", "card")] == [["upper", "lower"], ["lower"]]
