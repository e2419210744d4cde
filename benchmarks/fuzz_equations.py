"""Equations drawn from the whole grammar. Each must give numbers, or a refusal with its reason.

python benchmarks/fuzz_equations.py [DRAWS [FIRST]]
"""

import random
import sys
import warnings
from collections import Counter

import numpy as np

import mimc_core as mimc
from mimc_spde import SPDE, Elliptic

FUNCTIONS = ["sin", "tanh", "abs", "exp", "sqrt", "step", "ln", "-"]
OPERATORS = [*"++--***/^", "<", ">=", "\N{MINUS SIGN}"]
SIDES = ["left", "right", "bottom", "top", "front", "back"]
FIELD = {"covariance": "exponential", "length": 0.5, "separable": True}


def formula(draw, names, calls=(), depth=2):
    if not depth or draw.random() < 0.2:
        return draw.choice([*names, *names, "0", "1", "0.3", "2", "\N{GREEK SMALL LETTER PI}"])
    a, b = (formula(draw, names, calls, depth - 1) for _ in range(2))
    unary = f"{draw.choice([*FUNCTIONS, *calls, *calls])}({a})"
    binary = f"({a} {draw.choice(OPERATORS)} {b})"
    return draw.choice(
        [unary, unary, binary, binary, f"({a})\N{SUPERSCRIPT TWO}", f"max({a}, {b})"]
    )


def boundary(draw, axes, names, unknown):
    def side():
        given = formula(draw, names, depth=1)
        robin = f"{draw.choice(['2', given])} * ({unknown} - 1)"
        return draw.choice(
            ["dirichlet", "neumann", {"value": given}, {"flux": given}, {"flux": robin}]
        )

    table = {name: side() for name in SIDES[: 2 * axes] if draw.random() < 0.7}
    return draw.choice(["dirichlet", "neumann", "periodic", table, table])


def quantity(draw, axes, unknowns, names, calls):
    u, point = draw.choice(unknowns), ", ".join([draw.choice(["0", "0.3", "1"])] * axes)
    inside = formula(draw, [*unknowns, f"{u}_x", *names], ["d_dx"])
    numbers = [f"integral({inside})", f"max({inside})", f"{u}({point})", f"{u}_x({point})"]
    numbers.append(f"flux({draw.choice(SIDES[: 2 * axes])}, {u})".replace(", u", ""))
    return formula(draw, [*numbers, u], calls, depth=1)


def shared(draw, axes):
    """The keys that both problems have, and the names that formulas may then use."""
    keys = {"domain": [[0, 1]] * axes, "inputs": {"Y": "uniform"}, "points": 3}
    if draw.random() < 0.2:
        keys["field"] = FIELD
    return keys, ["Y", "x", "x1", "y", "x2"][: 1 + 2 * axes]


def evolution(draw):
    axes, unknowns = draw.choice([1, 1, 2]), draw.choice([["u"], ["u"], ["u", "v"]])
    keys, names = shared(draw, axes)
    fixed, calls = names + ["z"] * ("field" in keys), ["d_dx", "laplacian", "d_dy"][: axes + 1]
    slopes = [f"{u}_{along}" for u in unknowns for along in ["x", "xx", "xxx", "xy"][: axes + 2]]

    def terms(u):
        drift = formula(draw, [*unknowns, *unknowns, *slopes, *fixed, "t"], calls)
        return {
            "diffusion": draw.choice(
                [0, 1, 0.1, f"1 + ({formula(draw, [*unknowns, *fixed, 't'])})^2"]
            ),
            "drift": drift
            + draw.choice(["", "", f" - {u}_xxxx", " + delta(x - 0.5)"])
            + " + z" * ("field" in keys),
            "volatility": draw.choice(
                [0, 1, formula(draw, [*unknowns, f"0.3 * {u}_x", *fixed, "t"], depth=1)]
            ),
            "initial": draw.choice(
                [0, formula(draw, fixed), f"{formula(draw, names, depth=1)} * delta(x - 0.4)"]
            ),
            "spectrum": draw.choice(
                ["white", "scalar", "scalar", "(1 + n)^-6", "(n >= 2) * (n <= 3)"]
            ),
            "boundary": draw.choice(["periodic", boundary(draw, axes, [*names, "t"], u)]),
        }

    keys |= terms("u") if unknowns == ["u"] else {"unknowns": {u: terms(u) for u in unknowns}}
    over_time = ["time_integral", "time_mean", "time_max", "time_min"]
    keys["quantity"] = quantity(draw, axes, unknowns, [*fixed, "t"], over_time)
    keys |= draw.choice([{}, {"cells": 4}, *[{"cells": 2, "steps": 3}] * 4])
    return SPDE, keys | {"T": 0.1, "times": draw.choice([None, [0, 0.03, 0.1]])}


def equilibrium(draw):
    axes = draw.choice([1, 2, 2, 3])
    keys, names = shared(draw, axes)
    fixed = names + ["z"] * ("field" in keys)
    return Elliptic, keys | {
        "coefficient": f"0.1 + ({formula(draw, fixed)})^2" + " + exp(z)" * ("field" in keys),
        "source": formula(draw, [*fixed, "delta(x - 0.4)"]),
        "boundary": boundary(draw, axes, names, "u"),
        "quantity": quantity(draw, axes, ["u"], fixed, []),
        "cells": draw.choice([None, 2, 3, 7]),
    }


def outcome(number):
    """The kind of problem, and what came of it. Whatever is raised here is a fault."""
    draw = random.Random(number)
    kind, keys = draw.choice([evolution, evolution, equilibrium])(draw)
    try:
        with warnings.catch_warnings(action="error"):
            problem = kind(**keys)
            indices = [(0,) * problem.ndim]
            if problem.work(indices[0]) < 2e4:
                indices.insert(0, (1, *indices[0][1:]))
            np.asarray(problem.sample(indices, mimc.Noise(3)), dtype=float)
            problem.index_warnings(indices)
    except mimc.ConfigError:
        return kind.__name__, "refused"
    except (mimc.SamplerError, ValueError) as error:
        if not any(words in str(error) for words in ("must be", "falls as u", "path", "blew up")):
            raise RuntimeError(keys) from error
        return kind.__name__, "failed, with the reason"
    except Exception as error:
        raise RuntimeError(keys) from error
    return kind.__name__, "solved"


if __name__ == "__main__":
    draws, first = map(int, [*sys.argv[1:], *["3000", "0"][len(sys.argv) - 1 :]])
    for (kind, what), count in sorted(Counter(map(outcome, range(first, first + draws))).items()):
        print(f"{kind}: {count} {what}")
