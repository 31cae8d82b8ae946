"""Survey-weighted generalized linear models."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import choose, listing, warn
from pysvycat._results import Estimate, Result
from pysvycat.design._design import Design, require_design
from pysvycat.formula._columns import new_frame
from pysvycat.formula._evaluate import Memory
from pysvycat.formula._terms import Formula, read_model
from pysvycat.formula._tree import Node
from pysvycat.formula._vector import Vector, used_levels
from pysvycat.models._families import Family
from pysvycat.models._glm_comparison import glm_anova
from pysvycat.models._glm_criteria import design_aic, design_bic
from pysvycat.models._glm_fit import GlmData, GlmFit
from pysvycat.models._glm_prediction import predict_glm
from pysvycat.models._glm_residuals import RESIDUALS, FittedRows
from pysvycat.models._model import Model, Structure, diverging, warn_of_trouble
from pysvycat.models._model_rows import model_domain


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GLM(Model):
    """The result of `svyglm`."""

    family: str
    link: str
    _fit: GlmFit | None = None
    _memory: Memory | None = None

    @recorded
    def predict(
        self, newdata: Any = None, type: str = "link", *, total: float | None = None, vcov: bool = False
    ) -> Estimate:
        """Fitted values, with standard errors, for the rows of `newdata` (by default, those that were fitted).

        `type` is "link" or "response". With `total`, the population size, `newdata` holds population totals.
        `vcov=True` adds the covariances between rows.
        """
        assert self._fit is not None and self._memory is not None
        response = choose("type", type, ("link", "response")) == "response"
        size = None if total is None else _checks.real("total", total, 0)
        frame = new_frame(newdata)
        return predict_glm(
            self._fit, self.vcov.to_numpy(), self._memory, frame, response, size, _checks.flag("vcov", vcov)
        )

    @recorded
    def aic(self, k: float = 2) -> pd.Series:
        """The design-based AIC, whose penalty `eff.p` is the sum of the slopes' design effects, of mean `deltabar`."""
        assert self._fit is not None
        return design_aic(self, self._fit, self._memory, _checks.real("k", k, 0))

    @recorded
    def bic(self, maximal: GLM | None = None) -> pd.Series:
        """The design-based BIC among the submodels of `maximal` (Lumley and Scott 2015), which is by default this one.

        `p` counts the coefficients, and `neff` is the effective sample size for those that this model leaves out.
        """
        return design_bic(self, self if maximal is None else _checks.instance("maximal", maximal, GLM, "svyglm()"))

    @recorded
    def fitted(self) -> pd.Series:
        """The fitted mean of each row that was used, under the row's label in the data."""
        assert self._fit is not None
        return FittedRows(self._fit, self._memory).series("fitted")

    @recorded
    def residuals(self, type: str = "deviance") -> pd.Series:
        """Each used row's "deviance", "pearson", "working" or "response" residual. As in R, only the first is weighted."""
        assert self._fit is not None
        return FittedRows(self._fit, self._memory).series(choose("type", type, RESIDUALS))

    def _ratio_name(self) -> str | None:
        of_log = {"binomial": "RR", "poisson": "RR"}.get(self.family.removeprefix("quasi"), "Ratio")
        return {"logit": "OR", "log": of_log, "cloglog": "HR"}.get(self.link)

    def _outcome(self) -> tuple[Node, str] | None:
        if self._fit is None:
            return None
        data = self._fit.data
        values = data.tally.cells.get(data.response)
        if values is None or not values.categorical or values.kind == "logical":
            return data.response, ""
        failure, *successes = used_levels(values).levels
        return data.response, f" = {successes[0]}" if len(successes) == 1 else f" other than {failure}"

    def _factors(self) -> Mapping[Node, Vector]:
        return {} if self._fit is None else self._fit.coding.factors

    def _design(self) -> Design | None:
        return None if self._fit is None else self._fit.data.design

    def _odds_coefficients(self) -> list[str]:
        return list(self.coef.index) if self.link == "logit" else []

    def _anova(self, other: Model | None, **options: Any) -> Result:
        assert self._fit is not None
        data = self._fit.data
        return glm_anova(self, other, options, lambda formula: fitted_glm(data, formula, "", {}))


def _reduced(data: GlmData, formula: Formula) -> tuple[float, int]:
    fit = GlmFit(data, formula)
    return fit.deviance(), len(fit.coefficients)


def describe(formula: str, family: Family) -> dict[str, Any]:
    description = f"Survey-weighted GLM ({family.name}, {family.link_name} link): {formula}"
    return {"family": family.name, "link": family.link_name, "_description": description}


def fitted_glm(data: GlmData, terms: Formula, text: str, memory: Memory, start: np.ndarray | None = None) -> GLM:
    fit = GlmFit(data, terms, start)
    columns, kept = np.array(fit.coding.names, dtype=object), fit.basis.kept
    if not kept.all():
        warn(f"{listing(columns[~kept])} is aliased with earlier columns, or has no data, and is left out.")
    warn_of_trouble(fit.solution, list(columns[kept]), undetermined := fit.undetermined())
    variance, design_df = fit.variance(), data.degf
    coefficient_terms = [term for term, used in zip(fit.coding.terms, kept, strict=True) if used]
    structure = Structure(
        terms, coefficient_terms, fit.inverse_information(), design_df, functools.partial(_reduced, data)
    )
    fields = Model._model_fields(
        list(columns[kept]), fit.coefficients, variance.matrix, design_df + 1 - int(kept.sum())
    )
    return GLM(
        **fields | describe(text, data.family),
        deviance=fit.deviance(),
        aliased=tuple(columns[~kept]),
        **data.row_counts,
        _diverging=diverging(fit.solution, list(columns[kept]), undetermined),
        _replicates=variance.replicates,
        _structure=structure,
        _fit=fit,
        _memory=memory,
    )


@recorded
def svyglm(
    formula: str,
    design: Design,
    subset: Any = None,
    family: str = "gaussian",
    start: Sequence[float] | None = None,
    *,
    link: str | None = None,
    na_action: str = "na.omit",
    data: Any = None,
) -> GLM:
    """Fit a generalized linear model by weighted pseudo-likelihood, with design-based standard errors (Binder 1983).

    `family` is "gaussian", "binomial", "quasibinomial", "poisson", "quasipoisson", "Gamma" or "inverse.gaussian".
    A binomial response may be counts, as in "cbind(successes, failures) ~ x". Rows with a missing value are left out
    as a domain, or refused if `na_action="na.fail"`. `data` is ignored, as in R. The deviance is for weights scaled to
    average 1.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> fit = sc.svyglm('I(satisfaction == "US") ~ area', design, family="quasibinomial")
    >>> fit.coef.round(4).tolist()  # log(30/55), and log(47/43) - log(30/55)
    [-0.6061, 0.6951]
    """
    response, terms = read_model(formula, require_design(design).columns)
    chosen = Family.named(family, link)
    memory: Memory = {}
    domain = model_domain(design, [response, *terms.variables], subset, na_action, data)
    data = GlmData(domain, response, terms.variables, chosen, memory)
    return fitted_glm(data, terms, formula, memory, None if start is None else _checks.reals("start", start))
