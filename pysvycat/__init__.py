"""Categorical data from complex surveys, with the answers of R's survey package.

The names exported here are the public interface; the subpackages are private.
"""

from pysvycat._errors import SurveyError, SurveyWarning
from pysvycat._results import Estimate, Result, Test
from pysvycat._version import __version__
from pysvycat.datasets._datasets import load_dataset
from pysvycat.design._constructors import svydesign
from pysvycat.design._design import Design, degf
from pysvycat.estimates._means import svymean, svytotal
from pysvycat.inference._tails import p_fsum, pchisqsum
from pysvycat.io._problems import DataFileError
from pysvycat.io._read import read_data
from pysvycat.models._glm import GLM, svyglm
from pysvycat.models._model import Model
from pysvycat.models._term_tests import reg_term_test
from pysvycat.tables._association import svychisq
from pysvycat.tables._svytable import svytable

__all__ = [
    "GLM",
    "DataFileError",
    "Design",
    "Estimate",
    "Model",
    "Result",
    "SurveyError",
    "SurveyWarning",
    "Test",
    "__version__",
    "degf",
    "load_dataset",
    "p_fsum",
    "pchisqsum",
    "read_data",
    "reg_term_test",
    "svychisq",
    "svydesign",
    "svyglm",
    "svymean",
    "svytable",
    "svytotal",
]

from pysvycat import _exports_cells, _exports_papers
from pysvycat._exports_cells import *  # noqa: F403
from pysvycat._exports_papers import *  # noqa: F403

__all__ += _exports_cells.__all__ + _exports_papers.__all__
