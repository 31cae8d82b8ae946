"""The readers of arguments, so that both engines accept and refuse the same ones."""

from pysvycat._checks import instance as checked_instance
from pysvycat._checks import real as checked_real
from pysvycat._checks import reals as checked_reals
from pysvycat._errors import choose, suggest
from pysvycat._limits import PLAN_ANALYSES, PLAN_BYTES, require_within
from pysvycat.design._arguments import is_formula
from pysvycat.design._design import require_design
from pysvycat.design._hadamard import hadamard
from pysvycat.design._lonely import RULES as LONELY_RULES
from pysvycat.design._margins import population_frame
from pysvycat.design._memory import in_memory
from pysvycat.design._raking import rake_control
from pysvycat.design._replicate import ReplicateDesign
from pysvycat.design._replicate_types import is_pattern, matching_columns
from pysvycat.design._weight_limits import SIDES as BOUND_SIDES
from pysvycat.estimates._by import ESTIMATORS as GROUP_ESTIMATORS
from pysvycat.estimates._by import estimator, vartypes
from pysvycat.estimates._contrasts import check_contrast, coefficient_name, named_contrasts
from pysvycat.estimates._proportions import METHODS as PROPORTION_INTERVALS
from pysvycat.estimates._proportions import one_variable
from pysvycat.estimates._quantiles import RULES as QUANTILE_RULES
from pysvycat.inference._hypothesis_rows import Hypothesis, read_hypothesis
from pysvycat.inference._multiplicity import ADJUSTMENTS, read_pvalues
from pysvycat.models._families import Family
from pysvycat.models._linear_hypothesis import ROW_TESTS, read_coefficients, read_covariance
from pysvycat.models._model_rows import NA_ACTIONS
from pysvycat.models._term_tests import METHODS as TERM_TESTS
from pysvycat.models.cells._cell_model import read_cell_formula, shape_of
from pysvycat.models.cells._fit import DISTANCES
from pysvycat.models.cells._own import parameter_formula, read_expressions, read_start
from pysvycat.models.cells._published import read_cells
from pysvycat.models.cells._table import column_name
from pysvycat.models.cells._tests import STATISTICS as CELL_STATISTICS
from pysvycat.models.loglinear._comparison import read_pval
from pysvycat.models.loglinear._fit import read_loglinear
from pysvycat.models.polytomous._microdata import LINKS
from pysvycat.models.polytomous._prediction import wants_link
from pysvycat.tables._association import METHODS as ASSOCIATION_TESTS
from pysvycat.tables._cluster_counts import one_variable as nested_variable
from pysvycat.tables._group_samples import read_counts, read_samples
from pysvycat.tables._homogeneity import POOLINGS
from pysvycat.tables._nested_test import read_proportions

__all__ = [
    "ADJUSTMENTS",
    "ASSOCIATION_TESTS",
    "BOUND_SIDES",
    "CELL_STATISTICS",
    "DISTANCES",
    "GROUP_ESTIMATORS",
    "LINKS",
    "LONELY_RULES",
    "NA_ACTIONS",
    "PLAN_ANALYSES",
    "PLAN_BYTES",
    "POOLINGS",
    "PROPORTION_INTERVALS",
    "QUANTILE_RULES",
    "ROW_TESTS",
    "TERM_TESTS",
    "Family",
    "Hypothesis",
    "ReplicateDesign",
    "check_contrast",
    "checked_instance",
    "checked_real",
    "checked_reals",
    "choose",
    "coefficient_name",
    "column_name",
    "estimator",
    "hadamard",
    "in_memory",
    "is_formula",
    "is_pattern",
    "matching_columns",
    "named_contrasts",
    "nested_variable",
    "one_variable",
    "parameter_formula",
    "population_frame",
    "rake_control",
    "read_cell_formula",
    "read_cells",
    "read_coefficients",
    "read_counts",
    "read_covariance",
    "read_expressions",
    "read_hypothesis",
    "read_loglinear",
    "read_proportions",
    "read_pval",
    "read_pvalues",
    "read_samples",
    "read_start",
    "require_design",
    "require_within",
    "shape_of",
    "suggest",
    "vartypes",
    "wants_link",
]
