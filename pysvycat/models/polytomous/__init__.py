"""Models of a categorical response: the probabilities and their fit, shared with the cell models."""
