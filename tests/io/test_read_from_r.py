"""Files that R and haven write, read without them."""

import shutil
import subprocess

import pandas as pd
import pytest

from pysvycat.io._problems import DataFileError
from pysvycat.io._read import read_data

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("error::pysvycat._errors.SurveyWarning")]

SCRIPT = r"""
d <- data.frame(i = 1:3, n = c(1L, NA, 3L), x = c(0, 1 / 8, NA), s = c("S\u00fcd", NA, "a b"), ok = c(TRUE, NA, FALSE),
                f = factor(c("low", "high", NA), c("low", "mid", "high"), ordered = TRUE))
saveRDS(d, "d.rds"); saveRDS(d, "xz.rds", compress = "xz"); saveRDS(d, "ascii.rds", ascii = TRUE)
saveRDS(d, "old.rds", version = 2, compress = FALSE)
write.csv(d, "d.csv"); write.csv2(d, "d2.csv", row.names = FALSE); write.table(d, "d.txt")
other <- data.frame(z = 1); fun <- function(x) x + 1
save(d, fun, file = "one.RData"); save(other, d, file = "two.RData"); saveRDS(list(1), "list.rds")
odd <- data.frame(day = as.Date(c("2020-01-02", NA)), text = as.character(1:2), sorted = sort(c(2.5, 1)),
                  latin = iconv("\u00e9", "UTF-8", "latin1"), na = addNA(factor(c("a", NA))))
odd$items <- list(1, 2)
saveRDS(odd, "odd.rds")
if (requireNamespace("haven", quietly = TRUE)) {
  spss <- data.frame(qq = haven::labelled_spss(c(2, 1, 9, -1), c(yes = 1, no = 2, refused = 9), 9, c(-5, -1)))
  stata <- data.frame(qq = haven::labelled(c(2, 1, haven::tagged_na("a"), NA),
                                          c(yes = 1, no = 2, refused = haven::tagged_na("a"))))
  haven::write_sav(spss, "h.sav"); haven::write_sav(spss, "h.zsav", compress = "zsav"); saveRDS(spss, "spss.rds")
  haven::write_dta(stata, "h.dta"); haven::write_dta(stata, "old.dta", version = 10); saveRDS(stata, "stata.rds")
  haven::write_xpt(d[1:3], "h.xpt", version = 5)
  file.copy(system.file("examples", "iris.sas7bdat", package = "haven"), ".")
  write.csv(iris, "iris.csv", row.names = FALSE)
}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    folder = tmp_path_factory.mktemp("r")
    (folder / "write.R").write_text('invisible(Sys.setlocale("LC_CTYPE", "C.UTF-8"))' + SCRIPT)
    subprocess.run(["Rscript", "write.R"], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def haven(folder):
    if not (folder / "h.sav").exists():
        pytest.skip("needs R's haven")
    return folder


def values(series):
    return [None if pd.isna(each) else each for each in series]


@pytest.mark.parametrize("file", ["d.rds", "xz.rds", "ascii.rds", "old.rds", "one.RData", "d.csv", "d2.csv", "d.txt"])
def test_a_data_frame(folder, file):
    frame = read_data(folder / file)
    assert {name: values(frame[name]) for name in frame if name != "X"} == {
        "i": [1, 2, 3],
        "n": [1, None, 3],
        "x": [0, 0.125, None],
        "s": ["Süd", None, "a b"],
        "ok": [True, None, False],
        "f": ["low", "high", None],
    }
    if frame.attrs["reading"]["format"] != "csv":
        assert frame["f"].dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)


def test_choosing_an_object(folder):
    assert list(read_data(folder / "two.RData", name="other")) == ["z"]
    for file, name, message in [
        ("two.RData", None, "'other', 'd'.*name="),
        ("two.RData", "othr", "Did you mean 'other'"),
        ("list.rds", None, "not a data frame"),
        ("odd.rds", None, "'items' is a list.*columns="),
    ]:
        with pytest.raises(DataFileError, match=message):
            read_data(folder / file, name=name)


def test_less_usual_columns(folder):
    frame = read_data(folder / "odd.rds", columns=["day", "text", "sorted", "latin", "na"])
    expected = [[pd.Timestamp("2020-01-02"), None], ["1", "2"], [1, 2.5], ["é", "é"], ["a", "<NA>"]]
    assert [values(frame[name]) for name in frame] == expected


@pytest.mark.parametrize("file", ["h.sav", "h.zsav", "spss.rds", "h.dta", "old.dta", "stata.rds"])
def test_labels_and_missing_values(haven, file):
    x = read_data(haven / file)["qq"]
    assert (values(x), list(x.cat.categories)) == (["no", "yes", None, None], ["yes", "no"])


def test_sas(haven):
    assert values(read_data(haven / "h.xpt")["x"]) == [0, 0.125, None]
    ours, theirs = read_data(haven / "iris.sas7bdat"), pd.read_csv(haven / "iris.csv")
    assert ours.iloc[:, :4].to_numpy() == pytest.approx(theirs.iloc[:, :4].to_numpy(), rel=1e-15)


@pytest.mark.parametrize("file", ["d.rds", "old.rds", "one.RData", "iris.sas7bdat"])
def test_a_file_cut_short_is_refused(haven, tmp_path, file):
    whole = (haven / file).read_bytes()
    (tmp_path / file).write_bytes(whole[: len(whole) * 2 // 3])
    with pytest.raises(DataFileError, match="cut short"):
        read_data(tmp_path / file)


@pytest.mark.r
def test_descending_sequences_are_read_whole(tmp_path):
    script = "saveRDS(data.frame(i = 4:1), commandArgs(TRUE))"
    subprocess.run(["Rscript", "-e", script, str(tmp_path / "down.rds")], check=True)
    assert read_data(tmp_path / "down.rds")["i"].tolist() == [4, 3, 2, 1]
