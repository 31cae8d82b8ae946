"""Categorical data from complex surveys, with the answers of R's survey package.

The names exported here are the public interface; the subpackages are private.
"""

from pysvycat._errors import SurveyError, SurveyWarning
from pysvycat._results import Estimate, Result, Test
from pysvycat._version import __version__
from pysvycat.datasets._datasets import load_dataset
from pysvycat.design._calibration import calibrate
from pysvycat.design._constructors import svrepdesign, svydesign
from pysvycat.design._design import Design, degf
from pysvycat.design._raking import post_stratify, rake
from pysvycat.design._resampling import as_svrepdesign
from pysvycat.estimates._by import GroupEstimate, svyby
from pysvycat.estimates._contrasts import svycontrast
from pysvycat.estimates._means import svymean, svytotal
from pysvycat.estimates._nchs import PresentedProportions, nchs_proportion
from pysvycat.estimates._proportions import IntervalEstimate, svyciprop
from pysvycat.estimates._quantiles import svyquantile
from pysvycat.estimates._ratios import svyratio
from pysvycat.estimates._replication import with_replicates
from pysvycat.estimates._variances import svyvar, unwtd_count
from pysvycat.inference._tails import p_fsum, pchisqsum
from pysvycat.io._problems import DataFileError
from pysvycat.io._read import read_data
from pysvycat.models._anova import AnovaTable, anova
from pysvycat.models._glm import GLM, svyglm
from pysvycat.models._model import Model
from pysvycat.models._term_tests import reg_term_test
from pysvycat.models._ttest import TTest, svyttest
from pysvycat.tables._association import svychisq
from pysvycat.tables._crosstab import Crosstab, RiskMeasures, crosstab, two_by_two
from pysvycat.tables._goodness_of_fit import svygofchisq
from pysvycat.tables._svytable import svytable

__all__ = [
    "GLM",
    "AnovaTable",
    "Crosstab",
    "DataFileError",
    "Design",
    "Estimate",
    "GroupEstimate",
    "IntervalEstimate",
    "Model",
    "PresentedProportions",
    "Result",
    "RiskMeasures",
    "SurveyError",
    "SurveyWarning",
    "TTest",
    "Test",
    "__version__",
    "anova",
    "as_svrepdesign",
    "calibrate",
    "crosstab",
    "degf",
    "load_dataset",
    "nchs_proportion",
    "p_fsum",
    "pchisqsum",
    "post_stratify",
    "rake",
    "read_data",
    "reg_term_test",
    "svrepdesign",
    "svyby",
    "svychisq",
    "svyciprop",
    "svycontrast",
    "svydesign",
    "svyglm",
    "svygofchisq",
    "svymean",
    "svyquantile",
    "svyratio",
    "svytable",
    "svytotal",
    "svyttest",
    "svyvar",
    "two_by_two",
    "unwtd_count",
    "with_replicates",
]

from pysvycat import _exports_cells, _exports_papers
from pysvycat._exports_cells import *  # noqa: F403
from pysvycat._exports_papers import *  # noqa: F403

__all__ += _exports_cells.__all__ + _exports_papers.__all__
