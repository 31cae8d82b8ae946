"""Adjusted means: averages of a model's predictions."""
