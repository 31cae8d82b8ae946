"""Ordinal and multinomial regression on the rows of a design."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import choose, warn
from pysvycat.design._design import Design, require_design
from pysvycat.formula._terms import read_model
from pysvycat.formula._tree import Node
from pysvycat.formula._vector import Vector
from pysvycat.models._model import Model, Structure
from pysvycat.models._model_rows import model_domain
from pysvycat.models.polytomous._prediction import CategoryPrediction, wants_link
from pysvycat.models.polytomous._sample_fit import SampleFit

LINKS = {"logistic": "logit", "probit": "probit", "cloglog": "cloglog", "loglog": "loglog", "cauchit": "cauchit"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PolytomousModel(Model):
    levels: tuple[str, ...]
    _fit: Any = None  # a SampleFit, unless R fitted the model

    @recorded
    def predict(self, newdata: Any = None, type: str = "probs") -> CategoryPrediction:
        """Each level's probability, or with `type="link"` the linear predictors, with standard errors by the delta
        method, for the rows of `newdata` (by default, those that were fitted)."""
        return self._fit.predict(newdata, wants_link(type), self.vcov.to_numpy())

    @recorded
    def fitted(self) -> pd.DataFrame:
        """Each level's fitted probability in each row that was used."""
        return self.predict().coef

    def _factors(self) -> Mapping[Node, Vector]:
        return {} if self._fit is None else self._fit.regression.coding.factors

    def _design(self) -> Design | None:
        return None if self._fit is None else self._fit.design


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OrdinalModel(PolytomousModel):
    """The result of `svyolr`: the slopes, then the thresholds between `levels`."""

    method: str

    @recorded
    def confint(
        self, parm: str | Sequence[str] | None = None, level: float = 0.95, df: float | None = None
    ) -> pd.DataFrame:
        """Wald intervals: normal by default, as in R. `df=fit.df_resid` gives the t intervals that match `pvalues`."""
        return self._wald_interval(parm, level, math.inf if df is None else df)

    def _odds_coefficients(self) -> list[str]:
        return list(self.coef.index[: 1 - len(self.levels)]) if self.method == "logistic" else []

    def _outcome(self) -> tuple[Node, str] | None:
        return self._fit and (self._fit.response, f", later in the order {' < '.join(self.levels)}")

    def _tidy(self) -> pd.DataFrame:
        thresholds = len(self.levels) - 1
        kinds = ["coefficient"] * (len(self.coef) - thresholds) + ["scale"] * thresholds
        return super()._tidy().assign(**{"coef.type": kinds})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultinomialModel(PolytomousModel):
    """The result of `svymultinom`: the log odds of each of the later `levels` against the first."""

    def _odds_coefficients(self) -> list[str]:
        return list(self.coef.index)

    def _outcome(self) -> tuple[Node, str] | None:
        return self._fit and (self._fit.response, f", each level against {self.levels[0]}")

    def _outcome_levels(self) -> list[str]:
        return list(self.levels[1:])

    def _labels(self) -> pd.DataFrame:
        levels = np.repeat(self.levels[1:], len(self.coef) // (len(self.levels) - 1)).tolist()
        terms = [name.removeprefix(f"{level}:") for level, name in zip(levels, self.coef.index, strict=True)]
        return pd.DataFrame({"y.level": levels, "term": terms})


def _fields(formula: str, design: Design, rows: dict[str, Any], kind: str, link: str, start: Any) -> dict[str, Any]:
    response, terms = read_model(formula, require_design(design).columns)
    domain = model_domain(design, [response, *terms.variables], **rows)
    fit = SampleFit(domain, response, terms, kind, link, None if start is None else _checks.reals("start", start))
    regression, variance, design_df = fit.regression, fit.variance(), fit.degf
    regression.report()
    names, levels = list(regression.terms), fit.shape.levels
    df_resid = design_df + len(levels) - 1 - len(names)
    return Model._model_fields(names, regression.solved.coefficients, variance.matrix, df_resid) | {
        "deviance": fit.deviance(regression.solved),
        "aliased": regression.aliased,
        "levels": levels,
        **fit.row_counts,
        "_diverging": regression.solved.diverging(names),
        "_replicates": variance.replicates,
        "_structure": Structure(
            terms, list(regression.terms.values()), fit.inverse_information(), design_df, fit.reduced
        ),
        "_fit": fit,
    }


def describe_ordinal(formula: str, method: str) -> dict[str, Any]:
    return {"method": method, "_description": f"Survey-weighted ordinal regression ({method}): {formula}"}


def describe_multinomial(formula: str, levels: Sequence[str]) -> dict[str, Any]:
    return {"_description": f"Survey-weighted multinomial logit, against level {levels[0]!r}: {formula}"}


@recorded
def svyolr(
    formula: str,
    design: Design,
    start: Sequence[float] | None = None,
    subset: Any = None,
    *,
    method: str = "logistic",
    na_action: str = "na.omit",
    data: Any = None,
) -> OrdinalModel:
    """Fit the cumulative link model Pr(Y ≤ j) = F(ζ_j - x'β) by weighted pseudo-likelihood (McCullagh 1980).

    `method` names F: "logistic", "probit", "cauchit", "cloglog" for 1 - exp(-exp(u)), or "loglog" for
    exp(-exp(-u)). R's "cloglog" is our "loglog" on a Taylor design, and our "cloglog" on replicate weights.
    The p-values are from t on the design's degrees of freedom less the number of slopes.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> fit = sc.svyolr("satisfaction ~ area", design)
    >>> list(fit.coef.index[1:]), fit.df_resid
    (['US|S', 'S|VS'], 32)
    """
    rows = {"subset": subset, "na_action": na_action, "data": data}
    fields = _fields(formula, design, rows, "cumulative", LINKS[choose("method", method, LINKS)], start)
    if method == "cloglog" and fields["_replicates"] is None:
        warn(
            'This is the complementary log-log link. On this kind of design R\'s svyolr(method="cloglog") fits the '
            'log-log link instead: for R\'s numbers, give method="loglog".'
        )
    return OrdinalModel(**fields, **describe_ordinal(formula, method))


@recorded
def svymultinom(
    formula: str, design: Design, subset: Any = None, *, na_action: str = "na.omit", data: Any = None
) -> MultinomialModel:
    """Fit the baseline-category logit log(P_j / P_0) = x'β_j by weighted pseudo-likelihood (Binder 1983).

    The first level is the base. Coefficients are named `level:term`, level by level. The p-values are from t on the
    design's degrees of freedom less the number of slopes.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> round(float(sc.svymultinom("satisfaction ~ area", design).coef["S:(Intercept)"]), 4)  # log(43/30)
    0.36
    """
    fields = _fields(
        formula, design, {"subset": subset, "na_action": na_action, "data": data}, "multinomial", "logit", None
    )
    return MultinomialModel(**fields, **describe_multinomial(formula, fields["levels"]))
