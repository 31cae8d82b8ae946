"""The audit can fail: each of these faults, planted alone in the native code, must end in a disagreement."""

import dataclasses
import inspect
import sys

import numpy as np
import pytest

import validation
from pysvycat._results import Estimate
from pysvycat.design import _lonely, _stages, _taylor
from pysvycat.formula import _model_matrix
from pysvycat.inference import _rao_scott, _tails
from pysvycat.models._model import Model
from tests.evidence.plans import HEAD, analysis, write_plan

pytestmark = pytest.mark.r
DESIGN = HEAD.replace('"~psu"', '"~psu + segment"\nfpc = "~N1 + N2"').replace("certainty", "average")
MEAN = analysis("mean", "svymean", x="~y")
DOMAIN = analysis("domain", "svytotal", x="~y", subset="age > 84")
INTERVAL = MEAN + analysis("interval", "confint", of="mean", df=20)
TABLE = analysis("table", "svychisq", formula="~sex + region")
WALD = analysis("wald", "svychisq", formula="~sex + region", statistic="adjWald")
FIT = analysis("fit", "svyglm", formula="y ~ age + plan", family="quasibinomial")
Taylor, RaoScott = _taylor.TaylorDesign, _rao_scott.RaoScott


def given(function, **changes):
    """The function, with some arguments replaced by what `changes` makes of them."""

    def faulty(*args, **kwargs):
        bound = inspect.signature(function).bind(*args, **kwargs)
        bound.apply_defaults()
        bound.arguments.update({name: change(bound.arguments[name]) for name, change in changes.items()})
        return function(*bound.args, **bound.kwargs)

    return function, faulty


def returning(function, change):
    return function, lambda *args, **kwargs: change(function(*args, **kwargs))


def multiplier(change):
    return returning(_lonely.stratum_rule, lambda rule: dataclasses.replace(rule, multiplier=change(rule)))


def as_sample(design, stages=1):
    """The design, having forgotten the units of its first stages that the domain lacks."""
    shrunk = [dataclasses.replace(each, sampled=np.maximum(each.units_present(None), 1)) for each in design._stages]
    return design._copy(_stages=shrunk[:stages] + design._stages[stages:])


def last_as_reference(contrasts):
    matrix, names = contrasts
    return np.roll(matrix, -1, axis=0), names


FAULTS = {
    "strata ignored": (MEAN, given(_taylor.taylor_design, strata=lambda _: None, fpc=lambda _: None)),
    "clusters ignored": (MEAN, given(_taylor.taylor_design, ids=lambda _: "~1", fpc=lambda _: None)),
    "weights ignored": (MEAN, returning(_taylor._sampling_weights, np.ones_like)),
    "weights rounded": (MEAN, returning(_taylor._sampling_weights, np.round)),
    "weights in single precision": (
        DOMAIN,
        returning(_taylor._sampling_weights, lambda w: w.astype("f4").astype(float)),
    ),
    "weights taken for probabilities": (MEAN, returning(_taylor._sampling_weights, np.reciprocal)),
    "weights scaled to the sample size": (DOMAIN, returning(_taylor._sampling_weights, lambda w: w / w.mean())),
    "no finite population correction": (MEAN, given(_taylor.taylor_design, fpc=lambda _: None)),
    "second stage left out": (MEAN, returning(_stages.build_stages, lambda stages: stages[:1])),
    "n for n - 1": (MEAN, multiplier(lambda rule: rule.multiplier * (1 - 1 / rule.stage.sampled))),
    "another rule for a lonely PSU": (MEAN, given(_lonely.stratum_rule, lonely_psu=lambda _: "remove")),
    "a domain treated as a sample": (DOMAIN, returning(Taylor._domain, as_sample)),
    "a subset ignored": (DOMAIN, given(Taylor._domain, keep=np.ones_like)),
    "degrees of freedom off by one": (FIT, returning(Taylor._degf, lambda df: df + 1)),
    "normal for t in an interval": (INTERVAL, given(Estimate._wald_interval, df=lambda _: np.inf)),
    "first-order for second-order correction": (
        TABLE,
        given(RaoScott.f, self=lambda test: RaoScott(test.statistic, np.full(test.df, test.mean_deff))),
    ),
    "no design effect": (TABLE, given(RaoScott.f, self=lambda test: RaoScott(test.statistic, np.ones(test.df)))),
    "Wald test not adjusted": (WALD, given(_rao_scott.wald_test, adjusted=lambda _: False)),
    "the wrong tail": (TABLE, returning(_tails.f_tail, lambda p: 1 - p)),
    "NaN for a p-value": (TABLE, returning(_tails.f_tail, lambda p: np.nan)),
    "one-sided p-values": (FIT, returning(_tails.t_tails, lambda p: p / 2)),
    "residual degrees of freedom off by one": (FIT, given(Model._model_fields, df_resid=lambda df: df - 1)),
    "wrong reference level": (FIT, returning(_model_matrix._contrasts, last_as_reference)),
    "coefficients under each other's names": (FIT, given(Model._model_fields, names=lambda names: list(names)[::-1])),
    "covariances dropped": (FIT, given(Model._model_fields, covariance=lambda matrix: np.diag(np.diag(matrix)))),
}


def plant(monkeypatch, function, faulty):
    """Replace a function wherever the native library holds it."""
    modules = [module for name, module in sys.modules.items() if name.startswith("pysvycat.")]
    for owner in [*modules, Taylor, RaoScott, Estimate, Model]:
        for name, value in list(vars(owner).items()):
            if value is function:
                monkeypatch.setattr(owner, name, faulty)
            elif isinstance(value, staticmethod) and value.__func__ is function:
                monkeypatch.setattr(owner, name, staticmethod(faulty))


def test_with_no_fault_the_audit_agrees(tmp_path):
    done = validation.audit(write_plan(tmp_path, DESIGN + INTERVAL + DOMAIN + TABLE + WALD + FIT), tmp_path / "out")
    assert (done.verdict, done.status) == ("agree", 0)


@pytest.mark.parametrize("fault", FAULTS)
def test_the_audit_catches(fault, tmp_path, monkeypatch):
    analyses, replacement = FAULTS[fault]
    plant(monkeypatch, *replacement)
    done = validation.audit(write_plan(tmp_path, DESIGN + analyses), tmp_path / "out")
    assert (done.verdict, done.status) == ("disagree", 1)
    assert done.results["analyses"][-1]["verdict"] == "disagree"
    assert b"<failure" in (done.folder / "data/junit.xml").read_bytes()


def test_a_lost_standard_error_is_not_explained_away(tmp_path, monkeypatch):
    plant(monkeypatch, *returning(Taylor._domain, lambda design: as_sample(design, stages=2)))
    assert validation.audit(write_plan(tmp_path, DESIGN + DOMAIN), tmp_path / "out").verdict == "disagree"
