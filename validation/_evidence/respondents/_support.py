"""The number of respondents on which each figure of a result rests."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

_OF_A_DESIGN = ("degf", "rows", "population", "replicates", "kish_deff")
_OF_ALL_ROWS = ("df_resid", "deviance", "n", "nobs", "rows_left_out", *_OF_A_DESIGN)


@dataclass(frozen=True)
class Support:
    """`used` counts the rows of an analysis, and `fewest` those of its thinnest part.

    `by_label` gives the count for a label, such as a level, that stands in the brackets of a quantity's name. If
    `fields` is given, only their brackets hold such labels. `rows_by_cell` is kept for a table that can lose cells.
    """

    used: int
    fewest: int
    by_label: Mapping[str, int] = field(default_factory=dict)
    fields: Collection[str] | None = None
    rows_by_cell: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def labelled(cls, used: int, counts: Iterable[tuple[str, int]], fields: Collection[str] | None = None) -> Support:
        by_label: dict[str, int] = {}
        for label, count in counts:  # two estimates may have one name
            by_label[label] = min(count, by_label.get(label, count))
        return cls(used, min([used, *by_label.values()]), by_label, fields)

    def of_label(self, label: str) -> int:
        return self.by_label.get(label, self.fewest)

    def of_quantity(self, name: str) -> int:
        """The least count among the labels in a name such as "vcov[a, b]". Without one, the least of all."""
        if name in _OF_ALL_ROWS:
            return self.used
        stem, _, inside = name.partition("[")
        if self.fields is not None and stem not in self.fields:
            return self.fewest
        parts = inside.rpartition("]")[0].split(", ")  # a label may hold commas too
        runs = (", ".join(parts[start:end]) for end in range(1, len(parts) + 1) for start in range(end))
        return min((self.by_label[run] for run in runs if run and run in self.by_label), default=self.fewest)
