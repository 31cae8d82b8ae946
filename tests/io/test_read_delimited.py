"""Delimited files as people save them give the clean file's result, or an error that names the cause."""

import bz2
import csv
import gzip
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pysvycat._errors import SurveyError, SurveyWarning, collect_warnings
from pysvycat.io._problems import DataFileError
from pysvycat.io._read import read_data
from pysvycat.io._text import decode_text

pytestmark = pytest.mark.filterwarnings("error::pysvycat._errors.SurveyWarning")

CLEAN = "id,region,w,ok\n1,Süd,1234.5,TRUE\n2,Nord,0.25,FALSE\n3,NA,7,\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, file="d.csv", **options):
        (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(tmp_path / file, **options)

    return read


def values(series):
    return [None if pd.isna(each) else each for each in series]


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "grouped by points": GERMAN.replace("1234", "1.234"),
    "grouped by spaces": GERMAN.replace("1234", "1\u202f234"),
    "grouped by commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Health survey\n\n" + CLEAN,
    "title with commas": "Health survey, wave two, final\n" + CLEAN,
    "title with a comma over decimal commas": "Health survey, wave two\n" + GERMAN,
    "padded title": "Health survey,,,\n,,,\n" + CLEAN,
    "comments": "# made by hand\n# twice\n" + CLEAN,
    "empty rows": CLEAN.replace("\n2", "\n\n,,,\n  \n2") + ",,,\n\n",
    "padded cells": CLEAN.replace(",", " ,\xa0"),
    "padded quotes": CLEAN.replace("Nord", ' "Nord" '),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters below the header": CLEAN.replace("\n", ",\n").replace("ok,", "ok"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_reads_alike(read, form):
    frame = read(SAVED[form])
    assert {name: values(frame[name]) for name in frame} == {
        "id": [1, 2, 3],
        "region": ["Süd", "Nord", None],
        "w": [1234.5, 0.25, 7],
        "ok": [True, False, None],
    }
    assert frame.attrs["reading"]["types"] == {"id": "integer", "region": "text", "w": "number", "ok": "logical"}


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("x\nSüd\n".encode("cp1252"), "line 2.*encoding=", {"encoding": "cp1252"}, ["Süd"]),
        ("i;x\n1;1.234\n2;12.500\n", "ambiguous.*decimal=", {"decimal": ","}, [1234, 12500]),
        ("i;x\n1;1.234\n2;12.500\n", "ambiguous", {"decimal": "."}, [1.234, 12.5]),
        ('i,x\n1,"1,234"\n2,5\n', "ambiguous", {"thousands": ","}, [1234, 5]),
        ('i,x\n1,"1,3"\n2,2\n', "ambiguous", {"types": {"x": "text"}}, ["1,3", "2"]),
        ("i;x\n1,5;1.234\n", "column 'x'.*ambiguous", {"thousands": "."}, [1234]),
        ("i;x\n1,5;1.5\n", "ambiguous", {"columns": ["x"]}, [1.5]),
        ("x\n1,5\n2,5\n", "looks like data", {"decimal": ","}, [1.5, 2.5]),
        ("i,x\n1,2\nSource: us\n", "line 3, has 1 cell .*n_rows=1", {"n_rows": 1}, [2]),
        ("i,x\n1,2\n2,3\nTotal,5\n", "total.*n_rows=2", {"n_rows": 2}, [2, 3]),
        ("a,a,x\n1,2,3\n", "duplicate.*columns 1 and 2", {"columns": ["x"]}, [3]),
        ("a,b;x\nc,d;e\n", "delimiter=", {"delimiter": ";"}, ["e"]),
    ],
)
def test_doubt_is_an_error_that_an_option_settles(read, content, message, options, expected):
    with pytest.raises(DataFileError, match=message):
        read(content)
    assert values(read(content, **options)["x"]) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("a,b\n", "no rows"),
        ("1,2\n3,4\n", "looks like data"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3, has 3 cells"),
        ("a,b\n1,2,3\n4,5,6\n", "line 2, has 3 cells"),
        ("a,b,c\n1,2,3\n4,5", "line 3, has 2 cells"),
        ('a,b\n1,"x\n2,y\n3,z\n', "line 2: a quotation mark"),
        ('a,b\n1,x\n2,"y', "line 3: a quotation mark"),
        ("a,b\n1,2\na,b\n3,4\n", "line 3.*repeats the header"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        ("<!DOCTYPE html><p>Not found", "web page"),
    ],
)
def test_broken_files(read, content, message):
    with pytest.raises(DataFileError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x\n1.5\n2.5\nn/a\n4\n", r"'x' looks like numbers.*row 3 \(line 4\)"),
        ("i,x\n" + "1,.\n" * 9 + "1,1.5\n1,2.5\n", "'x' looks like numbers"),
        ("i,x\n1,$5\n2,$6\n", "'x' looks like numbers"),
        ("x\n1.1\n1.10\n", "trailing zeros"),
        ('a,b,c\n1,2,"x\n3,4,y\n5,6,z"\n', "stray quotation mark"),
        ("a,b,c\nx,2,3\nSource: the census,,\n", "footnote"),
        ("city\nParis, FR\nRome, IT\n", "header was taken to be line 2"),
    ],
)
def test_suspicion_is_a_warning_and_a_note(read, content, message):
    with pytest.warns(SurveyWarning, match=message) as caught:
        frame = read(content)
    assert str(caught[0].message).removeprefix("d.csv: ") in frame.attrs["reading"]["notes"]


def test_a_stray_word_in_declared_numbers_gives_the_row_and_can_be_redacted(read):
    with pytest.raises(DataFileError, match=r"row 3 \(line 8\), column 'w'.*'secret'") as caught:
        read('Title\nnote;w\n"two\nlines";1,5\n\nb;2,5\n\nc;secret\n', types={"w": "number"})
    copy = pickle.loads(pickle.dumps(caught.value))
    assert "row 3" in copy.redacted and "secret" not in copy.redacted and str(copy) == str(caught.value)


def test_identifiers_stay_exact_and_distinct(read):
    with collect_warnings() as warnings:
        frame = read("a,b,c,d\n007,9007199254740993,01,123456789012345678901\n7,,02,123456789012345678902\n")
    assert values(frame["a"]) == ["007", "7"]
    assert values(frame["b"]) == [9007199254740993, None]
    assert values(frame["c"]) == [1, 2]
    assert frame["d"].nunique() == 2
    assert len(warnings) == 2
    assert values(read("i,a\n1,007\n2,7\n", missing=["007"])["a"]) == [None, 7]


def test_a_column_of_f_alone_is_text(read):
    assert read("sex,x\nF,T\nF,F\n").attrs["reading"]["types"] == {"sex": "text", "x": "logical"}


def test_declarations(read):
    frame = read(
        "a,b,c,d,e,f\nlow,2,99.0,NA,1,b\nhigh,1,5,EU,0,B\nrefused,99,6,,,a\n",
        levels={"a": ["low", "mid", "high"], "b": [2, 1], "d": ["NA", "EU"]},
        ordered=["a"],
        missing=[99, "refused"],
        types={"c": "integer", "e": "logical", "f": "factor"},
    )
    assert frame["a"].dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    assert [values(frame[name]) for name in "abcde"] == [
        ["low", "high", None],
        [2, 1, None],
        [None, 5, 6],
        ["NA", "EU", None],
        [True, False, None],
    ]
    assert list(frame["b"].cat.categories) == [2, 1]
    assert list(frame["f"].cat.categories) == ["a", "b", "B"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": {"region": ["Süd"]}}, "row 2.*not among the declared levels"),
        ({"levels": {"id": [1, 2]}}, "row 3.*not among the declared levels"),
        ({"types": {"w": "integer"}}, "row 1.*not a whole number"),
        ({"types": {"id": "logical"}}, "row 2.*not TRUE"),
        ({"types": {"w": "numbr"}}, "Did you mean 'number'"),
        ({"types": {"regoin": "text"}}, "Did you mean 'region'"),
        ({"types": ["w"]}, "must be a table"),
        ({"types": {"w": "number"}, "ordered": ["w"]}, "Drop one"),
        ({"levels": {"id": [1, 1]}}, "each level once"),
        ({"missing": [[9]]}, "words or finite numbers"),
        ({"format": "parqet"}, "Did you mean 'parquet'"),
        ({"encoding": "base64"}, "not known"),
        ({"delimiter": ";;"}, "one character"),
        ({"skip_rows": -1}, "whole number"),
        ({"skip_rows": 99}, "empty after"),
        ({"sheet": "a"}, "does not apply"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(SurveyError, match=message):
        read(CLEAN, **options)


def test_paths_that_are_not_files(tmp_path):
    for path, message in [(tmp_path / "no.csv", "does not exist"), (tmp_path, "folder"), (3, "must be the path")]:
        with pytest.raises(SurveyError, match=message):
            read_data(path)


def test_the_record_is_json_and_holds_no_data(read):
    record = read("Title\n" + GERMAN, columns=["w", "region"], missing={"w": [7]}).attrs["reading"]
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    wanted = {"delimiter": ";", "decimal": ",", "header_line": 2, "rows": 3, "positions": [3, 2], "missing": {"w": [7]}}
    assert {key: record[key] for key in wanted} == wanted
    assert "Nord" not in json.dumps(record)


_WORDS = st.text('ab ,;"\n\té漢', max_size=6).map(lambda text: f"x{text}y")
_ROWS = st.lists(st.tuples(st.integers(-(2**63), 2**63 - 1), st.floats(allow_nan=False), _WORDS), min_size=1)


@given(_ROWS, st.sampled_from(",;\t|"), st.sampled_from(["utf-8", "utf-16"]), st.sampled_from([0, 1, 2]))
def test_round_trip(tmp_path_factory, rows, delimiter, encoding, quoting):
    path = tmp_path_factory.getbasetemp() / "round.csv"
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, delimiter=delimiter, quoting=quoting).writerows([("i", "x", "s"), *rows])
    with collect_warnings():
        frame = read_data(path, decimal=".")
    assert list(frame.itertuples(index=False, name=None)) == rows


@given(st.lists(st.sampled_from([*'a1.,;" \n\t#-', "NA", "007", "é", "\0", "1e999"]), max_size=30))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes("".join(pieces).encode())
    with collect_warnings():
        try:
            assert len(read_data(path))
        except DataFileError as error:
            assert "any.txt" in error.redacted


def test_floats_are_exact_across_blocks(read):
    x = np.random.default_rng(1).lognormal(size=250_000)
    frame = read("i,x\n" + "".join(f"{i % 7},{each!r}\n" for i, each in enumerate(x.tolist())))
    assert np.array_equal(frame["x"], x) and np.array_equal(frame["i"], np.arange(len(x)) % 7)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_plans_from_windows_editors(encoding):
    with collect_warnings() as warnings:
        assert decode_text('a = 1\r\nb = "Süd"\r\n'.encode(encoding), "plan.toml") == 'a = 1\nb = "Süd"\n'
    assert len(warnings) == (encoding == "cp1252")


def test_heavy_libraries_are_imported_only_when_needed():
    heavy = "{'pyreadstat', 'rdata', 'python_calamine', 'pyarrow.csv', 'pyarrow.parquet'}"
    code = f"import sys, pysvycat.io._read; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
