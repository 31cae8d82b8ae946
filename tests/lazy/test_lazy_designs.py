"""Lazy data must give the answers of the same data in memory."""

import os
import pickle
import shutil
import warnings

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pysvycat as sc
from pysvycat.design.lazy import _summed_rows
from tests.support import assert_same, simulated

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")

DESIGNS = {
    "clusters": lambda data: sc.svydesign(
        "~psu", strata="~stratum", weights="~wz", nest=True, lonely_psu="adjust", data=data
    ),
    "two stages": lambda data: sc.svydesign(
        "~psu + segment", strata="~stratum", fpc="~N1 + N2", nest=True, lonely_psu="average", data=data
    ),
    "no clusters": lambda data: sc.svydesign("~1", strata="~stratum", weights="~wz", data=data),
    "replicates": lambda data: sc.svrepdesign(data=data, weights="~w", repweights="^rw", type="Fay", rho=0.5),
}
CALLS = {
    "means": lambda d: sc.svymean("~cost + region + y + log(age)", d, deff="replace"),
    "missing": lambda d: sc.svytotal("~bmi + smoker", d, na_rm=True, deff=True),
    "domain": lambda d: sc.svymean("~health + cost", d.subset('age >= 40 & plan %in% c("a", "B") & !is.na(smoker)')),
    "unpushed domain": lambda d: sc.svytotal("~visits", d.subset("visits %% 2 == 0")),
    "updates": lambda d: sc.svymean(
        "~band + f",
        d.update(age="age + 1", band="cut(age, c(0, 30, 55, 80))", f="factor(stratum)").subset("stratum < 4"),
        na_rm=True,
    ),
    "by": lambda d: sc.svyby("~cost + y", "~sex + region", d, sc.svymean, covmat=True),
    "by variances": lambda d: sc.svyby("~bmi", "~plan", d, sc.svytotal, na_rm=True),
    "by intervals": lambda d: sc.svyby("~y", "~sex", d, sc.svyciprop, vartype="ci"),
    "summary": lambda d: d.summarize(
        by=["sex", "smoker"],
        bmi=sc.survey_mean("bmi", na_rm=True, vartype=["se", "ci"]),
        share=sc.survey_prop(vartype="ci"),
        people=sc.survey_total(),
        sd=sc.survey_sd("cost"),
        n=sc.unweighted("n()"),
    ),
    "margins": lambda d: sc.predictive_margins(sc.svyglm("y ~ sex + plan", d, family="quasibinomial"), "sex"),
    "ratio": lambda d: sc.svyratio("~cost", "~years", d),
    "variance": lambda d: sc.svyvar("~cost + years", d),
    "table": lambda d: sc.svytable("~smoker + health", d),
    "test": lambda d: sc.svychisq("~smoker + region", d),
    "crosstab": lambda d: sc.crosstab("~sex + I(bmi > 27)", d),
    "logit": lambda d: sc.svyglm("y ~ sex + region + smoker", d, family="quasibinomial"),
    "LRT": lambda d: sc.reg_term_test(sc.svyglm("y ~ sex + plan", d, family="quasibinomial"), "~plan", method="LRT"),
    "gaussian": lambda d: sc.svyglm("bmi ~ sex * plan", d),
    "counts": lambda d: sc.svyglm("cbind(visits, 1 + y) ~ sex + plan", d, family="quasibinomial"),
    "inverse Gaussian": lambda d: sc.svyglm("cost ~ sex + plan", d, family="inverse.gaussian"),
    "Gamma": lambda d: sc.svyglm("cost ~ sex + plan", d, family="Gamma", link="log"),
    "ordinal": lambda d: sc.svyolr("health ~ sex + plan", d),
    "cells": lambda d: sc.cell_model("~sex + plan", sc.cell_table("y ~ sex + plan", d)).goodness_of_fit(),
    "degf": lambda d: sc.degf(d.subset("stratum <= 2")),
}


@pytest.fixture(scope="module")
def parquet(tmp_path_factory):
    path = tmp_path_factory.mktemp("lazy") / "sample [1].parquet"
    simulated().to_parquet(path, row_group_size=200)
    return path


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("call", CALLS)
def test_a_parquet_path_gives_the_answers_of_memory(parquet, design, call):
    assert_same(CALLS[call](DESIGNS[design](parquet)), CALLS[call](DESIGNS[design](simulated())))


def unordered():
    """Engines have no ordered factors."""
    frame = simulated()
    return frame.assign(edu=frame.edu.cat.as_unordered(), health=frame.health.cat.as_unordered())


def as_polars():
    frame = unordered()
    return pl.from_pandas(frame).with_columns(
        pl.col(name).cast(pl.String).cast(pl.Enum(list(frame[name].cat.categories)))
        for name in ("edu", "region", "health")
    )


@pytest.mark.parametrize(
    "convert",
    [
        as_polars,
        lambda: as_polars().lazy(),
        lambda: pa.table(unordered()),
        lambda: duckdb.connect().from_df(unordered()),
    ],
    ids=["Polars", "lazy Polars", "Arrow", "DuckDB"],
)
@pytest.mark.parametrize("design", ["no clusters", "replicates"])
def test_other_frames_give_the_answers_of_pandas(convert, design):
    theirs, ours = DESIGNS[design](convert()), DESIGNS[design](unordered())
    for call in ("means", "domain", "updates", "test", "logit", "gaussian"):
        assert_same(CALLS[call](theirs), CALLS[call](ours))


def test_spark_gives_the_answers_of_pandas(tmp_path):
    session = pytest.importorskip("pyspark.sql").SparkSession
    if not (shutil.which("java") and os.environ.get("PYSVYCAT_TEST_SPARK")):
        pytest.skip("set PYSVYCAT_TEST_SPARK=1, with Java installed")
    frame = simulated().astype({"edu": str, "region": str, "health": str})
    frame.to_parquet(tmp_path / "sample.parquet")
    settings = {"spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1", "spark.ui.enabled": "false"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with (
            session.builder.master("local[1]")
            .config(map=settings | {"spark.sql.shuffle.partitions": "2"})
            .getOrCreate() as spark
        ):
            for design in ("clusters", "replicates"):
                theirs, ours = (
                    DESIGNS[design](spark.read.parquet(str(tmp_path / "sample.parquet"))),
                    DESIGNS[design](frame),
                )
                for call in ("means", "domain", "test", "logit"):
                    assert_same(CALLS[call](theirs), CALLS[call](ours))


@pytest.mark.parametrize(
    "call",
    [
        lambda d: sc.svyquantile("~cost", d, 0.5),
        lambda d: sc.svyglm("y ~ poly(age, 2)", d),
        lambda d: sc.svymean("~cut(age, 3)", d),
        lambda d: sc.post_stratify(d, "~sex", {"female": 1, "Male": 1}),
        lambda d: d.subset(np.ones(len(simulated()), dtype=bool)),
        sc.as_svrepdesign,
    ],
)
def test_what_needs_the_rows_says_so(parquet, call):
    with pytest.raises(sc.SurveyError, match="Collect the columns"):
        call(DESIGNS["clusters"](parquet))


@pytest.mark.parametrize(("column", "value"), [("w", None), ("w", -1.0), ("rw3", None), ("rw3", np.inf)])
def test_a_bad_weight_cannot_hide_in_a_sum(column, value):
    frame = as_polars().with_columns(
        pl.when(pl.int_range(pl.len()) == 5).then(value).otherwise(pl.col(column)).alias(column)
    )
    with pytest.raises(sc.SurveyError, match="missing"):
        sc.svymean("~sex", DESIGNS["replicates"](frame.lazy()))


def test_the_rank_of_many_rows_is_exact(parquet, monkeypatch):
    monkeypatch.setattr(_summed_rows, "_SAMPLE_ROWS", 10)
    assert sc.degf(DESIGNS["replicates"](parquet).subset("stratum <= 2")) == sc.degf(
        DESIGNS["replicates"](simulated()).subset("stratum <= 2")
    )


@pytest.mark.parametrize("name", ["sch.wide", 'a"; DROP TABLE t; --', "it's", "key0", "weight"])
def test_column_names_stay_names(tmp_path, name):
    frame = pd.DataFrame({name: ["x' OR 1=1", "y", "y", "z"], "w": [1.0, 2, 3, 4]})
    frame.to_parquet(tmp_path / "names.parquet")
    design = sc.svydesign("~1", weights="~w", data=tmp_path / "names.parquet").subset(f'`{name}` != "x\' OR 1=1"')
    assert sc.svytotal([name], design).coef.tolist() == [5, 4]


def test_results_pickle_and_a_changed_file_is_refused(tmp_path):
    simulated().to_parquet(tmp_path / "sample.parquet")
    design = DESIGNS["replicates"](tmp_path / "sample.parquet")
    fit = CALLS["logit"](design)
    assert_same(pickle.loads(pickle.dumps(fit)), fit)
    simulated().head(50).to_parquet(tmp_path / "sample.parquet")
    with pytest.raises(sc.SurveyError, match="has changed"):
        sc.svymean("~y", design)


def test_a_factor_with_numeric_levels_stays_a_factor(tmp_path):
    frame = simulated().assign(code=lambda rows: (5 * rows.segment).astype("category"))
    frame.to_parquet(tmp_path / "coded.parquet")
    assert_same(
        *(
            sc.svyglm("y ~ code", DESIGNS["clusters"](data).subset("code != 10"))
            for data in (tmp_path / "coded.parquet", frame)
        )
    )


def test_a_large_mean_does_not_swallow_the_variance():
    frame = simulated().assign(time=lambda rows: 1.7e9 + rows.bmi)
    lazy, eager = (DESIGNS["no clusters"](data) for data in (pl.from_pandas(frame).lazy(), frame))
    for call in (lambda d: sc.svymean("~time", d, na_rm=True), lambda d: sc.svyglm("time ~ sex", d)):
        np.testing.assert_allclose(call(lazy).se, call(eager).se, rtol=1e-6)


def test_subsets_are_taken_in_their_order(parquet):
    results = (
        sc.svymean(
            "~segment", DESIGNS["replicates"](data).subset("as.numeric(factor(segment)) > 1").subset("segment > 1")
        )
        for data in (parquet, simulated())
    )
    assert_same(*results)


def test_an_engine_that_fails_gives_a_survey_error(tmp_path):
    with pytest.raises(sc.SurveyError, match="engine that holds the data"):
        DESIGNS["clusters"](pl.scan_parquet(tmp_path / "absent.parquet"))
