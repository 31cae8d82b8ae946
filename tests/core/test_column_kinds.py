"""Columns whose kind could be mistaken."""

import warnings

import pandas as pd
import pytest

import pysvycat as sc
from tests.support import clustered, simulated


def test_a_duration_is_refused_rather_than_compared_as_text():
    with pytest.raises(sc.SurveyError, match="durations"):
        clustered(data=simulated().assign(stay=pd.to_timedelta(simulated().age, "D"))).subset("stay > 7")


def test_ordering_text_is_pointed_out_unless_both_sides_are_dates():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(simulated().age, "D")
    design = clustered(data=simulated().assign(day=days))
    for condition in ('plan >= "B"', 'day < "2020/02/01"'):
        with pytest.warns(sc.SurveyWarning, match="dictionary order"):
            design.subset(condition)
    with warnings.catch_warnings(action="error"):
        assert len(design.subset('day > "2020-02-01"').weights) == (days > "2020-02-01").sum()


def test_a_ragged_list_is_not_a_column():
    with pytest.raises(sc.SurveyError, match="single values"):
        clustered().update(v=[[1], [1, 2]])
