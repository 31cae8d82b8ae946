"""Survey designs, and the one door through which estimators get a variance. Private."""
