import gzip
import os
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_samples import write
from ptagp import InputError
from ptagp.data import limits
from ptagp.data.lines import read_lines
from ptagp.data.text import parse_number, read_text

LINES = st.lists(st.text(st.characters(exclude_categories=("Cc", "Cs", "Cf")), min_size=1), min_size=1)


@given(
    LINES, st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]), st.sampled_from(["\n", "\r\n", "\r"])
)
def test_any_text_survives_any_encoding_and_line_end(tmp_path_factory, lines, encoding, end):
    path = write(tmp_path_factory.getbasetemp() / "any.txt", end.join(lines).encode(encoding))
    assert read_text(path) == "\n".join(lines)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdD"))
def test_exponents(value, letter):
    assert parse_number(f"{value:.17e}".replace("e", letter)) == value


@pytest.mark.parametrize("word", ["", ".", "1,5", "1_000", "nan", "0x10", "1e", "d3", "١٢"])
def test_what_is_not_a_number(word):
    assert parse_number(word) is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps({"a": 1}), "pickle"),
        (gzip.compress(b"a 1"), "unpack"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a 1\nNançay 2".encode("latin-1"), "line 2: byte 0xe7 is not UTF-8"),
        ("abc".encode("utf-16")[:-1], "cut short"),
        (b"\x01\x00\x00\x00\x00\x07", "not a text file"),
    ],
)
def test_unreadable_content(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_text(write(tmp_path / "file", content))


def test_unreadable_paths(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="11 bytes, but the limit is 10"):
        read_text(write(tmp_path / "big", "x" * 11), limit=10)
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(InputError, match="not a regular file"):
            read_text(tmp_path / "pipe")


def test_includes_are_found_beside_their_file_and_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    write(tmp_path / "home" / "h", "H 1")
    write(tmp_path / "my dir" / "b c", "B 1\ninclude d\nINCLUDE ~/h")
    write(tmp_path / "my dir" / "d", "D 1".encode("utf-16"))
    top = write(tmp_path / "a", 'A 1\nINCLUDE "my dir\\b c"\nC INCLUDE absent\nZ 1 # last')
    assert [line.text for line in read_lines(top)] == ["A 1", "B 1", "D 1", "H 1", "Z 1"]


def test_include_cycle(tmp_path):
    write(tmp_path / "b", "B 1\nINCLUDE ./a")
    with pytest.raises(InputError, match="b, line 2: INCLUDE makes a cycle: a → b → a"):
        read_lines(write(tmp_path / "a", "INCLUDE b"))


def test_include_depth(tmp_path):
    depth = limits.MAX_INCLUDE_DEPTH
    for level in range(depth + 1):
        write(tmp_path / str(level), f"INCLUDE {level + 1}")
    write(tmp_path / str(depth + 1), "END 1")
    assert len(read_lines(tmp_path / "1")) == 1
    with pytest.raises(InputError, match=f"levels of INCLUDE, but the limit is {depth}"):
        read_lines(tmp_path / "0")


def test_includes_that_multiply_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_INCLUDED_FILES", 200)
    for level in range(10):
        write(tmp_path / str(level), f"INCLUDE {level + 1}\n" * 10)
    write(tmp_path / "10", "A 1")
    with pytest.raises(InputError, match="files read by INCLUDE"):
        read_lines(tmp_path / "0")
