"""Models of the proportions in a table of cells (Roberts, Rao and Kumar; Roberts)."""
