"""Known differences in designs, estimates, tables and generalized linear models."""

from __future__ import annotations

from validation._differences._register import DIFFERENCES, Difference, survey_before

DIFFERENCES += [
    Difference(
        "LRT with missing values",
        "before 4.2",
        "regTermTest refits the smaller model on rows that the larger one could not use.",
        "R agrees when it is given the complete cases.",
        lambda case: case.call.get("method") == "LRT" and survey_before(4, 2),
        "R is given the complete cases",
    ),
    Difference(
        "lonely PSUs centred at zero",
        "before 4.5",
        'lonely.psu="adjust" centres a lonely PSU at 0, not at the mean of all PSUs, which changes totals.',
        "We agree when we centre at 0 too.",
        lambda case: case.uses("svydesign", lonely_psu="adjust") and survey_before(4, 5),
        "lonely PSUs centred at zero",
        changes_python=True,
    ),
    Difference(
        "levels with no data",
        "all",
        "R keeps a level that has no data in the table, and gives NaN or stops. We leave the level out.",
        "R agrees when it is given only the levels with data.",
        lambda case: case.warned("has no data, and is left out") and case.call.function == "svychisq",
        "R is given only the levels with data",
    ),
]
