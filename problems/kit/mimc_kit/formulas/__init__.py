"""Formulas as users type them. They are parsed into trees, and never run as Python."""

from mimc_kit.formulas.terms import Formula, Term, checked_parameters, term

__all__ = ["Formula", "Term", "checked_parameters", "term"]
