"""Feeds damaged formulas to the parser, and prints what came of it and what Python audited.

It is a program of its own because an audit hook cannot be removed.
"""

import json
import random
import sys
from collections import Counter

from mimc_core import ConfigError
from mimc_kit.formulas import term
from mimc_kit.formulas.tree import FUNCTIONS

PYTHON = ["__import__('os')", "u.real", "lambda: 1", "[u]", "u if x else 1", "open('f', 'w')", "1j"]
PYTHON += ["u; x", "u = 1", "u // 2", "u % 2", "f'{u}'", "0x10", "1_000", "u # note", "True", "nan"]
PIECES = [*"ux()+-*/^,. 0129e", "**", "pi", "rate", "1e308", "\0", "\n", "\ud800", "\u0663", "\xb2"]
PIECES += [f"{name}(" for name, _ in FUNCTIONS]


def well_formed(draw, depth):
    if not depth:
        return draw.choice(["u", "x", "pi", "rate", "2", "0", "1e3", "0.5"])
    left, right = (well_formed(draw, draw.randrange(depth)) for _ in range(2))
    name, arity = draw.choice(list(FUNCTIONS))
    call = f"{name}({', '.join([left, right][:arity])})"
    return draw.choice([call, f"(-{left})", f"{left} {draw.choice('+-*/^')} {right}"])


def damaged(draw):
    text = well_formed(draw, 4)
    for _ in range(draw.randrange(3)):
        at = draw.randrange(len(text) + 1)
        text = text[:at] + draw.choice(PIECES + PYTHON) + text[at + draw.randrange(3) :]
    return text


def outcome(text):
    try:
        return type(float(term(text, "drift", ["u", "x"], {"rate": 4.0})(u=3.0, x=0.5))).__name__
    except ConfigError as error:
        return "refusal" if "at position" in str(error) else str(error)


if __name__ == "__main__":
    outcome("erf(u)")  # imports SciPy
    events, draw = [], random.Random(1)
    sys.addaudithook(lambda event, _: events.append(event))
    outcomes = Counter(outcome(damaged(draw)) for _ in range(int(sys.argv[1])))
    eval("1")
    print(json.dumps({"outcomes": outcomes, "events": list(events)}))
