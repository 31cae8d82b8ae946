"""Data sets rebuilt from the figures that their papers print, and one that is simulated."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from pysvycat._errors import choose
from pysvycat.datasets._labour_force import labour_force

# Brier (1980), Biometrika 67, 591-596: households unsatisfied, satisfied and very satisfied, a triple a neighbourhood.
_HOUSING = {
    "non-metropolitan": "320 320 050 320 050 410 320 230 401 041 230 410 410 122 410 131 410 500",
    "metropolitan": "041 050 032 320 230 131 410 401 032 122 050 320 230 221 401 041 410",
}
_SATISFACTION = ["US", "S", "VS"]


def _housing() -> pd.DataFrame:
    neighborhoods = [(area, counts) for area, triples in _HOUSING.items() for counts in triples.split()]
    households = [
        (area, number, answer, 1)
        for number, (area, counts) in enumerate(neighborhoods, 1)
        for answer, count in zip(_SATISFACTION, counts, strict=True)
        for _ in range(int(count))
    ]
    frame = pd.DataFrame(households, columns=["area", "neighborhood", "satisfaction", "w"])
    return frame.astype({"satisfaction": pd.CategoricalDtype(_SATISFACTION, ordered=True)})


def _nested() -> pd.DataFrame:
    segments = {(1, 1): "bb", (1, 2): "aa", (2, 1): "a", (2, 2): "aa", (3, 1): "bb"}
    units = [(psu, segment, answer) for (psu, segment), answers in segments.items() for answer in answers]
    return pd.DataFrame(units, columns=["psu", "segment", "y"]).astype({"y": pd.CategoricalDtype(["a", "b", "c"])})


DATASETS: dict[str, Callable[[], pd.DataFrame]] = {
    "housing": _housing,
    "nested": _nested,
    "simulated_labour_force": labour_force,
}


def load_dataset(name: str) -> pd.DataFrame:
    """A data set that ships with the library.

    "housing" is Brier's (1980) survey of satisfaction with housing around Montevideo, Minnesota: five households in
    each of 35 neighbourhoods. `satisfaction` is US (unsatisfied), S or VS (very satisfied); every weight `w` is 1.

    "nested" is the example in section 5 of Choi and Casady: nine units in five `segment`s of three `psu`s. The
    response `y` has the categories a, b and c, of which c does not occur.

    "simulated_labour_force" is simulated, in the shape of the survey in Roberts, Rao and Kumar (1987): 480 `psu`s,
    four to a `stratum`, with a `weight`, ten values of `age` and six of `education`. `employed` (0 or 1) follows their
    model (3.2), and is correlated within PSUs.

    >>> import pysvycat as sc
    >>> sc.load_dataset("housing").shape
    (175, 4)
    """
    return DATASETS[choose("name", name, DATASETS)]()
