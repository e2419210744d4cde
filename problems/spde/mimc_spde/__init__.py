"""Equations typed as formulas, and Gaussian fields for solvers of one's own."""
