"""Formulas as SMT problems, for `solve` and for symbolic lint."""
