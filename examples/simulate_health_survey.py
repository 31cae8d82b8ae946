"""Write health_survey.dta: a simulated survey of 3,000 adults in 40 PSUs, with labels. Nobody in it exists."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

rng, size = np.random.RandomState(2000), 3000
psu = np.arange(size) // 75
data = pd.DataFrame({"stratum": psu // 2 + 1, "psu": psu % 2 + 1, "age": rng.randint(20, 81, size)})
data["sex"] = rng.choice([1, 2], size)
data["education"] = rng.choice([1, 2, 3], size, p=[0.25, 0.4, 0.35])
data["smoker"] = rng.binomial(1, 0.36 - 0.08 * data.education)
data["bmi"] = (rng.lognormal(3.33, 0.18, size) - 0.7 * (data.education - 2)).round(1)
data["income"] = (rng.lognormal(3.3, 0.6, size) * (0.6 + 0.4 * data.education)).round()
risk = 0.04 * (data.age - 50) + 0.09 * (data.bmi - 28) + 0.45 * data.smoker - 0.25 * data.education
data["diabetes"] = (risk - 1.5 + rng.normal(0, 0.25, 40)[psu] + rng.logistic(size=size) > 0).astype(int)
data["weight"] = (rng.gamma(6, 2500, size) * (0.5 + 0.25 * data.education)).round()
data["bmi"] = data.bmi.mask(rng.random_sample(size) < 0.04)

yes_or_no = {0: "No", 1: "Yes"}
pyreadstat.write_dta(
    data,
    str(Path(__file__).with_name("health_survey.dta")),
    file_label="A simulated health survey",
    column_labels={
        "age": "Age, years",
        "sex": "Sex",
        "education": "Education",
        "smoker": "Current smoker",
        "bmi": "Body mass index",
        "income": "Income, thousands",
        "diabetes": "Diabetes",
    },
    variable_value_labels={
        "sex": {1: "Men", 2: "Women"},
        "education": {1: "Less than high school", 2: "High school", 3: "College"},
        "smoker": yes_or_no,
        "diabetes": yes_or_no,
    },
)
