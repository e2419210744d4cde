"""A stack machine that evaluates a formula at all nodes of many paths, without the GIL.

It is compiled once for all formulas. Each instruction sweeps a strip of numbers that stays in the
processor's nearest cache, so choosing the instruction costs little.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mimc_core import Floats, compiled

STRIP = 512

# Instructions, each with one operand. The first three push, the next seven take two from the stack.
U, SCALAR, PROFILE, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX = range(10)
WHOLE_POWER, NEGATE, ABS, SQRT, FUNCTION = range(10, 15)

OPERATIONS = {
    ("+", 2): ADD,
    ("-", 2): SUBTRACT,
    ("*", 2): MULTIPLY,
    ("/", 2): DIVIDE,
    ("^", 2): POWER,
    ("min", 2): MIN,
    ("max", 2): MAX,
    ("-", 1): NEGATE,
    ("abs", 1): ABS,
    ("sqrt", 1): SQRT,
}
FUNCTIONS = "exp log log10 sin cos tan asin acos atan sinh cosh tanh erf sign step"
"""The operand of FUNCTION is a position among these."""


class Program(NamedTuple):
    code: Any
    """Integers of shape (instructions, 2)."""
    scalars: Floats
    """(steps, count): the parts of the formula that depend on time at most."""
    profiles: Floats
    """(count, nodes): the parts that depend on position alone."""
    stack: Floats
    """(depth, STRIP), scratch space."""


@compiled
def _function(number: int, x: float) -> float:
    if number < 3:
        return math.exp(x) if number == 0 else math.log(x) if number == 1 else math.log10(x)
    if number < 6:
        return math.sin(x) if number == 3 else math.cos(x) if number == 4 else math.tan(x)
    if number < 9:
        return math.asin(x) if number == 6 else math.acos(x) if number == 7 else math.atan(x)
    if number < 12:
        return math.sinh(x) if number == 9 else math.cosh(x) if number == 10 else math.tanh(x)
    if number == 12:
        return math.erf(x)
    sign = 1.0 if x > 0 else -1.0 if x < 0 else x
    return sign if number == 13 else (sign + 1) / 2


@compiled
def _combine(operation: int, x: Floats, y: Floats) -> None:
    if operation == ADD:
        for i in range(x.size):
            x[i] += y[i]
    elif operation == SUBTRACT:
        for i in range(x.size):
            x[i] -= y[i]
    elif operation == MULTIPLY:
        for i in range(x.size):
            x[i] *= y[i]
    elif operation == DIVIDE:
        for i in range(x.size):
            x[i] /= y[i]
    elif operation == POWER:
        for i in range(x.size):
            x[i] = math.pow(x[i], y[i])
    elif operation == MIN:
        for i in range(x.size):
            x[i] = np.minimum(x[i], y[i])
    else:
        for i in range(x.size):
            x[i] = np.maximum(x[i], y[i])


@compiled
def _apply(operation: int, operand: int, x: Floats) -> None:
    if operation == WHOLE_POWER:
        for i in range(x.size):
            square = x[i] * x[i]
            power = x[i] if operand & 1 else 1.0
            power *= square if operand & 2 else 1.0
            x[i] = power * (square * square if operand & 4 else 1.0)
    elif operation == NEGATE:
        for i in range(x.size):
            x[i] = -x[i]
    elif operation == ABS:
        for i in range(x.size):
            x[i] = abs(x[i])
    elif operation == SQRT:
        for i in range(x.size):
            x[i] = math.sqrt(x[i])
    else:
        for i in range(x.size):
            x[i] = _function(operand, x[i])


@compiled
def copy(source: Floats, target: Floats) -> None:
    """numba's slice assignment is several times slower."""
    for i in range(target.size):
        target[i] = source[i]


@compiled
def run(program: Program, step: int, u: Floats, out: Floats) -> None:
    """Fill `out` with the formula's values for `u`. Both have the shape (nodes, lanes)."""
    code, scalars, profiles, stack = program
    lanes, width = u.shape[1], min(u.size, STRIP)
    inputs, outputs = u.reshape(-1), out.reshape(-1)
    for start in range(0, u.size, width):
        depth = 0
        for line in range(len(code)):
            operation, operand = code[line, 0], code[line, 1]
            depth += 1 if operation <= PROFILE else -1 if operation <= MAX else 0
            top = stack[depth - 1, :width] if depth > 1 else outputs[start : start + width]
            if operation == U:
                copy(inputs[start:], top)
            elif operation == SCALAR:
                top[:] = scalars[step, operand]
            elif operation == PROFILE:
                for at in range(0, width, lanes):
                    top[at : at + lanes] = profiles[operand, (start + at) // lanes]
            elif operation <= MAX:
                _combine(operation, top, stack[depth])
            else:
                _apply(operation, operand, top)
