"""A simulated survey shaped like the one in Roberts, Rao and Kumar (1987), section 3. No record in it is real."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

MODEL = {"(Intercept)": -3.10, "age": 0.211, "I(age^2)": -0.00218, "education": 0.1509}
"""Their fitted model (3.2) for the log odds of being employed, which is the truth here."""

_AGES, _AGE_SHARES = np.arange(17, 63, 5), np.array([8, 15, 15, 13, 11, 9, 9, 8, 7, 5]) / 100
_EDUCATIONS, _EDUCATION_SHARES = np.array([7, 10, 12, 13, 14, 16]), np.array([18, 24, 26, 9, 11, 12]) / 100
_STRATA, _PSUS_IN_A_STRATUM = 120, 4
_LOCAL_CORRELATION = 0.04  # of the latent variable, within a PSU


def labour_force() -> pd.DataFrame:
    rng = np.random.RandomState(1980)  # NumPy promises that this generator's stream never changes
    psus = _STRATA * _PSUS_IN_A_STRATUM
    psu = np.repeat(np.arange(psus), rng.randint(40, 81, psus))
    age = rng.choice(_AGES, len(psu), p=_AGE_SHARES)
    education = rng.choice(_EDUCATIONS, len(psu), p=_EDUCATION_SHARES)
    log_odds = np.column_stack([np.ones(len(psu)), age, age**2, education]) @ list(MODEL.values())
    # A standard normal shared in part within PSUs clusters the outcome, and leaves the model true of the population.
    latent = np.sqrt(_LOCAL_CORRELATION) * rng.standard_normal(psus)[psu]
    latent += np.sqrt(1 - _LOCAL_CORRELATION) * rng.standard_normal(len(psu))
    stratum = psu // _PSUS_IN_A_STRATUM
    weight = 150 * rng.lognormal(0, 0.7, _STRATA)[stratum] * rng.uniform(0.8, 1.25, len(psu))
    employed = (special.ndtr(latent) < special.expit(log_odds)).astype(int)
    columns = {"stratum": stratum + 1, "psu": psu + 1, "weight": weight.round(1), "age": age, "education": education}
    return pd.DataFrame(columns | {"employed": employed})
