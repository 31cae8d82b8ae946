"""The type of a column of text: the declared one, or else the one that R's read.table would give it."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pysvycat.io._cells import Cells
from pysvycat.io._notation import Notation
from pysvycat.io._reading import Reading

EXACT = 2**53  # Floats hold every whole number up to here.
_TRUE, _FALSE = "T|TRUE|True|true", "F|FALSE|False|false"
_DRESSED_NUMBER = r"[-+−(]?[$€£¥]?\s?-?\p{Nd}[\p{Nd}.,．'’ \x{a0}\x{202f}]*[\s\x{a0}]?[%€)-]?"
_DATE = r"[0-9]{1,4}\.[0-9]{1,2}\.[0-9]{1,4}"


def infer(name: str, cells: Cells, notation: Notation, reading: Reading) -> pd.Series:
    """Numbers, logical values or text. Factors are made later, from any of the three."""
    options = reading.options
    declared, levels = options.type_of(name), options.levels.get(name, [])
    numeric = cells.matches(notation.pattern)
    codes = [code for code in options.missing_in(name) if not isinstance(code, str | bool)]
    if codes and declared != "text":
        wanted = np.ones(len(numeric), dtype=bool)
        wanted[numeric] = ~_among(notation.plain(cells.words.filter(numeric)), codes)
        cells, numeric = cells.keep(wanted), numeric[wanted]
    if declared == "text" or any(isinstance(level, str) for level in levels):
        return cells.text()
    if declared == "logical":
        valid = cells.matches(f"{_TRUE}|{_FALSE}|[01]")
        _refuse(name, cells, ~valid, "is not TRUE, FALSE, 1 or 0", reading)
        return _logical(cells)
    if declared in ("number", "integer") or (levels and not isinstance(levels[0], bool)):
        _refuse(name, cells, ~numeric, "is not among the declared levels" if levels else "is not a number", reading)
        return _numbers(cells, notation.plain(cells.words))
    if numeric.all():
        return _numbers_or_identifiers(name, cells, notation, reading)
    # A column of nothing but F is more likely women than falsehoods.
    if cells.matches(f"{_TRUE}|{_FALSE}").all() and cells.words.to_pylist() not in (["F"], ["T"]):
        return _logical(cells)
    if declared is None:
        _warn_if_nearly_numbers(name, cells, numeric, reading)
    return cells.text()


def integers(values: np.ndarray, missing: np.ndarray) -> pd.Series:
    """Whole numbers: int64, or float64 if some are missing, or Int64 if floats would then round some."""
    if not missing.any():
        return pd.Series(values)
    present = values[~missing]
    if ((present > EXACT) | (present < -EXACT)).any():
        return pd.Series(pd.arrays.IntegerArray(values, missing))
    return pd.Series(np.where(missing, np.nan, values))


def _among(plain: pa.Array, codes: list[int | float]) -> np.ndarray:
    small = np.isin(plain.cast(pa.float64()).to_numpy(), [code for code in codes if abs(code) < EXACT])
    large = pa.array([str(int(code)) for code in codes if abs(code) >= EXACT], plain.type)
    return small | pc.is_in(plain, large).to_numpy(zero_copy_only=False)


def _refuse(name: str, cells: Cells, bad: np.ndarray, problem: str, reading: Reading) -> None:
    if bad.any():
        remedy = "Correct it, or list it in missing= if it stands for no answer"
        if "number" in problem and cells.matches(_DRESSED_NUMBER)[bad].any():
            remedy += "; if numbers are written that way, give decimal= and thousands="
        reading.refuse_cells(name, cells.spread(bad, False), cells.text(), problem, remedy + ".")


def _logical(cells: Cells) -> pd.Series:
    return pd.Series(pd.arrays.BooleanArray(cells.spread(cells.matches(f"{_TRUE}|1"), False), cells.codes < 0))


def _numbers(cells: Cells, plain: pa.Array) -> pd.Series:
    if Cells(plain[:100], cells.codes).matches("-?[0-9]+").all():  # Arrow is slow to fail on a long column.
        try:
            return integers(cells.spread(plain.cast(pa.int64()).to_numpy(), 0), cells.codes < 0)
        except pa.ArrowInvalid:
            pass
    return pd.Series(cells.spread(plain.cast(pa.float64()).to_numpy(), np.nan))


def _numbers_or_identifiers(name: str, cells: Cells, notation: Notation, reading: Reading) -> pd.Series:
    """Numbers, unless reading them so would round an identifier or make one of two."""
    plain = Cells(notation.plain(cells.words), cells.codes)
    numbers = _numbers(cells, plain.words)
    floats = plain.words.cast(pa.float64()).to_numpy()
    settle = f'types={{"{name}": "number"}} or "text" settles it.'
    if (np.abs(floats) >= EXACT).any():
        if numbers.dtype.kind == "f" and plain.matches("-?[0-9]+").all():
            reading.warn(
                f"Column {name!r} has whole numbers too long to hold exactly, so it was kept as text. {settle}"
            )
            return cells.text()
        if numbers.dtype.kind == "i":
            floats = plain.words.cast(pa.int64()).to_numpy()
    padded = plain.matches("-?0[0-9]+")
    suspects = padded.copy()
    if numbers.dtype.kind == "f" and pc.any(pc.ends_with(plain.words, "0")).as_py():
        suspects |= plain.matches(r"[0-9]+\.[0-9]*[1-9]0+")
    if suspects.any() and (clash := suspects & pd.Index(floats).duplicated(keep=False)).any():
        if (clash & padded).any():
            row = reading.row(int(cells.spread(clash & padded, False).argmax()))
            reading.warn(
                f"Column {name!r} has values that differ only in leading zeros, as at {row}, "
                f"so it was kept as text to keep them apart. {settle}"
            )
            return cells.text()
        row = reading.row(int(cells.spread(clash, False).argmax()))
        reading.warn(
            f"Column {name!r} has values that differ only in trailing zeros, as at {row}. "
            f"They were read as the same number, which is wrong if they are codes. {settle}"
        )
    elif padded.any():
        reading.note(f"Column {name!r} was read as numbers without their leading zeros; no two values were merged.")
    return numbers


def _warn_if_nearly_numbers(name: str, cells: Cells, numeric: np.ndarray, reading: Reading) -> None:
    like = numeric | (cells.matches(_DRESSED_NUMBER) & ~cells.matches(_DATE))
    if not like.any():
        return
    share = cells.spread(like, False).sum() / (cells.codes >= 0).sum()
    words = (~like).sum()
    # One word such as "n/a" may fill most rows of a column that is still a measurement.
    if share >= 0.8 or (words <= 3 and (share >= 0.5 or like.sum() > words)):
        stray = cells.spread(~numeric, False)
        reading.warn(
            f"Column {name!r} looks like numbers but was read as text, because {stray.sum()} of its cells "
            f"{'is not a number: see' if stray.sum() == 1 else 'are not numbers, the first at'} "
            f"{reading.row(int(stray.argmax()))}. Correct the file, give missing=, decimal= or thousands=, "
            f'or confirm it with types={{"{name}": "text"}}.'
        )
