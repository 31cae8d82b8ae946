"""A column of text held as its distinct words, so that each is examined once however many rows hold it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pysvycat.io._header import PADDING

# The string type of pandas 3, whose missing value is NaN; pandas 2 has only the one with pd.NA.
TEXT = pd.api.types.pandas_dtype("string" if pd.__version__.startswith("2.") else "str")


def arrow_file(raw: bytes) -> pa.BufferReader:
    """A copy that Arrow owns: a thread of Arrow's that lets go of Python's bytes while Python exits aborts the process."""
    copy = pa.BufferOutputStream()
    copy.write(raw)
    return pa.BufferReader(copy.getvalue())


@dataclass(frozen=True)
class Cells:
    words: pa.Array  # Distinct, each in use, in order of first appearance.
    codes: np.ndarray  # For each row, its index into `words`; -1 where it is missing.

    @classmethod
    def of(cls, text: pa.Array | pa.ChunkedArray) -> Cells:
        encoded = pc.utf8_trim(text, PADDING).dictionary_encode()
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        return cls(encoded.dictionary, encoded.indices.fill_null(-1).to_numpy())

    def at(self, row: int) -> str:
        return "" if self.codes[row] < 0 else self.words[int(self.codes[row])].as_py()

    def spread(self, by_word: np.ndarray, missing: object) -> np.ndarray:
        """A value for each row from a value for each word."""
        return np.append(by_word, np.array([missing], dtype=by_word.dtype))[self.codes]

    def equals(self, word: str) -> np.ndarray:
        index = pc.index(self.words, word).as_py()
        return self.codes == index if index >= 0 else np.zeros(len(self.codes), dtype=bool)

    def matches(self, pattern: str) -> np.ndarray:
        """For each word, whether the whole of it matches."""
        return pc.match_substring_regex(self.words, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)

    def take(self, rows: np.ndarray) -> Cells:
        taken = Cells(self.words, self.codes[rows])
        return taken.keep(np.bincount(taken.codes + 1, minlength=len(self.words) + 1)[1:] > 0)

    def keep(self, wanted: np.ndarray) -> Cells:
        """The same rows, missing wherever the word is not wanted."""
        if wanted.all():
            return self
        return Cells(self.words.filter(wanted), self.spread(np.where(wanted, np.cumsum(wanted) - 1, -1), -1))

    def without(self, words: Sequence[str]) -> Cells:
        return self.keep(~pc.is_in(self.words, pa.array(words, self.words.type)).to_numpy(zero_copy_only=False))

    def text(self) -> pd.Series:
        return pd.Series(TEXT.__from_arrow__(self.words.take(pa.array(self.codes, mask=self.codes < 0))))
