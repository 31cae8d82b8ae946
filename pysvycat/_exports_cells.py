"""The public names of the cell models, and of the ordinal, multinomial and loglinear models."""

from pysvycat.models.cells._cell_model import CellModel, cell_model
from pysvycat.models.cells._corrections import CorrectedTests, corrected_tests
from pysvycat.models.cells._table import CellTable, cell_table
from pysvycat.models.loglinear._comparison import LoglinearAnova
from pysvycat.models.loglinear._loglinear import LoglinearModel, svyloglin
from pysvycat.models.polytomous._microdata import MultinomialModel, OrdinalModel, svymultinom, svyolr
from pysvycat.models.polytomous._prediction import CategoryPrediction

__all__ = [
    "CategoryPrediction",
    "CellModel",
    "CellTable",
    "CorrectedTests",
    "LoglinearAnova",
    "LoglinearModel",
    "MultinomialModel",
    "OrdinalModel",
    "cell_model",
    "cell_table",
    "corrected_tests",
    "svyloglin",
    "svymultinom",
    "svyolr",
]
