"""The figures that the papers print, computed again through the public interface. Nothing here needs R."""

from __future__ import annotations

from pysvycat._internal.calls import collect_warnings
from validation._qualification.worked_examples import _from_data, _from_summaries, _simulated
from validation._qualification.worked_examples._figure import STATUSES, Figure

__all__ = ["STATUSES", "Figure", "reproduce"]


def reproduce() -> list[Figure]:
    """Every figure, paper by paper. The examples hold if none of them has `failed`."""
    with collect_warnings():  # the examples are small or sparse on purpose, and their notes say what matters
        return [
            *_from_summaries.roberts_rao_kumar(),
            *_simulated.labour_force(),
            *_from_summaries.roberts(),
            *_from_data.choi_casady(),
            *_from_data.wilson_reiser(),
            *_from_data.model_testing(),
        ]
