"""A run's outputs. The engine works on one flat vector, and users see their own shapes."""

from mimc_core.outputs.coordinates import Coordinates, checked_coordinates, named_axes
from mimc_core.outputs.forms import Form, Part, PerOutput, flat

__all__ = ["Coordinates", "Form", "Part", "PerOutput", "checked_coordinates", "flat", "named_axes"]
