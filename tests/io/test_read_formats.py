"""Workbooks, Parquet, and the files of SAS, Stata and SPSS, written by other libraries."""

import datetime
import decimal
import gzip
import json
import types

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

from pysvycat._errors import SurveyWarning
from pysvycat.io._problems import DataFileError
from pysvycat.io._read import read_data

pytestmark = pytest.mark.filterwarnings("error::pysvycat._errors.SurveyWarning")


def values(series):
    return [None if pd.isna(each) else each for each in series]


def workbook(path, merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(path / "d.xlsx")
    return path / "d.xlsx"


def test_excel(tmp_path):
    rows = [["Title"], [], ["id", "w", "ok"], ["007", 0.1, True], [], [7, "2.5 ", False], [8, "#N/A", None]]
    path = workbook(tmp_path, notes=[["Read me"]], data=rows)
    frame = read_data(path, types={"id": "text"})
    assert [values(frame[name]) for name in frame] == [["007", "7", "8"], [0.1, 2.5, None], [True, False, None]]
    assert (frame.attrs["reading"]["sheet"], frame.attrs["reading"]["header_line"]) == ("data", 3)


def test_excel_numbers_are_not_reread_in_the_notation_of_its_text(tmp_path):
    path = workbook(tmp_path, data=[["w", "x"], [1.234, "1.234,5"]])
    with pytest.warns(SurveyWarning, match="'x' looks like numbers"):
        assert read_data(path)["w"][0] == 1.234
    for options in ({"decimal": ","}, {"thousands": "."}):
        assert read_data(path, **options).iloc[0].tolist() == [1.234, 1234.5]


def test_excel_sheets(tmp_path):
    path = workbook(tmp_path, first=[["a", "b"], [1, 2]], second=[["a", "b"], [3, 4]])
    assert read_data(path, sheet=2)["a"][0] == read_data(path, sheet="second")["a"][0] == 3
    for sheet, message in [(None, "several sheets"), ("secnd", "Did you mean 'second'"), (3, "no sheet 3")]:
        with pytest.raises(DataFileError, match=message):
            read_data(path, sheet=sheet)


@pytest.mark.parametrize(
    ("cell", "merge", "message"),
    [("#DIV/0!", None, r"sheet row 3\), column 'w'"), ("=1+1", None, "B3 has never been"), (3, "A2:A3", "merged")],
)
def test_excel_cells_that_only_look_empty(tmp_path, cell, merge, message):
    with pytest.raises(DataFileError, match=message):
        read_data(workbook(tmp_path, merge, data=[["s", "w"], [1, 2], [1, cell]]), types={"w": "number"})


def test_parquet(tmp_path):
    table = {
        "f": pa.DictionaryArray.from_arrays([1, None, 0], ["low", "high", "unused"], ordered=True),
        "id": [2**53 + 1, None, 2**53],
        "w": [decimal.Decimal("0.1"), decimal.Decimal("1234.567"), None],
        "ok": [True, None, False],
        "s": ["NA", None, "b"],
    }
    pyarrow.parquet.write_table(pa.table(table), tmp_path / "d.parquet")
    frame = read_data(tmp_path / "d.parquet")
    assert frame["f"].dtype == pd.CategoricalDtype(["low", "high", "unused"], ordered=True)
    assert [values(frame[name]) for name in frame] == [
        ["high", None, "low"],
        [2**53 + 1, None, 2**53],
        [0.1, 1234.567, None],
        [True, None, False],
        ["NA", None, "b"],
    ]


def test_a_factor_declared_a_number_gives_its_levels_not_their_positions(tmp_path):
    pd.DataFrame({"w": pd.Categorical(["10", "2.5"]), "v": ["1", "x"]}).to_parquet(tmp_path / "d.parquet")
    assert values(read_data(tmp_path / "d.parquet", types={"w": "number"})["w"]) == [10, 2.5]
    with pytest.raises(DataFileError, match="row 2, column 'v'"):
        read_data(tmp_path / "d.parquet", types={"v": "number"})


@pytest.fixture(params=["sav", "dta"])
def labelled(request, tmp_path):
    def labelled(codes, labels, **options):
        path = tmp_path / f"d.{request.param}"
        write = getattr(pyreadstat, f"write_{request.param}")
        write(pd.DataFrame({"x": np.array(codes, float)}), str(path), variable_value_labels={"x": labels})
        return read_data(path, **options)["x"]

    return labelled


def test_labels_become_levels_in_code_order(labelled):
    labels = {10: "a", 2: "z", 3: "unused", 99: "Refused"}
    for missing in ([99], ["Refused"]):
        x = labelled([10, 2, np.nan, 99], labels, missing=missing)
        assert (values(x), list(x.cat.categories)) == (["a", "z", None, None], ["z", "unused", "a"])
    assert values(labelled([10, 2], labels, types={"x": "number"})) == [10, 2]
    assert list(labelled([10, 2], labels, levels={"x": ["a", "z"]}).cat.codes) == [0, 1]
    assert list(labelled([10, 2], labels, levels={"x": [2, 10]}).cat.codes) == [1, 0]


def test_a_measurement_with_a_labelled_code_stays_numbers(labelled):
    with pytest.warns(SurveyWarning, match=r"only some values \(99\)"):
        assert values(labelled([34, 51, 99, 18], {99: "Refused"})) == [34, 51, 99, 18]
    assert values(labelled([34, 51, 99], {99: "Refused"}, missing=[99])) == [34, 51, None]
    assert values(labelled([1.5, 2.5], {0: "Not sampled"})) == [1.5, 2.5]


def test_unlabelled_and_twice_labelled_codes_are_kept(labelled):
    with pytest.warns(SurveyWarning, match="no label, as at row 4"):
        assert values(labelled([1, 2, 1, 3], {1: "yes", 2: "no"})) == ["yes", "no", "yes", "3"]
    with pytest.warns(SurveyWarning, match="one label for several codes"):
        assert values(labelled([1, 2], {1: "other", 2: "other"})) == ["other [1]", "other [2]"]


def test_spss_missing_values(tmp_path):
    data = pd.DataFrame({"x": [1.0, 9, -2], "s": ["a", "z", ""], "d": [datetime.date(2020, 1, 2), None, None]})
    pyreadstat.write_sav(
        data,
        str(tmp_path / "d.sav"),
        variable_value_labels={"x": {1: "yes", 9: "Refused"}},
        missing_ranges={"x": [9, {"lo": -np.inf, "hi": -1}], "s": ["z"]},
    )
    frame = read_data(tmp_path / "d.sav")
    assert [values(frame[name])[1:] for name in frame] == [[None, None]] * 3
    assert list(frame["x"].cat.categories) == ["yes"] and frame["d"][0] == pd.Timestamp("2020-01-02")
    json.dumps(frame.attrs["reading"], allow_nan=False)


@pytest.mark.parametrize("version", [5, 8])
def test_xport_zeros_are_zeros(tmp_path, version):
    data = pd.DataFrame({"W": [0, 0.1, np.nan, 81528.772006], "S": ["007", "7", "", "a"]})
    pyreadstat.write_xport(data, str(tmp_path / "d.xpt"), file_format_version=version)
    (tmp_path / "D.XPT.gz").write_bytes(gzip.compress((tmp_path / "d.xpt").read_bytes()))
    frame = read_data(tmp_path / "D.XPT.gz")
    assert [values(frame[name]) for name in frame] == [[0, 0.1, None, 81528.772006], ["007", "7", None, "a"]]


@pytest.mark.parametrize("suffix", ["sav", "dta", "xpt", "parquet", "xlsx"])
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    data, path = pd.DataFrame(np.random.default_rng(0).random((200, 3)), columns=list("abc")), tmp_path / f"d.{suffix}"
    writers = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport}
    writers |= {"parquet": pd.DataFrame.to_parquet, "xlsx": pd.DataFrame.to_excel}
    writers[suffix](data, str(path))
    whole = path.read_bytes()
    for size in (10, 700, 4000, len(whole) - 90):
        path.write_bytes(whole[:size])
        with pytest.raises(DataFileError, match="cut short"):
            read_data(path)


def test_a_sas_catalogue_labels_the_columns_that_use_its_formats(tmp_path, monkeypatch):
    # Only SAS writes catalogues, so this stands in for what ReadStat returns from one.
    catalog = types.SimpleNamespace(value_labels={"SEXF": {1.0: "male", 2.0: "female"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda file: (None, catalog))
    (tmp_path / "f.sas7bcat").write_bytes(b"catalogue")
    data = pd.DataFrame({"SEX": [2.0, 1.0], "N": [2.0, 1.0]})
    pyreadstat.write_xport(data, str(tmp_path / "d.xpt"), variable_format={"SEX": "SEXF6."})
    frame = read_data(tmp_path / "d.xpt", catalog=tmp_path / "f.sas7bcat")
    assert [values(frame[name]) for name in frame] == [["female", "male"], [2, 1]]


def test_spss_labels_for_a_variable_that_is_not_there_do_not_kill_python(tmp_path):
    path = tmp_path / "d.sav"
    pyreadstat.write_sav(pd.DataFrame({"x": [1.0]}), str(path), variable_value_labels={"x": {1: "yes"}})
    owner = np.array([4, 1, 1], "i4").tobytes()  # Record 4: one variable has these labels, the first.
    path.write_bytes(path.read_bytes().replace(owner, np.array([4, 1, 214], "i4").tobytes(), 1))
    with pytest.raises(DataFileError, match="damaged"):
        read_data(path)
