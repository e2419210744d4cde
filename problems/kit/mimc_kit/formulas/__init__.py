"""Formulas as users type them. They are parsed into trees, and never run as Python."""

from mimc_kit.formulas.terms import Expression, Formula, checked_parameters, term

__all__ = ["Expression", "Formula", "checked_parameters", "term"]
