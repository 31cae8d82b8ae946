"""R's formulas and expressions: text to tree, tree to columns and model matrices. Private."""
