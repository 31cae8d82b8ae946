"""The example data that ship with R's survey package."""

from __future__ import annotations

import pandas as pd

from pysvycat._internal.arguments import choose
from rbridge._session import shared_worker


def survey_dataset(name: str) -> pd.DataFrame:
    """A data frame from the installed survey package, such as "nhanes" or "apiclus1"."""
    worker = shared_worker()
    return worker.call("survey_dataset", choose("name", name, worker.call("survey_dataset_names")))
