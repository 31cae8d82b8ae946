from pysvycat.inference._linear_tests import LinearHypothesis
from pysvycat.inference._multiplicity import adjust_pvalues
from pysvycat.models._linear_hypothesis import linear_hypothesis
from pysvycat.tables._homogeneity import HomogeneityTest, homogeneity_test
from pysvycat.tables._nested_anova import NestedAnova, nested_anova
from pysvycat.tables._nested_test import NestedDesignTest, nested_design_test

__all__ = [
    "HomogeneityTest",
    "LinearHypothesis",
    "NestedAnova",
    "NestedDesignTest",
    "adjust_pvalues",
    "homogeneity_test",
    "linear_hypothesis",
    "nested_anova",
    "nested_design_test",
]
