import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.errors import InputError
from planner.model.textfile import decode_text, parse_toml, read_text, read_toml

lines = st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0\r\n\x1a\ufeff"), max_size=8), max_size=4)


@settings(derandomize=True)
@given(
    lines,
    st.sampled_from(["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]),
    st.sampled_from(["", "\ufeff"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_every_way_of_saving_gives_the_same_text(rest, encoding, mark, newline):
    content = ["# first", *rest]
    assert decode_text((mark + newline.join(content)).encode(encoding), "f") == "\n".join(content)


@settings(derandomize=True, max_examples=300)
@given(st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"a\0", b"a = "]), st.binary(max_size=20))
def test_any_bytes_give_a_table_or_an_error_that_names_the_file(head, tail):
    try:
        outcome = parse_toml(decode_text(head + tail, "f.toml"), "f.toml")
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, dict) or outcome.startswith("f.toml:")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("a = 1\r\n# für\r\n".encode("cp1252"), r":2: byte 0xFC is not UTF-8.*code page"),
        ("a = 1\n".encode("utf-16") + b"x", ":2: the file begins as UTF-16-LE"),
        (b"a = 1\n" + "b = 2".encode("utf-16-le"), ":2: has a zero byte"),
        ("a = 1\nb = \u201cx\u201d".encode(), ":2: not valid TOML.*curly quote"),
        ("a\u00a0= 1".encode(), ":1: not valid TOML.*no-break space"),
        (b"a = [\n1,\n", ":2: not valid TOML"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"a = " + b"9" * 5000, "too many digits"),
        (b"\n" + b"a." * 100_000 + b"a = 1", ":2: a key has more than 32 dotted parts"),
        (b"#" * (3 << 20), "larger than the limit of 2 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(tmp_path, data, message):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_toml(tmp_path / "f")


def test_joined_files_lose_their_marks():
    assert decode_text("a\r\n".encode("utf-8-sig") + "b\r\n\x1a".encode("utf-8-sig"), "f") == "a\nb\n"


@pytest.mark.parametrize("name", ["missing", ".", "x" * 5000], ids=["missing", "folder", "long"])
def test_an_unreadable_path_is_an_input_error(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path / name)
