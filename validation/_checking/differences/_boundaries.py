"""Known differences where a number has no value short of a limit: diverging coefficients, and variances of rounding error."""

from __future__ import annotations

import numpy as np

import pysvycat as sc
from pysvycat._internal.calls import Call, call_of
from pysvycat._internal.formulas import Name, Node
from rbridge._program import Program, Rewrite, r_call
from validation._checking._inquiry import Inquiry
from validation._checking._releases import TESTED
from validation._checking.differences._examples import clustered, fay, jackknife, logit, post_stratified, sample
from validation._checking.differences._register import DIFFERENCES, Case, Difference, Effect, Topic, fits_loglinear
from validation._checking.differences._rewrites import argument, at

_MODELS = ("svyglm", "svyolr", "svymultinom", "svyloglin")
_FROM_FITS = (
    "mi_combine",
    "predictive_margins",
    "marginal_means",
    "svypredmeans",
    "term_tests",
    "bic",
    "fitted",
    "residuals",
)


def _probing_glms(probe: str, stop: str) -> Rewrite:
    return lambda call, code, program: r_call("with_glms_probed", Name(probe), stop, code)


def _loglinear_on_its_way(stop: str) -> Rewrite:
    return lambda call, code, program: r_call("loglinear_on_its_way", code, stop) if fits_loglinear(call) else code


def _categories_on_their_way(stop: str, *, replicates: bool | None = None) -> Rewrite:
    def rewrite(call: Call, code: Node, program: Program) -> Node:
        method = call.get("method") if call.function == "svyolr" else None
        return at(
            "svyolr svymultinom",
            lambda own: r_call(
                "categories_on_their_way",
                own.args[0],
                design=argument(own, "design"),
                where=stop,
                method=method,
                replicates=replicates,
            ),
        )(call, code, program)

    return rewrite


def _replicates_on_their_way(stop: str) -> Rewrite:
    def rewrite(call: Call, code: Node, program: Program) -> Node:
        code = _categories_on_their_way(stop, replicates=True)(call, code, program)
        return _probing_glms("replicates_on_their_way", stop)(call, code, program)

    return rewrite


def _variance_on_its_way(stop: str) -> Rewrite:
    def rewrite(call: Call, code: Node, program: Program) -> Node:
        if call.function in ("svyolr", "svymultinom") or fits_loglinear(call):
            return r_call("variance_on_its_way", code, stop)
        return _probing_glms("variance_on_its_way", stop)(call, code, program)

    return rewrite


def _shaking_covariances(stop: str) -> Rewrite:
    return at("svycontrast", lambda code: r_call("with_stand_in", "vcov", r_call("shaking_covariances", stop), code))


def _beside_a_lost_test(inquiry: Inquiry) -> list[str]:
    """What is the same at every stop, though the test has no value: its ddf, and a p-value too small for a double."""
    return ["ddf", *(name for name, each in inquiry.entries.items() if each.is_pvalue and each.value < 1e-300)]


def _warned_of_a_replicate(case: Case) -> bool:
    return case.warned("did not converge in some replicates") or case.warned("replicates without a maximum")


def _warned_of_separation(case: Case) -> bool:
    return case.warned("eparation") or case.warned("did not converge")


def _resting_on_lost_replicates(case: Case, inquiry: Inquiry) -> list[str]:
    found = inquiry.answer(inquiry.call_to("svyglm"), "separation_in")
    return case.beyond_the_estimates(found["sample"]) if any(found.values()) or _warned_of_a_replicate(case) else []


def _short_of_the_limit(case: Case, inquiry: Inquiry) -> list[str]:
    """Everything, if R's coefficients have run off too: it may even take those for aliased, and count other df."""
    has_run_off = inquiry.answer(inquiry.call_to("svyglm")).coef.abs().max() > 1e4
    return [*case.ours, *inquiry.entries] if has_run_off else []


def _with_a_rare_level(design: sc.Design) -> sc.Design:
    """Six people, all ill and in good health."""
    return design.update(rare='as.numeric(ill == 1 & health == "good" & age > 80 & plan == "a")')


def _fit_that_one_psu_keeps_finite() -> sc.GLM:
    return logit("ill ~ age + rare", jackknife().update(rare="as.numeric((age > 75 & ill == 1) | psu == 0)"))


def _sparse_fits_with_negative_weights() -> list[Call]:
    factors = np.where(np.random.RandomState(1).random_sample((len(sample()), 16)) < 0.03, -1, 1)
    design = fay(data=sample().assign(**(sample().filter(regex="^rw") * factors)))
    options = {"formula": "ill ~ sex * plan", "family": "quasibinomial"}
    return [Call("svyglm", options | {"design": design.subset(f"age %% 16 == {each}")}) for each in (15, 6, 2, 3)]


def _separated_cauchits() -> list[Call]:
    options = {"formula": "ill ~ sex * plan + edu", "family": "quasibinomial", "link": "cauchit"}
    return [Call("svyglm", options | {"design": clustered().subset(f"age %% 20 == {each}")}) for each in (11, 16, 5, 2)]


def _models_without_variance() -> list[Call]:
    margins = (
        Call("svyloglin", {"formula": f"~sex + {each}", "design": post_stratified()}) for each in ("plan", "edu")
    )
    return [Call("svyglm", {"formula": "I(age / 3 + 1) ~ age + sex", "design": clustered()}), *margins]


DIFFERENCES += [
    Difference(
        name="separation",
        topic=Topic.GLM,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where the predictors fit some rows perfectly, some coefficients have no finite estimate, and each engine "
        "reports where it stopped.",
        confirmation="R finds which coefficients run off. Every number that does not depend on them agrees.",
        applies=lambda case: case.runs("svyglm") and _warned_of_separation(case),
        example=lambda: logit("ill ~ age + sex + rare", _with_a_rare_level(clustered())),
        limit=lambda stop: _probing_glms("glm_on_its_way", stop),
    ),
    Difference(
        name="no finite loglinear estimate",
        topic=Topic.LOGLINEAR,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where a margin that the model fits has an empty cell, some coefficients have no finite estimate, and each "
        "engine reports where it stopped.",
        confirmation="R finds which coefficients run off. Every number that does not depend on them agrees.",
        applies=lambda case: case.uses("svyloglin") and case.warned("no finite estimate"),
        example=lambda: sc.svyloglin("~sex * plan + edu", clustered().subset('sex == "female" | plan != "a"')),
        limit=_loglinear_on_its_way,
    ),
    Difference(
        name="no finite ordinal or multinomial estimate",
        topic=Topic.ORDINAL,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where the predictors rule a level out for some rows, some coefficients have no finite estimate, and each "
        "engine reports where it stopped.",
        confirmation="R finds which coefficients run off, and fits the limit by our formulas. Every number that does not "
        "depend on them agrees.",
        applies=lambda case: case.uses("svyolr", "svymultinom") and case.warned("no finite estimate"),
        example=lambda: sc.svyolr("health ~ age + sex + rare", _with_a_rare_level(clustered())),
        limit=_categories_on_their_way,
    ),
    Difference(
        name="a model without variance",
        topic=Topic.GLM,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where a model fits perfectly, its rows lie in one PSU, or calibration fixes a margin, some standard errors "
        "are 0 but for rounding, and tests divide by that rounding in each engine.",
        confirmation="R finds which standard errors are 0. Ours are as small, and every number that does not depend on "
        "their size agrees.",
        applies=lambda case: (
            case.uses(*_MODELS) and (case.warned("0 but for rounding") or case.warned("residual degrees of freedom"))
        ),
        example=_models_without_variance,
        limit=_variance_on_its_way,
        no_value=_beside_a_lost_test,
    ),
    Difference(
        name="a contrast without variance",
        topic=Topic.CONTRASTS,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where estimates move together exactly, as totals do in one PSU, a contrast's variance can cancel. Its "
        "standard error is then the square root of a rounding error in each engine.",
        confirmation="R finds which standard errors a change in the twelfth digit of the variances outweighs. Ours are "
        "as small.",
        applies=lambda case: case.uses("svycontrast"),
        example=lambda: [
            call_of(sc.svycontrast(sc.svytotal("~age + cost", clustered().subset(f"psu == {psu}")), "log(cost / age)"))
            for psu in range(16)
        ],
        limit=_shaking_covariances,
    ),
    Difference(
        name="separation in a replicate",
        topic=Topic.GLM,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where a replicate loses the few rows that kept a coefficient finite, in any regression, its estimate runs "
        "off. That coefficient's standard error, interval and p-value then depend on where each engine stopped.",
        confirmation="R finds which numbers depend on that. They stay unchecked, and every other number agrees.",
        applies=lambda case: case.on_replicates and case.runs(*_MODELS) and _warned_of_separation(case),
        example=_fit_that_one_psu_keeps_finite,
        limit=_replicates_on_their_way,
        unchecked=lambda case, inquiry: (),
    ),
    Difference(
        name="a replicate without a maximum",
        topic=Topic.GLM,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where a model's cells are nearly empty, a replicate with a negative weight can have no maximum, so each "
        "engine's variance depends on where it stopped.",
        confirmation="None is possible. R finds separation, or we have warned of such a replicate; the "
        "estimates that are finite agree, and what else differs stays unchecked.",
        applies=lambda case: (
            (case.warned("eparation") or _warned_of_a_replicate(case)) and case.has_negative_replicate_weights("svyglm")
        ),
        example=_sparse_fits_with_negative_weights,
        unchecked=_resting_on_lost_replicates,
    ),
    Difference(
        name="separation under the cauchit link",
        topic=Topic.GLM,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="The cauchit link's tails are so heavy that a fit with separation runs out of digits before it nears "
        "its limit, in each engine.",
        confirmation="None is possible. R's coefficients run beyond 10,000 too, and the numbers that differ stay unchecked.",
        applies=lambda case: case.uses("svyglm", link="cauchit") and _warned_of_separation(case),
        example=_separated_cauchits,
        unchecked=_short_of_the_limit,
    ),
    Difference(
        name="figures made from separated fits",
        topic=Topic.POOLING,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where a coefficient has no finite estimate, margins, tests, fitted values and pooled estimates can depend on "
        "the place where each fit stopped.",
        confirmation="None is possible. The numbers that differ stay unchecked.",
        applies=lambda case: case.uses(*_FROM_FITS) and _warned_of_separation(case),
        example=lambda: sc.predictive_margins(logit("I(age > 50) ~ age + sex", fay()), "sex").ratios(),
        unchecked=lambda case, inquiry: list(case.ours),
    ),
]
