"""The calls whose answers from the newest survey are recorded. `python -m tests.releases.record` writes them down."""

import functools
from pathlib import Path

import pysvycat as sc
from pysvycat._calls import call_of
from validation._checking.differences import DIFFERENCES
from validation._checking.differences._examples import (
    PLANS,
    SEXES,
    clustered,
    fay,
    jackknife,
    logit,
    post_stratified,
    sample,
    with_lonely_psu,
)

RECORD = Path(__file__).with_name("answers.json")
HELD = {"lower": "~I(ifelse(age > 85, 1, -Inf))", "upper": "~I(ifelse(age > 85, 1, Inf))"}
DESIGNS = {
    "lonely PSU": lambda: with_lonely_psu("adjust", fpc="~N"),
    "thin domain": lambda: clustered(lonely_psu="adjust", adjust_domain_lonely=True).subset(
        "stratum > 1 | psu %% 4 == 0"
    ),
    "missing weights": lambda: clustered(weights="~bmi", na_weights="allow", fpc="~N"),
    "calibrated domain": lambda: post_stratified().subset("stratum < 4"),
    "raked": lambda: sc.rake(clustered(), ["~sex", "~plan"], [SEXES, PLANS], {"epsilon": 20}),
    "held weights": lambda: sc.calibrate(clustered(), "~age", [9000, 500000], bounds=HELD),
    "strictly trimmed": lambda: sc.trim_weights(clustered(), 30, 10, strict=True),
    "ACS": lambda: fay(type="ACS", rho=None),
    "given degf": lambda: fay(degf=9).subset("age > 30"),
    "set degf": lambda: sc.set_degf(jackknife(), 7).subset("stratum < 6"),
    "raked jackknife": lambda: sc.rake(jackknife(data=sample().query("psu < 12")), ["~sex", "~plan"], [SEXES, PLANS]),
}
CALLS = {
    "total": lambda d: sc.svytotal("~cost + sex", d),
    "by": lambda d: sc.svyby("~cost", "~sex", d, sc.svymean, covmat=True),
    "variance": lambda d: sc.svyvar("~bmi", d, na_rm=True),
    "quantile": lambda d: sc.svyquantile("~cost", d, 0.5, interval_type="xlogit"),
    "Wilson": lambda d: sc.svyciprop("~ill", d, "wilson"),
    "F": lambda d: sc.svychisq("~plan + ill", d),
    "adjWald": lambda d: sc.svychisq("~plan + ill", d, "adjWald"),
    "exact": lambda d: sc.svychisq("~plan + ill", d, "lincom"),
    "logit": lambda d: logit("ill ~ age", d),
    "LRT": lambda d: sc.reg_term_test(logit("ill ~ age + plan", d), "~plan", method="LRT"),
    "AIC": lambda d: sc.svyglm("cost ~ age", d).aic(),
}


def _example(entry):
    example = entry.example()
    return example[0] if isinstance(example, list) else call_of(example)


def _in_grid(design, call):
    return call_of(CALLS[call](DESIGNS[design]()))


CASES = {f"{design}: {call}": functools.partial(_in_grid, design, call) for design in DESIGNS for call in CALLS}
CASES["correlation"] = lambda: call_of(
    sc.svycontrast(sc.svyvar("~age + cost", clustered()), "`age:cost` / sqrt(`age:age` * `cost:cost`)")
)
_WITH_VALUES = [each for each in DIFFERENCES if not (each.limit or each.no_value or each.unchecked)]
CASES |= {entry.name: functools.partial(_example, entry) for entry in _WITH_VALUES}
