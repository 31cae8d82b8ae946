"""The examples on some of survey's help pages. `python benchmarks/help_examples.py` runs them all."""

import pytest

from benchmarks.help_examples import examples, in_scope, migrated, succeeded
from validation._migration._steps import OFFERED, OTHER_DESIGN, OTHER_FUNCTION

PAGES = (
    "anova.svyglm",
    "election",
    "postStratify",
    "rake",
    "svrepdesign",
    "svychisq",
    "svyciprop",
    "svykm",
    "svyloglin",
)


@pytest.mark.r
def test_the_examples_migrate():
    found = migrated({name: lines for name, lines in examples().items() if name in PAGES})
    offered = in_scope(found, OFFERED)
    assert len(offered) > 80
    assert sum(succeeded(each) for _, each in offered) >= 0.95 * len(offered)
    assert not [(page, each.reason) for page, each in found if each.verdict == "disagree" or "fault in" in each.reason]
    left = in_scope(found, OTHER_DESIGN, OTHER_FUNCTION)
    assert {"election", "svykm"} <= {page for page, _ in left}
    assert all(each.reason and each.place.line for _, each in left)
