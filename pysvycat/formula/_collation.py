"""Dictionary order for text, as R has it in an English locale, whatever this machine's locale."""

from __future__ import annotations

import unicodedata

# The order of the Unicode root collation for white space, punctuation and common symbols.
_BEFORE_DIGITS = "\t\n\v\f\r _-‐–—,;:!¡?¿.·'‘’\"“”«»()[]{}§¶@*/\\&#%‰•`´^°©®+±÷×<=>¬|~−≤≥¤¢$£¥€"
_RANK = {char: rank for rank, char in enumerate(_BEFORE_DIGITS)}
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304\u0335"
_EXPANSIONS = str.maketrans(
    {"ß": "ss", "æ": "a\u036fe", "Æ": "A\u036fE", "œ": "o\u036fe", "Œ": "O\u036fE", "ø": "o\u0338", "Ø": "O\u0338"}
    | {"ł": "l\u0335", "Ł": "L\u0335", "đ": "d\u0335", "Đ": "D\u0335", "ð": "d\u036f", "Ð": "D\u036f"}
)


def _primary(char: str) -> int:
    if char in _RANK:
        return _RANK[char]
    group = 3 if char.isalpha() else 2 if char.isdigit() else 1
    return group * 0x110000 + ord(char.lower()[0])


def dictionary_key(text: str) -> tuple[list[int], list[int], list[bool], str]:
    """Letters decide first, then accents, then case (a, A, b, B)."""
    letters, accents, capitals = [], [], []
    for char in unicodedata.normalize("NFKD", text.translate(_EXPANSIONS)):
        if unicodedata.combining(char):
            accents.append(_ACCENTS.index(char) + 1 if char in _ACCENTS else ord(char))
        else:
            letters.append(_primary(char))
            accents.append(0)
            capitals.append(char.isupper())
    return letters, accents, capitals, text
