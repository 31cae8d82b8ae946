"""The register of known differences: where R's survey differs from us, or from its own later releases."""

import importlib

from validation._checking.differences._register import DIFFERENCES, Case, Difference, Effect, Topic

# Rewrites apply in the register's order, and a later one wraps what an earlier one made.
for _module in (
    "_designs",
    "_weights",
    "_estimates",
    "_intervals",
    "_tables",
    "_glm",
    "_polytomous",
    "_tails",
    "_reporting",
    "_boundaries",
):
    importlib.import_module(f"{__name__}.{_module}")

__all__ = ["DIFFERENCES", "Case", "Difference", "Effect", "Topic"]
