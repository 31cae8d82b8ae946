"""The papers whose data are in print, and the one that has no example."""

from __future__ import annotations

from collections.abc import Iterator

import pysvycat as sc
from validation._qualification.worked_examples._figure import NOT_PUBLISHED, Figure, Section, over_rounding

_CATEGORIES = ("US", "S", "VS")
_PROPORTIONS = {"non-metropolitan": ("0.522", "0.422", "0.056"), "metropolitan": ("0.353", "0.506", "0.141")}
_DEFFS = {"non-metropolitan": ("2.088", "1.990", "1.134"), "metropolitan": ("2.357", "1.812", "0.982")}
_MISPRINTED_DEFFS = {("non-metropolitan", "S"): "1.822", ("non-metropolitan", "VS"): "1.258"}


def choi_casady() -> Iterator[Figure]:
    section = Section("Choi and Casady", "5")
    test = sc.nested_design_test(sc.load_dataset("nested"), response="y", psu="psu", segment="segment", p=[1 / 3] * 3)
    for name, printed, field in (
        ("A", "8", "segment_pairs"),
        ("B", "20", "psu_pairs"),
        ("E", "17/3", "size_ratio_sum"),
    ):
        yield section.reproduces(name, printed, getattr(test.anova, field))
    for name, printed, field in (
        ("total mean square", "5/18", "ms_total"),
        ("PSU mean square", "11/18", "ms_psu"),
        ("segment mean square", "1/2", "ms_segment"),
        ("error mean square", "0", "ms_error"),
        ("Φ_T", "41/130", "phi_segment"),
        ("Φ_C", "1/65", "phi_psu"),
        ("Φ_e", "-1/65", "phi_error"),
    ):
        yield section.reproduces(name, printed, getattr(test.anova, field).iloc[0, 0])
    yield section.reproduces("ρ_C", "2/41", test.rho_psu)
    yield section.reproduces("ρ_T", "1", test.rho_segment or 0)
    yield section.reproduces("Q₁", "14/3", test.pearson.statistic)
    yield section.reproduces("Q₂", "3.5656", test.pearson.statistic - test.corrected.statistic)
    note = "The print is 4.6666 - 3.5656, with Q₁ cut short, so one more unit in its last place is allowed."
    yield section.reproduces("Q_cc", "1.1010", test.corrected.statistic, note, units=1.5)
    reason = "The printed λ̄ does not follow from (4.11) with the paper's own correlations."
    yield section.differs("λ̄", "3.7534", test.mean_deff, "2.9079", reason)
    yield section.differs("Q_rao", "1.2433", test.rao_scott.statistic, "1.6048", reason)


def wilson_reiser() -> Iterator[Figure]:
    section, columns = (
        Section("Wilson and Reiser", "4"),
        (sc.load_dataset("housing"), "satisfaction", "area", "neighborhood"),
    )
    test = sc.homogeneity_test(*columns)
    for area in _DEFFS:
        for category, share, deff in zip(_CATEGORIES, _PROPORTIONS[area], _DEFFS[area], strict=True):
            yield section.reproduces(f"proportion {category}, {area}", share, test.proportions.loc[area, category])
            name, computed = f"deff {category}, {area}", test.deffs.loc[area, category]
            if by_formula := _MISPRINTED_DEFFS.get((area, category)):
                reason = "The printed deff does not follow from the data; the printed X²_Ω follows from ours."
                yield section.differs(name, deff, computed, by_formula, reason)
            else:
                yield section.reproduces(name, deff, computed)
    yield section.reproduces("Pearson X²", "6.81", test.pearson.statistic)
    yield section.reproduces("X²_Ω", "4.43", test.extravariation.statistic)
    by_group = sc.homogeneity_test(*columns, pooling="group").extravariation.statistic
    yield section.differs(
        "X²_Ω, pooled by (5)", "4.43", by_group, "4.583", "The print pools each category by n/h, not by (5)."
    )

    def from_printed_deffs(*deffs: float) -> sc.HomogeneityTest:
        return sc.homogeneity_test(counts=test.counts, deffs=dict(zip(_DEFFS, (deffs[:3], deffs[3:]), strict=True)))

    printed = [deff for deffs in _DEFFS.values() for deff in deffs]
    omega = over_rounding(lambda *deffs: from_printed_deffs(*deffs).extravariation.statistic, *printed)
    yield section.differs(
        "X²_Ω, printed deffs", "4.43", omega, "4.639", "Two of the printed deffs do not follow from the data."
    )
    reason = "(8) gives the printed X²_q with neither the printed deffs nor those of the data."
    yield section.differs("X²_q", "5.75", test.transformed.statistic, "5.977", reason)
    transformed = over_rounding(lambda *deffs: from_printed_deffs(*deffs).transformed.statistic, *printed)
    yield section.differs("X²_q, printed deffs", "5.75", transformed, "5.940", reason)


def model_testing() -> Iterator[Figure]:
    design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    fit = sc.svyglm('I(satisfaction == "US") ~ area', design, family="quasibinomial")
    test, squared_t = sc.linear_hypothesis(fit, L=[[0, 1]]), (fit.coef / fit.se).iloc[1] ** 2
    for name in ("wald_chisq", "wald_f", "adjusted_chisq", "adjusted_f"):
        ratio = float(getattr(test, name).statistic / squared_t)
        holds = abs(ratio - 1) < 1e-12
        reason = "It prints no example, only that for one row each statistic is t²; checked on the housing data."
        reason = reason if holds else "This should be 1, and is not."
        fields = (
            "Complex Samples: Model Testing",
            "Individual tests",
            f"{name} / t²",
            None,
            ratio,
            NOT_PUBLISHED,
            reason,
        )
        yield Figure(*fields, failed=not holds)
