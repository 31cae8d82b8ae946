"""What a script sets is kept, its harmless arguments are let through, and an NA that it got is migrated."""

import math

import pytest

import validation
from tests.evidence.plans import results
from validation._checking._releases import survey_before

pytestmark = pytest.mark.r

REPLICATES = """for (i in 1:20) people[[paste0("rw", i)]] <- people$w * sample(c(0.3, 1, 1.7), 240, TRUE)
sexes <- data.frame(sex = c("f", "M"), Freq = c(5000, 4800))
"""


def passes(migrated):
    assert migrated.done.status == 0, migrated.summary
    return migrated


def test_given_degrees_of_freedom_are_kept(run):
    script = """given <- svrepdesign(data = people, weights = ~w, repweights = "rw[0-9]+", type = "ACS", degf = 7)
later <- subset(postStratify(given, ~sex, sexes), age > 30)
first <- svyglm(bmi ~ age, given); second <- svyglm(bmi ~ age, later)
"""
    migrated = passes(run(REPLICATES + script))
    assert migrated.numbers("first.df_resid", "second.df_resid") == {"first.df_resid": [6], "second.df_resid": [6]}
    assert "given degrees of freedom lost" in migrated.summary and "captured as data" not in migrated.summary


def test_degrees_of_freedom_written_by_hand_last_as_long_as_they_do_in_r(run):
    script = """jack <- as.svrepdesign(des); jack$degf <- 5
first <- svyglm(bmi ~ age, jack); second <- svyglm(bmi ~ age, subset(jack, stratum < 4))
"""
    assert passes(run(script)).numbers("first.df_resid", "second.df_resid") == {
        "first.df_resid": [4],
        "second.df_resid": [8],
    }


def test_arguments_of_the_newest_release(run):
    if survey_before("4.5"):
        pytest.skip("survey 4.5 brought degf<- and na_weights")
    script = """jack <- as.svrepdesign(des)
degf(jack) <- 5
fit <- svyglm(bmi ~ age, subset(jack, age > 30))
known <- svydesign(~psu, strata = ~stratum, weights = ~income, data = people, na_weights = "allow")
count <- svytable(~I(nchar(sex)), subset(known, nchar(as.character(region)) == 4))
ones <- svytotal(~age, svydesign(~psu, weights = 1, data = people))
bare <- predict(svyglm(bmi ~ age, des), data.frame(age = 40), se.fit = FALSE)
r <- svycontrast(svyvar(~age + bmi, des), quote(`age:bmi` / sqrt(`age:age` * `bmi:bmi`)))
cat(sum(people$income[people$region != "north"], na.rm = TRUE), sum(people$age), file = "got.txt")
"""
    migrated = passes(run(script))
    assert "jack = sc.set_degf(jack, 5)" in migrated.python and 'na_weights="allow"' in migrated.python
    expected = [4, *map(float, (migrated.folder.parent / "got.txt").read_text().split())]
    assert [each[0] for each in migrated.numbers("fit.df_resid", "count", "ones.coef").values()] == pytest.approx(
        expected
    )


def test_harmless_arguments_migrate(run):
    script = """svyglm(income ~ age, design = des, data = people, na.action = na.exclude)
svyglm(bmi ~ age, des, na.action = "na.omit"); svyglm(bmi ~ age, des, na.action = na.fail)
svyolr(grade ~ income, des, na.action = na.omit); svymean(~bmi, design = des, data = people)
held <- ifelse(people$age > 75, 1, Inf)
svymean(~bmi, calibrate(des, ~age, c(10000, 480000), bounds = list(lower = ifelse(held == 1, 1, -Inf), upper = held)))
svyglm(bmi ~ age, des, x = TRUE); svyby(~income, ~sex, des, svymean, na.rm = TRUE, na.rm.all = TRUE, level = 0.9)
svyby(~I(sex == "f"), ~sex, des, svymean, vartype = "cv")
AIC(svyglm(ill ~ age - 1, des, family = quasibinomial), null_has_intercept = FALSE)
svymean(~bmi, trimWeights(as.svrepdesign(des), upper = 58))
"""
    migrated = passes(run(script))
    assert 'na_action="na.fail"' in migrated.python and "sc.trim_weights(" in migrated.python


def test_na_as_a_level_migrates(run):
    script = """des <- update(des, rich = income > 20, told = factor(income > 20, exclude = NULL))
own <- svytable(~told + sex, des); svyby(~bmi, ~told, des, svymean); svymean(~addNA(rich), des)
added <- svytable(~rich + sex, des, addNA = TRUE); kept <- svytable(~rich + sex, des, exclude = NULL, na.action = na.pass)
svytable(~rich + sex, des, exclude = NULL); summary(added)
"""
    migrated = passes(run(script))
    assert migrated.calls("agree") == migrated.calls()  # whether the last table counts NA depends on R's release
    tables = migrated.numbers("own", "added", "kept")
    assert len(tables["own"]) == 6 and tables["own"] == tables["added"] == tables["kept"]


def test_a_faithful_na_is_migrated(run):
    migrated = passes(run("lost <- svymean(~income, des)\nSE(lost)\nsvyby(~income, ~stratum, des, svymean)\n"))
    assert math.isnan(migrated.numbers("lost.coef")["lost.coef"][0])
    assert "The script got NA, and so do we." in migrated.summary
    assert {each["verdict"] for each in results(migrated.folder / "evidence")["analyses"][0]["quantities"]} == {
        "undefined"
    }
    assert validation.verify(migrated.folder / "evidence", rerun=True)
