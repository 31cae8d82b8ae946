"""Python's side of the audit. It needs the pysvycat library, and no R.

    python reproduce.py FOLDER

FOLDER is where the plan's paths start; for a bundle that includes its data, it is the folder of this script.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import pysvycat as sc

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
sys.stdout.reconfigure(errors="backslashreplace")


def show(name, value):
    """Print every number in a result, with all its digits."""
    if isinstance(value, sc.Result | dict):
        for field, part in (value if isinstance(value, dict) else vars(value)).items():
            if field == "_covariance" or not field.startswith("_"):
                show(f"{name}.{field.lstrip('_')}", part)
    elif isinstance(value, pd.Series | pd.DataFrame):
        print(f"{name}:", value.to_csv(), sep="\n", end="")
    elif value is not None:
        print(f"{name}:", value.tolist() if isinstance(value, np.ndarray) else value)


data = sc.read_data(
    folder / "housing.csv",
    levels={"satisfaction": ["US", "S", "VS"]},
    ordered=["satisfaction"],
    types={"w": "number"},
)
design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=data)

print("\n==", "satisfaction by area", "==")
satisfaction_by_area = sc.svychisq("~area + satisfaction", design)
show("satisfaction_by_area", satisfaction_by_area)

print("\n==", "unsatisfied", "==")
unsatisfied = sc.svyglm('I(satisfaction == "US") ~ area', design, family="quasibinomial")
show("unsatisfied", unsatisfied)

print("\n==", "area effect", "==")
area_effect = sc.reg_term_test(unsatisfied, "~area", method="LRT")
show("area_effect", area_effect)
