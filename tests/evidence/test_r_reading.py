import functools
import gzip
import subprocess

import pandas as pd
import pytest

import pysvycat as sc
import validation
from tests.evidence.plans import HEAD, MEAN, analysis, assert_reproduces, table, write_plan
from tests.support import simulated
from validation._evidence._file_check import check_reading, column_difference
from validation._plans._datasets import read_dataset
from validation._plans._plan import parse_plan

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]
CLEAN = 'id,sex,town,w,ok\n007,F,"Orléans, la",1.5,TRUE\n7,F,NA,2.25,FALSE\n8,F,"a ""b""",99,\n9,F, Zürich ,1e3,TRUE\n'


def checked(path, **options):
    text = table("[data]", path=path.name, **options) + analysis("a", "pchisqsum", x=1, df=[1], a=[1])
    return check_reading(read_dataset(parse_plan(text.encode(), path.with_name("plan.toml")), "main"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN.encode(), {}),
        (CLEAN.encode(), {"missing": {"w": [99], "town": ["Zürich"]}, "types": {"id": "integer", "town": "factor"}}),
        (CLEAN.encode(), {"levels": {"id": [9, 8, 7], "ok": [True, False]}, "ordered": ["id"], "n_rows": 3}),
        (CLEAN.encode(), {"columns": ["w", "id"], "missing": [99, 8]}),
        (gzip.compress(CLEAN.replace("\n", "\r\n").encode("utf-8-sig"), mtime=0), {}),
        (CLEAN.replace("\n", "\r").encode("utf-16"), {}),
        (CLEAN.encode("cp1252"), {"encoding": "cp1252"}),
        (b"A title\n\na;b;c\n1,5;x;1.234,5\n;;\n\n2,5;y;2\n", {}),
        (b'"a"\t"b"\n"1"\t3\t9007199254740993\n"2"\t4\t9007199254740995\n', {}),
        (b",a,b,\n0,NA,1,\n1,EU,2,\n", {"levels": {"a": ["NA", "EU"]}}),
    ],
    ids=range(10),
)
def test_r_reads_text_as_we_do(tmp_path, content, options):
    (tmp_path / "data.csv").write_bytes(content)
    found = checked(tmp_path / "data.csv", **options)
    assert found["verdict"] == "agree", found


@pytest.fixture(scope="module")
def saved_by_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    code = """
    d <- data.frame(n = c(1.5, NA, 3, 99), i = c(4L, 3L, 1L, 2L), s = c("b", "A", NA, "a"))
    d$f <- factor(c("z", "y", NA, "z"), c("z", "y"))
    plain <- transform(d, o = ordered(i), l = n > 2, day = as.Date("2020-01-01") + 1:4)
    saveRDS(plain, "d.rds"); save(plain, file = "d.RData")
    if (requireNamespace("haven", quietly = TRUE)) {
      haven::write_xpt(d[1:3], "d.xpt"); haven::write_sas(d[1:3], "d.sas7bdat")
      d$k <- haven::labelled(c(2, 1, 9, 1), c(yes = 1, no = 2, refused = 9))
      haven::write_dta(d, "d.dta")
      d$k <- haven::labelled_spss(c(2, 1, 9, 1), c(yes = 1, no = 2, refused = 9), na_values = 9)
      haven::write_sav(d, "d.sav"); saveRDS(d, "labelled.rds")
    }"""
    subprocess.run(["Rscript", "--vanilla", "-e", code], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("name", ["d.rds", "d.RData", "labelled.rds", "d.xpt", "d.sas7bdat", "d.dta", "d.sav"])
def test_r_reads_other_formats_as_we_do(saved_by_r, name):
    if not (saved_by_r / name).exists():
        pytest.skip("needs R's haven package")
    found = checked(saved_by_r / name, missing={"n": [99]}, types={"s": "factor"})
    assert found["verdict"] == "agree", found


def test_a_misread_cell_is_a_disagreement(tmp_path, monkeypatch, command):
    read = sc.read_data

    @functools.wraps(read)
    def misread(**options):
        frame = read(**options)
        frame.loc[6, "age"] += 1
        return frame

    monkeypatch.setattr(sc, "read_data", misread)
    status, said = command("audit", write_plan(tmp_path), "--out", tmp_path / "out")
    assert status == 1 and "column 'age': differs in 1 of the rows, first in row 7" in said


@pytest.mark.parametrize(
    ("ours", "theirs", "fault"),
    [
        ([1.0, 2.0], [1.0, 2.0 + 1e-13], "first in row 2"),
        ([1.0, None], [1.0, 0.0], "first in row 2"),
        ([1, 2], [1, 2, 3], "2 rows here and 3 in R"),
        (["1", "2"], [1, 2], "text here and number in R"),
        (["a", None], ["a", "b"], "first in row 2"),
        (pd.Categorical(["a", "b"], ["b", "a"]), pd.Categorical(["a", "b"]), "another order"),
        (pd.Categorical(["a", "b"], ordered=True), pd.Categorical(["a", "b"]), "ordered factor here"),
    ],
)
def test_each_kind_of_difference_is_seen(ours, theirs, fault):
    assert fault in column_difference("x", pd.Series(ours), pd.Series(theirs))


def test_the_r_script_reads_a_spreadsheets_csv(tmp_path):
    plan = write_plan(tmp_path, HEAD + MEAN)
    simulated().to_csv(tmp_path / "sample.csv", sep=";", decimal=",", encoding="utf-16")
    done = validation.audit(plan, tmp_path / "out")
    assert done and "cells separated by semicolons" in (done.folder / "data/report.html").read_text(encoding="utf-8")
    assert_reproduces(done.folder, "r", tmp_path)
