import subprocess
import sys
from contextlib import suppress
from typing import Annotated, get_args, get_origin

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

import protocol
from protocol import LineBuffer, ProtocolError, decode_request, decode_to_submitter, encode, values
from protocol import messages as m

seeded = settings(derandomize=True, deadline=None, max_examples=200)

ASCII = st.characters(min_codepoint=32, max_codepoint=126)
NAME = st.text(ASCII, min_size=1, max_size=12)
ITEM = NAME.filter(lambda text: "," not in text)
TIME, COUNT = st.integers(-(2**63), 2**63 - 1), st.integers(0, 2**63 - 1)
VALUES = {
    values.Time: TIME,
    values.Count: COUNT,
    values.Seq: st.integers(1, 2**63 - 1),
    values.Copies: st.integers(1, values.MAX_COPIES),
    values.Priority: st.integers(1, 100),
    values.Number: st.floats(allow_nan=False, allow_infinity=False),
    values.Distance: st.floats(0, allow_infinity=False),
    values.Rate: st.floats(1e-3, 1e6),
    values.Date: st.integers(1, 2**33),
    values.Ranges: st.lists(st.tuples(st.integers(1, 5), st.integers(5, 9)), max_size=3).map(tuple),
    values.Level: st.integers(0, 10**9),
    values.PageSize: st.integers(1, values.MAX_LISTED),
    values.Label: st.text(max_size=20),
    values.Notes: st.lists(st.text(min_size=1, max_size=20), max_size=3).map(tuple),
    values.Labels: st.lists(NAME, max_size=3).map(tuple),
    values.Reference: NAME,
    values.Piles: st.lists(st.builds(values.Pile, ITEM, COUNT, COUNT), max_size=3).map(tuple),
    values.Name: NAME,
    values.Text: st.text(ASCII),
    values.Flag: st.booleans(),
    values.Names: st.lists(ITEM, max_size=3).map(tuple),
    values.Counts: st.lists(COUNT, max_size=3).map(tuple),
    values.Steps: st.lists(st.tuples(ITEM, TIME), min_size=1, max_size=3).map(tuple),
    values.Pairs: st.dictionaries(st.sampled_from(["front", "up", "x-1"]), NAME).map(lambda d: tuple(d.items())),
    type(None): st.none(),
}
DECODERS = {
    m.Request: protocol.decode_request,
    m.Reply | m.Event | m.Row: protocol.decode_to_submitter,
    m.FromController: protocol.decode_from_controller,
    m.ToController: protocol.decode_to_controller,
    m.Recorded: protocol.decode_recorded,
}


def of_type(annotation):
    if annotation in VALUES:
        return VALUES[annotation]
    if get_origin(annotation) is Annotated:
        inner, *check, _option = get_args(annotation)
        return of_type(Annotated[inner, *check] if check else inner)
    return st.one_of(st.just(part) if isinstance(part, str) else of_type(part) for part in get_args(annotation))


@pytest.mark.parametrize(("kind", "decode"), [(kind, d) for union, d in DECODERS.items() for kind in get_args(union)])
@settings(seeded, max_examples=25)
@given(data=st.data())
def test_every_message_survives_the_wire(kind, decode, data):
    message = kind(**{field.name: data.draw(of_type(field.type)) for field in structs.fields(kind)})
    assert decode(encode(message)) == message


@pytest.mark.parametrize(
    ("message", "line"),
    [
        (m.Ok("a", 7), "OK job=a seq=7"),
        (m.Ready(0, ()), "READY accepted=0 active="),
        (m.Module("e3", "off", since=5), "MODULE name=e3 state=off from=5"),
        (m.QueueState(1, 2, 3, "up", False), "STATE unplanned=1 planned=2 sent=3 controller=up paused=no"),
        (m.Error("syntax", 'a "b" \\'), r'ERROR code=syntax message="a \"b\" \\"'),
        (m.Summary(2, 9, 4.0, (("nodes", "5"),)), "SUMMARY sheets=2 makespan=9 cost=4 nodes=5"),
        (
            m.Plan(plan=4, job="a", seq=1, attributes=(("up", "*"),), steps=(("f.go", 1), ("g.go", 2)), end=3),
            "PLAN plan=4 job=a seq=1 up=* steps=f.go@1,g.go@2 end=3",
        ),
    ],
)
def test_lines_are_written_as_documented(message, line):
    assert encode(message) == f"{line}\n".encode()


def test_case_order_and_spacing_are_free():
    line = b' sheet\tFront=Mono  SEQ=2 Job="A b" \r\n'
    assert decode_request(line) == m.Sheet("A b", 2, (("front", "Mono"),))


@pytest.mark.parametrize("line", [b"", b" \t\r", b"# note", "  # caf\u00e9".encode()])
def test_blank_lines_and_comments_are_skipped(line):
    assert decode_request(line) is None


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        (b"SHEET job=x", "syntax", "needs seq="),
        (b"SHEET job=x seq=one", "syntax", "seq: 'one'"),
        (b"SHEET job=x seq=1_0", "syntax", "whole number"),
        (b"SHEET job=x seq=9223372036854775808", "syntax", "64 bits"),
        (b"SHEET job=x seq=" + b"9" * 5000, "syntax", "64 bits"),
        (b"SHEET job=x seq=0", "sequence", "count from 1"),
        (b"SHEET job=x seq=1 SEQ=2", "syntax", "twice"),
        (b"\xff\xfe\x00", "syntax", "0xFF"),
        (b"END job=a\x1b[2J", "syntax", "0x1B"),
        (b"END job=a b", "syntax", "double quotes"),
        (b'END job="a', "syntax", "badly quoted"),
        (b'END job="a\\n"', "syntax", "badly quoted"),
        (b'END job="a"b', "syntax", "badly quoted"),
        (b"END job=", "syntax", "empty"),
        (b"END job=" + b"a" * 201, "limit", "200 characters"),
        (b"SHET job=x", "unknown", "did you mean SHEET?"),
        (b"JOB job=x engins=a", "unknown", "did you mean engines?"),
        (b"JOB job=x jam=HOLD", "unknown", "did you mean hold?"),
        (b"JOB job=x max_delta_e=nan", "syntax", "not a number"),
        (b"JOB job=x max_delta_e=1e999", "syntax", "not a number"),
        (b"JOB job=x max_delta_e=-1", "syntax", "negative"),
        (b"JOB job=x engines=a,,b", "syntax", "empty item"),
    ],
)
def test_a_bad_request_gets_its_code_and_a_short_reason(line, code, words):
    with pytest.raises(ProtocolError) as caught:
        decode_request(line)
    assert caught.value.code == code
    assert words in caught.value.message
    assert len(caught.value.message) < 200


def test_only_requests_are_read_strictly():
    assert decode_to_submitter(b"NEWS anything at all") is None
    assert decode_to_submitter(b"OK job=a shiny=yes") == m.Ok("a")


@pytest.mark.parametrize("line", [b"HELLO version=1 s3cret", b"HELLO version=1 s3cret==", b'HELLO token="s3cret'])
def test_no_error_repeats_a_token(line):
    with pytest.raises(ProtocolError) as caught:
        decode_request(line)
    assert "s3cret" not in str(caught.value)


def test_no_repr_shows_a_token():
    assert "s3cret" not in f"{m.Hello(1, 's3cret')} {m.ControllerHello(1, 0, 0, 's3cret')!r}"


@seeded
@given(st.text())
def test_any_text_stays_one_printable_value(text):
    line = encode(m.Error("syntax", text))
    assert line[:-1].decode("ascii").isprintable()
    assert decode_to_submitter(line).message == values.printable(text)


WORDS = st.sampled_from([b"SHEET", b"PLAN", b"STATE", b" ", b"job=", b"seq=", b"steps=", b'"', b"\\", b"@", b",", b"1"])


@seeded
@given(st.lists(WORDS | st.binary(max_size=3)).map(b"".join))
def test_any_bytes_give_a_stable_message_or_a_protocol_error(line):
    for decode in DECODERS.values():
        message = None
        with suppress(ProtocolError):
            message = decode(line)
        assert message is None or decode(encode(message)) == message


@seeded
@given(st.lists(st.text("ab\r\n", max_size=6).map(str.encode)))
def test_lines_and_the_limit_do_not_depend_on_the_chunks(chunks):
    def read(pieces):
        buffer, lines = LineBuffer(4), []
        try:
            for piece in pieces:
                for line in buffer.feed(piece):
                    lines.append(line)
        except ProtocolError as error:
            lines.append(error.code)
        return lines

    assert read(chunks) == read([b"".join(chunks)])


def test_a_long_line_is_refused_in_its_turn_and_before_its_end():
    lines = LineBuffer(4).feed(b"abcd\r\nabcde")
    assert next(lines) == b"abcd\r"
    with pytest.raises(ProtocolError, match="longer than 4"):
        next(lines)


def test_the_codec_and_the_job_reader_load_nothing_heavy():
    code = "import sys, protocol, daemon.jobs; print({'asyncio', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
