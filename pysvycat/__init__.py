"""Categorical data from complex surveys, with the answers of R's survey package."""

from pysvycat._errors import SurveyError, SurveyWarning
from pysvycat._version import __version__

__all__ = ["SurveyError", "SurveyWarning", "__version__"]
