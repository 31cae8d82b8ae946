"""Factors from value labels, from declared levels, or from the values themselves."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pysvycat.io._options import Code
from pysvycat.io._reading import Reading


def spell(value: object) -> str:
    """A value as text: 2 for 2.0, and TRUE for True."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e17:
        return str(int(value))
    return str(value)


def labels_make_factor(name: str, values: pd.Series, labels: Mapping[Any, str], reading: Reading) -> bool:
    """Whether labels name a column's categories, and not just a few special values of a measurement."""
    present = values.dropna()
    labelled = present.isin(list(labels))
    if labelled.all() or values.dtype.kind not in "iuf":
        return True
    if not labelled.any():
        reading.note(f"Column {name!r} has value labels that none of its values uses, so it was read as numbers.")
        return False
    others = present[~labelled].unique()
    if labelled.mean() > 0.5 and len(others) <= present[labelled].nunique() and (others % 1 == 0).all():
        reading.warn(
            f"Column {name!r} was read as a factor, though some of its codes have no label, as at "
            f'{reading.row(labelled.idxmin())}. types={{"{name}": "factor"}} or "number" settles it.'
        )
        return True
    codes = ", ".join(spell(code) for code in sorted(labels)[:8]) + ", ..." * (len(labels) > 8)
    reading.warn(
        f"Column {name!r} has labels for only some values ({codes}), so it was read as numbers, those included. "
        f'List them in missing= if they stand for no answer; types={{"{name}": "number"}} or "factor" settles the type.'
    )
    return False


def from_labels(name: str, values: pd.Series, labels: Mapping[Any, str], reading: Reading) -> pd.Series:
    """A factor in code order; a code with no label stands for itself."""
    codes = sorted({*labels, *values.dropna().unique().tolist()})
    names = [labels.get(code) or spell(code) for code in codes]
    counts = Counter(names)
    if len(counts) < len(names):
        reading.warn(f"Column {name!r} has one label for several codes. Each was kept apart as 'label [code]'.")
        while len(counts) < len(names):
            pairs = zip(names, codes, strict=True)
            names = [f"{text} [{spell(code)}]" if counts[text] > 1 else text for text, code in pairs]
            counts = Counter(names)
    return pd.Series(pd.Categorical.from_codes(pd.Index(codes).get_indexer(values), pd.Index(names)))


def from_levels(name: str, values: pd.Series, levels: list[Code], reading: Reading) -> pd.Series:
    """A factor with exactly the declared levels."""
    codes, found = pd.factorize(values)
    positions = {spell(level): i for i, level in enumerate(levels)}
    codes = np.array([*(positions.get(spell(value), -2) for value in found), -1])[codes]
    remedy = "Correct it, add it to levels, or list it in missing= if it stands for no answer."
    reading.refuse_cells(name, codes == -2, values, "is not among the declared levels", remedy)
    mixed = len({float if type(level) is int else type(level) for level in levels}) > 1
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index([spell(x) for x in levels] if mixed else levels)))


def from_values(values: pd.Series) -> pd.Series:
    """A factor with the levels that R's factor() gives in an English locale."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    codes, uniques = pd.factorize(values)
    found = uniques.tolist()
    if values.dtype.kind == "f" and all(value.is_integer() and abs(value) < 2**53 for value in found):
        found = [int(value) for value in found]
    levels = sorted(found, key=_dictionary_key if found and isinstance(found[0], str) else None)
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(found)).reorder_categories(levels))


def _dictionary_key(word: Any) -> tuple[list[tuple[int, str]], str, str]:
    letters = [each for each in unicodedata.normalize("NFD", word.casefold()) if not unicodedata.combining(each)]
    ranks = [(2 if each.isalpha() else 1 if each.isdigit() else 0, each) for each in letters]
    return ranks, unicodedata.normalize("NFD", word.casefold()), word.swapcase()
