"""Regression models. Private."""
