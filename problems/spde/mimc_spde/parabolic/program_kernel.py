"""A register machine that evaluates a formula at all nodes of many paths, without the GIL.

It is compiled once for all formulas. Each instruction sweeps a strip of numbers that stays in the
processor's nearest cache, so choosing the instruction costs little.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mimc_core import Floats, compiled

STRIP = 512

U = -1
"""In place of a register, this stands for the solution."""

SCALAR, PROFILE, ADD, SUBTRACT, MULTIPLY, DIVIDE, MIN, MAX, WHOLE_POWER, ABS, FUNCTION = range(11)

OPERATIONS = {
    "+": ADD,
    "-": SUBTRACT,
    "*": MULTIPLY,
    "/": DIVIDE,
    "min": MIN,
    "max": MAX,
    "abs": ABS,
}
FUNCTIONS = "exp log log10 sin cos tan asin acos atan sinh cosh tanh erf sqrt ^ sign step"
"""Those that take one number at a time. The operand of FUNCTION is a position among them."""


class Program(NamedTuple):
    code: Any
    """A row of integers for each instruction: operation, operand, two sources and the target."""
    scalars: Floats
    """(steps, count): the parts of the formula that depend on time at most."""
    profiles: Floats
    """(count, nodes): the parts that depend on position alone."""
    registers: Floats
    """(count, STRIP), scratch space. A loop is vectorised only if its target is not a source."""


@compiled
def _function(number: int, x: float, y: float) -> float:
    if number < 3:
        return math.exp(x) if number == 0 else math.log(x) if number == 1 else math.log10(x)
    if number < 6:
        return math.sin(x) if number == 3 else math.cos(x) if number == 4 else math.tan(x)
    if number < 9:
        return math.asin(x) if number == 6 else math.acos(x) if number == 7 else math.atan(x)
    if number < 12:
        return math.sinh(x) if number == 9 else math.cosh(x) if number == 10 else math.tanh(x)
    if number < 15:
        return math.erf(x) if number == 12 else math.sqrt(x) if number == 13 else math.pow(x, y)
    sign = 1.0 if x > 0 else -1.0 if x < 0 else x
    return sign if number == 15 else (sign + 1) / 2


@compiled
def _execute(operation: int, operand: int, x: Floats, y: Floats, out: Floats) -> None:
    if operation == ADD:
        for i in range(out.size):
            out[i] = x[i] + y[i]
    elif operation == SUBTRACT:
        for i in range(out.size):
            out[i] = x[i] - y[i]
    elif operation == MULTIPLY:
        for i in range(out.size):
            out[i] = x[i] * y[i]
    elif operation == DIVIDE:
        for i in range(out.size):
            out[i] = x[i] / y[i]
    elif operation == MIN:
        for i in range(out.size):
            out[i] = np.minimum(x[i], y[i])
    elif operation == MAX:
        for i in range(out.size):
            out[i] = np.maximum(x[i], y[i])
    elif operation == WHOLE_POWER:
        for i in range(out.size):
            square = x[i] * x[i]
            power = (x[i] if operand & 1 else 1.0) * (square if operand & 2 else 1.0)
            out[i] = power * (square * square if operand & 4 else 1.0)
    elif operation == ABS:
        for i in range(out.size):
            out[i] = abs(x[i])
    else:
        for i in range(out.size):
            out[i] = _function(operand, x[i], y[i])


@compiled
def copy(source: Floats, target: Floats) -> None:
    """numba's slice assignment is several times slower."""
    for i in range(target.size):
        target[i] = source[i]


@compiled
def run(program: Program, step: int, u: Floats, out: Floats) -> None:
    """Fill `out` with the formula's values for `u`. Both have the shape (nodes, lanes)."""
    code, scalars, profiles, registers = program
    lanes, width = u.shape[1], min(u.size, STRIP)
    flat_u, flat_out = u.reshape(-1), out.reshape(-1)
    for start in range(0, u.size, width):
        inputs, outputs = flat_u[start : start + width], flat_out[start : start + width]
        for line in range(len(code)):
            operation, operand, first, second, target = code[line]
            result = registers[target, :width] if line < len(code) - 1 else outputs
            if operation == SCALAR:
                number = scalars[step, operand]
                for i in range(width):
                    result[i] = number
            elif operation == PROFILE:
                for at in range(0, width, lanes):
                    result[at : at + lanes] = profiles[operand, (start + at) // lanes]
            else:
                x = inputs if first == U else registers[first]
                y = inputs if second == U else registers[second]
                _execute(operation, operand, x, y, result)
