"""The standard population of age adjustment in the United States."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from pysvycat import _checks
from pysvycat._errors import SurveyError

# In thousands, by the first age of each group: the master list of Klein and Schoenborn (2001).
_US_2000 = {
    **{0: 3795, 1: 3759, 2: 11433, 5: 3896, 6: 11800, 9: 4224, 10: 8258, 12: 11799, 15: 11819, 18: 8001},
    **{20: 18257, 25: 17722, 30: 19511, 35: 22180, 40: 22479, 45: 19806, 50: 17224, 55: 13307, 60: 10654},
    **{65: 9410, 70: 8726, 75: 7415, 80: 4900, 85: 4259},
}


def us_standard_population(starts: Sequence[int], end: int | None = None) -> list[int]:
    """The 2000 projected US population, in thousands, in the age groups that begin at `starts`.

    The last group has no upper limit, or stops just before the age `end`. Ages can be 0, 1, 2, 5, 6, 9, 10, 12, 15, 18,
    and 20 to 85 in steps of 5. Klein and Schoenborn (2001), Healthy People 2010 Statistical Notes 20, NCHS.

    >>> import pysvycat as sc
    >>> sc.us_standard_population([20, 40, 60])
    [77670, 72816, 45364]
    """
    edges = [*_checks.reals("starts", starts).tolist(), np.inf if end is None else _checks.real("end", end)]
    if unknown := [age for age in edges[: len(edges) - (end is None)] if age not in _US_2000]:
        raise SurveyError(
            f"No published group begins at age {unknown[0]:g}. They begin at {', '.join(map(str, _US_2000))}."
        )
    if not (np.diff(edges) > 0).all():
        raise SurveyError("The ages must rise from one group to the next.")
    groups = itertools.pairwise(edges)
    return [sum(count for age, count in _US_2000.items() if low <= age < high) for low, high in groups]
