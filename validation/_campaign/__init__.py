"""A seeded search for disagreement with R, over random designs, data and calls."""

from validation._campaign._trials import OUTCOMES, Trial, run_campaign, run_trial, save_trial

__all__ = ["OUTCOMES", "Trial", "run_campaign", "run_trial", "save_trial"]
