"""The names and layouts of results, which the bridge fills with R's numbers."""

from pysvycat._results import positions
from pysvycat.estimates._means import names_by_domain
from pysvycat.estimates._replication import theta_names
from pysvycat.estimates._variances import variance_names
from pysvycat.inference._linear_tests import METHODS as HYPOTHESIS_TESTS
from pysvycat.models._glm import describe as describe_glm
from pysvycat.models.cells._cell_model import describe as describe_cell_model
from pysvycat.models.cells._corrections import METHODS as CORRECTED_TESTS
from pysvycat.models.cells._corrections import SIZED as SIZED_TESTS
from pysvycat.models.cells._published import Contents
from pysvycat.models.loglinear._comparison import STATISTICS as LOGLINEAR_STATISTICS
from pysvycat.models.loglinear._loglinear import describe as describe_loglinear
from pysvycat.models.polytomous._microdata import describe_multinomial, describe_ordinal
from pysvycat.tables._homogeneity import METHODS as HOMOGENEITY_TESTS
from pysvycat.tables._nested_test import METHODS as NESTED_TESTS

__all__ = [
    "CORRECTED_TESTS",
    "HOMOGENEITY_TESTS",
    "HYPOTHESIS_TESTS",
    "LOGLINEAR_STATISTICS",
    "NESTED_TESTS",
    "SIZED_TESTS",
    "Contents",
    "describe_cell_model",
    "describe_glm",
    "describe_loglinear",
    "describe_multinomial",
    "describe_ordinal",
    "names_by_domain",
    "positions",
    "theta_names",
    "variance_names",
]
