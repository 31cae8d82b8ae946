"""Each format is read back by another reader, and must give the table's text, whatever the labels hold."""

import csv
import html.parser
import shutil
import subprocess
import sys

import docx
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import pysvycat as sc
from pysvycat.output import _text
from pysvycat.output._layout import Layout, fixed
from validation._checking.differences._examples import clustered, logit, sample

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")
HOSTILE = ['=HYPERLINK("x")', "<b>a</b> & *b* | [c](d)", r"\input{x} $5 ~ 100% #1_^", "@SUM(A1)", "-2+3", "日本語 ≥ é"]


def table():
    data = sample().assign(
        level=np.resize(HOSTILE, len(sample())), group=np.resize(HOSTILE[:2] + HOSTILE[:1] * 3, len(sample()))
    )
    labels = {"age": HOSTILE[0], "group": HOSTILE[1]}
    return sc.table_one(clustered(data=data), ["age", "level"], "group", tests=True, labels=labels, title=HOSTILE[2])


def body(result):
    return [[cell.strip() for cell in row] for row in result.to_frame().to_numpy().tolist()]


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.rows, self.tags, self.inside = [], set(), False
        self.feed(text)
        self.rows = [[cell.strip() for cell in row] for row in self.rows]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.rows += [[]] * (tag == "tr")
        if tag in ("td", "th"):
            self.rows[-1], self.inside = [*self.rows[-1], ""], True

    def handle_endtag(self, tag):
        self.inside &= tag not in ("td", "th")

    def handle_data(self, data):
        if self.inside:
            self.rows[-1][-1] += data


def rendered(markdown):
    return Page(MarkdownIt("commonmark").enable("table").enable("strikethrough").render(markdown))


def as_shown(cell):
    if cell.value is None or isinstance(cell.value, str):
        return cell.value or ""
    return f"{cell.value:,.{len(cell.number_format.partition('.')[2])}f}"


def read_back(path):
    if path.suffix == ".csv":
        rows = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
        assert not [cell for row in rows for cell in row if cell.strip().startswith(("=", "@", "+", "-"))]
        return [[cell.removeprefix("'").strip() for cell in row] for row in rows[1:]]
    if path.suffix == ".xlsx":
        sheet = openpyxl.load_workbook(path).active
        assert "f" not in {cell.data_type for row in sheet.iter_rows() for cell in row}
        assert sheet["B4"].value == len(sample())
        return [[as_shown(cell) for cell in row] for row in sheet.iter_rows(min_row=4)][:-2]
    if path.suffix == ".docx":
        return [[cell.text for cell in row.cells] for row in docx.Document(path).tables[0].rows][2:]
    text = path.read_text(encoding="utf-8")
    page = Page(text) if path.suffix == ".html" else rendered(text)
    assert not page.tags & {"b", "a", "em"}
    return page.rows[2 if path.suffix == ".html" else 1 :]


@pytest.mark.parametrize("ending", [".csv", ".md", ".html", ".xlsx", ".docx"])
def test_labels_stay_text(ending, tmp_path):
    (result := table()).save(path := tmp_path / f"table{ending}")
    assert read_back(path) == body(result)
    assert {row[0] for row in body(result)} >= set(HOSTILE)


@given(st.lists(st.text(min_size=1).filter(lambda text: text.strip() and text.isprintable()), min_size=1, max_size=3))
def test_any_text_survives_markdown(texts):
    page = rendered(_text.markdown(Layout("", ["a", "b"], [[each, each] for each in texts])))
    assert page.rows[1:] == [[each.strip()] * 2 for each in texts]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("rows", [1, 10])
def test_latex_compiles(rows, tmp_path):
    frame = pd.DataFrame({"label": [*HOSTILE[:-1], "[x] * ≥ é --", "long " * 30] * rows, "x": 1.5})
    sc.save_report([frame, logit("ill ~ age", clustered()).plot()], tmp_path / "my tables.tex")
    preamble = r"\documentclass{article}\usepackage{array,booktabs,longtable,graphicx}"
    (tmp_path / "main.tex").write_text(preamble + r'\begin{document}\input{"my tables.tex"}\end{document}')
    assert subprocess.run(["pdflatex", "-halt-on-error", "main.tex"], cwd=tmp_path, capture_output=True).returncode == 0


def test_latex_has_no_command_from_a_label():
    assert (
        _text.latex_text(HOSTILE[2])
        == r"\textbackslash{}input\{x\} \$5 \textasciitilde{} 100\% \#1\_\textasciicircum{}"
    )


def test_control_characters_reach_neither_a_terminal_nor_a_document(tmp_path):
    result = sc.table_one(clustered(), ["age"], labels={"age": "a\x1b[2J\x00\nb"})
    assert "a�[2J� b" in str(result)
    for ending in (".docx", ".xlsx"):
        result.save(tmp_path / f"table{ending}")


def test_wide_characters_keep_a_terminal_s_columns_straight():
    from rich.cells import cell_len

    lines = [line for line in str(table()).splitlines() if line.startswith("  ") and "(" in line][1:]
    assert len({cell_len(line) for line in lines}) == 1 < len({len(line) for line in lines})


def test_numbers_keep_all_their_digits_in_spreadsheets(tmp_path):
    summary = clustered().summarize(by="I(bmi > 27)", cost=sc.survey_mean("cost - 100"))
    summary.save(tmp_path / "s.csv"), summary.save(tmp_path / "s.xlsx")
    assert list(map(float, pd.read_csv(tmp_path / "s.csv", dtype=str)["cost"])) == summary["cost"].tolist()
    np.testing.assert_allclose(
        pd.read_excel(tmp_path / "s.xlsx", engine="openpyxl")["cost"], summary["cost"], rtol=1e-14
    )


def test_a_summary_can_be_rounded_and_filtered_before_it_is_saved(tmp_path):
    summary, wanted = clustered().summarize(by="plan", age=sc.survey_mean("age")), "b"
    summary.query("plan != @wanted").sort_values("plan", ascending=False).round(1).save(tmp_path / "s.csv")
    saved = pd.read_csv(tmp_path / "s.csv")
    assert wanted not in set(saved["plan"]) and saved["age"].tolist() == summary["age"].round(1)[[2, 0]].tolist()
    assert type(summary.set_index("plan")) is pd.DataFrame


@pytest.mark.parametrize("ending", [".md", ".html", ".tex", ".xlsx", ".docx"])
def test_a_dict_gives_each_item_its_title(ending, tmp_path):
    means = sc.svymean("~age", clustered())
    sc.save_report({"Ages <1>": means, "=Ages drawn": means.plot()}, path := tmp_path / f"r{ending}")
    if ending == ".xlsx":
        cells = [sheet["A1"] for sheet in openpyxl.load_workbook(path)]
        assert [(each.value, each.data_type) for each in cells] == [("Ages <1>", "s"), ("=Ages drawn", "s")]
    elif ending == ".docx":
        assert {"Ages <1>", "=Ages drawn"} <= {each.text for each in docx.Document(path).paragraphs}
    else:
        assert "=Ages drawn" in (text := path.read_text(encoding="utf-8")) and "Ages " in text and "<1>" not in text


@pytest.mark.parametrize(
    ("value", "digits", "text"), [(30.5, 0, "31"), (-2.5, 0, "-3"), (2.675, 2, "2.68"), (-0.04, 1, "0.0")]
)
def test_a_half_is_rounded_away_from_zero(value, digits, text):
    assert fixed(value, digits) == text


def test_small_values_keep_two_digits():
    table = sc.table_one(clustered().update(tiny="age / 1e5"), ["tiny", "age"])
    (tiny, _), (age, _) = (cell.split() for cell in table.to_frame()["Overall"][1:])
    assert tiny == f"0.000{float(age):.0f}"


def test_a_suppressed_percentage_does_not_show_as_a_weighted_count():
    table = sc.table_one(clustered().subset("age > 84"), ["plan"], nchs=True, counts="weighted")
    assert table.categories["suppress"].all() and set(table.to_frame()["Overall"][2:]) == {"*"}


def test_a_failed_save_says_why_and_loses_nothing(tmp_path, monkeypatch):
    result, path = sc.svymean("~age", clustered()), tmp_path / "kept.docx"
    path.write_text("earlier")
    monkeypatch.setitem(sys.modules, "docx", None)
    for target, message in [
        (path, r"pysvycat\[office\]"),
        (tmp_path / "a.pdf", "which format"),
        (tmp_path / "no/a.csv", "folder does not exist"),
    ]:
        with pytest.raises(sc.SurveyError, match=message):
            result.save(target)
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("write", "ending"), [(pyreadstat.write_dta, "dta"), (pyreadstat.write_sav, "sav"), (pyreadstat.write_xport, "xpt")]
)
def test_a_file_s_variable_labels_are_used(write, ending, tmp_path):
    write(
        sample()[["psu", "weight", "age", "ill"]],
        str(path := tmp_path / f"a.{ending}"),
        column_labels={"age": "Age, years", "ill": "Ill"},
    )
    design = sc.svydesign("~psu", weights="~weight", data=sc.read_data(path)).subset("age > 20")
    assert [row[0] for row in body(sc.table_one(design, ["age", "ill"]))] == [
        "n",
        "Age, years, mean (SD)",
        "Ill = 1, n (%)",
    ]
    assert body(sc.regression_table(sc.svyglm("age ~ factor(ill)", design)))[1][0] == "Ill"
    assert body(sc.table_one(design.update(age="age * 12"), ["age"]))[1][0] == "age, mean (SD)"


def drawn(figure):
    """The points and the ends of the bars in the first panel."""
    axes = figure.axes[0]
    points = np.concatenate([line.get_xdata() for line in axes.lines if line.get_marker() != "None"])
    ends = [segment[:, 0] for bars in axes.collections for segment in bars.get_segments() if len(segment)]
    return points[~np.isnan(points)], np.array(ends)


def test_figures_draw_the_results_numbers():
    model = logit("ill ~ age + plan", clustered())
    points, ends = drawn(figure := model.plot())
    ratios = model.odds_ratios().to_numpy()[1:]
    np.testing.assert_allclose(np.c_[points[points != 1], ends], ratios)
    assert figure.axes[0].get_xscale() == "log" and figure._repr_png_().startswith(b"\x89PNG")

    groups = sc.svyby("~cost", "~plan + sex", clustered(), sc.svymean)
    np.testing.assert_allclose(np.c_[drawn(groups.plot(0.9))], np.c_[groups.coef, groups.confint(level=0.9)])
    summary = clustered().summarize(by="plan", share=sc.survey_prop(vartype="ci"))
    np.testing.assert_allclose(np.c_[drawn(summary.plot())], summary.iloc[:, 1:])

    crossed = sc.crosstab("~plan + sex", clustered())
    areas = [bar.get_width() * bar.get_height() for bar in crossed.plot().axes[0].patches]
    np.testing.assert_allclose(areas, crossed.cells["percent"].to_numpy().reshape(3, 2).T.ravel())


def test_dollar_signs_in_a_figure_are_not_mathematics():
    design = clustered().update(band=r'ifelse(ill == 1, "$5 to $\\oops", "_low")')
    assert sc.svyby("~age", "~sex + band", design, sc.svymean).plot(title="$a_$")._repr_png_()
    assert (
        sc.crosstab("~band + sex", design).plot()._repr_png_()
        and logit("I(age > 50) ~ band", design).plot()._repr_png_()
    )
