"""For each of our calls, the R code that answers it. Importing a module here registers its adapters."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
