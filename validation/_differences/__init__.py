"""The register of known differences: where R's survey differs from us, or from its own later releases."""

import importlib
import pkgutil

from validation._differences._register import DIFFERENCES, Case, Difference

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["DIFFERENCES", "Case", "Difference"]
