"""Means, totals, ratios, quantiles, by-groups and contrasts. Private."""
