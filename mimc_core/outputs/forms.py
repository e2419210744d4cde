"""The *form* of the outputs: one shape, or a shape for each name."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import attrs
import numpy as np

from mimc_core.indices import Floats

PerOutput = float | list[float] | Floats | dict[str, float | Floats]
"""A number for each output: a float, a list for one axis, an array for more, or a dict by name."""


class Part(NamedTuple):
    """One number or array among the outputs. Its name is empty unless they are a dict."""

    name: str
    shape: tuple[int, ...]
    start: int
    stop: int

    def place(self, position: int) -> tuple[int, ...]:
        """Where in this array a position of the flat outputs lies."""
        return tuple(map(int, np.unravel_index(position - self.start, self.shape)))

    def label(self, place: tuple[int, ...]) -> str:
        if not place:
            return self.name or "value"
        text = ", ".join(map(str, place))
        return f"{self.name}[{text}]" if self.name or len(place) > 1 else text


@attrs.frozen
class Form:
    """The shape of the outputs, or the shape of each name's. Arrays are flattened in C order."""

    shapes: tuple[tuple[int, ...], ...] = ((),)
    names: tuple[str, ...] | None = None

    @classmethod
    def of(cls, value: Any, leading: int = 0) -> "Form":
        """The form of `value`, without the first `leading` axes of each array."""
        if isinstance(value, Mapping):
            return cls(tuple(_shape(each)[leading:] for each in value.values()), tuple(value))
        return cls((_shape(value)[leading:],))

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> "Form":
        names = record["names"]
        return cls(tuple(map(tuple, record["shapes"])), None if names is None else tuple(names))

    def to_json(self) -> dict[str, Any]:
        names = None if self.names is None else list(self.names)
        return {"shapes": [list(shape) for shape in self.shapes], "names": names}

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes))

    def parts(self) -> Iterator[Part]:
        stop = 0
        for name, shape in zip(self.names or [""], self.shapes, strict=True):
            start, stop = stop, stop + math.prod(shape)
            yield Part(name, shape, start, stop)

    def part_at(self, position: int) -> Part:
        for part in self.parts():
            if part.start <= position < part.stop:
                return part
        raise IndexError(f"there is no output {position} among {self.size}")

    def shaped(self, values: Any) -> PerOutput:
        """A copy of the flat `values`, in this form."""
        numbers = np.array(values, dtype=np.float64).reshape(self.size)
        arrays = {
            name: numbers[start:stop].reshape(shape) if shape else float(numbers[start])
            for name, shape, start, stop in self.parts()
        }
        if self.names is not None:
            return arrays
        return numbers.tolist() if len(self.shapes[0]) == 1 else arrays[""]

    def label(self, position: int) -> str:
        """Such as "u[3, 7]"; without names "[3, 7]", "3", or "value" for a lone number."""
        part = self.part_at(position)
        return part.label(part.place(position))

    def labels(self) -> list[str]:
        return [
            part.label(place) for part in self.parts() for place in product(*map(range, part.shape))
        ]


def _shape(value: Any) -> tuple[int, ...]:
    if isinstance(value, list) and value:  # NumPy would convert all of a long list
        return (len(value), *_shape(value[0]))
    return tuple(np.shape(value))


def flat(value: Any) -> Floats:
    """All the numbers of `value` along one axis. It may share their memory."""
    if isinstance(value, Mapping):
        return np.concatenate([flat(each) for each in value.values()])
    return np.asarray(value, dtype=np.float64).ravel()
