"""The public names of the cell models, and of the ordinal, multinomial and loglinear models."""

from pysvycat.models.cells._cell_model import CellModel, cell_model
from pysvycat.models.cells._corrections import CorrectedTests, corrected_tests
from pysvycat.models.cells._table import CellTable, cell_table
from pysvycat.models.polytomous._prediction import CategoryPrediction

__all__ = [
    "CategoryPrediction",
    "CellModel",
    "CellTable",
    "CorrectedTests",
    "cell_model",
    "cell_table",
    "corrected_tests",
]
