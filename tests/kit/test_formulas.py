"""What formulas mean, what is said of a slip, and that no text can run code."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import fuzz_formulas

from mimc_core import ConfigError
from mimc_kit.formulas import term
from mimc_kit.formulas.algebra import expanded
from mimc_kit.formulas.parser import MOST_CHARACTERS, MOST_DEPTH
from mimc_kit.formulas.tree import evaluate


def value(text, u=3.0, x=0.5):
    return float(term(text, "drift", ["u", "x"], {"rate": 4.0, "lambda": 2.0})(u=u, x=x))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rate * (u - u**3)", -96),
        ("2 * u^2 + 1", 19),
        ("-u^2", -9),
        ("2^-u", 0.125),
        ("2^u^2", 512),
        ("2^-1 * u", 1.5),
        ("u - 1 - 1", 1),
        ("u / 2 / 3", 0.5),
        ("u * -2 + +1", -5),
        (" 1.5E+1 +\n.5 + 2. ", 17.5),
        ("lambda * sin(pi * x)", 2),
        ("max(u, 5) + min(x, 0) + abs(-u)", 8),
        ("step(u) + step(0) + step(-u) + sign(-u)", 0.5),
        ("\u22122 \xd7 u\xb2 \u2013 1e\u22121 + x\u207b\xb9\u2070", 1005.9),
        ("ln(u) * sin(\u03c0 \xb7 x)", math.log(3)),
        ("(u >= 3) + 2 * (u > 3) + 4 * (x \u2264 1 - x) + 8 * (u == 3) + 16 * (u != 3)", 13),
        ("(0 < x < 0.4) + 2 * (x < 1 < u <= 3)", 2),
        ("erf(x) + log(u) + tanh(x)", math.erf(0.5) + math.log(3) + math.tanh(0.5)),
    ],
)
def test_meaning(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "position", "words"),
    [
        ("u + sinn(x)", 5, "Did you mean 'sin'"),
        ("rat * u", 1, "Did you mean 'rate'"),
        ("2 * U", 5, "Did you mean 'u'"),
        ("arctan(u)", 1, "Did you mean 'atan'"),
        ("4u", 2, "A product needs its *"),
        ("rate(u)", 1, "write rate * ("),
        ("sin * u", 1, "Write sin(...)"),
        ("0,5 * u", 2, "decimals with a point"),
        ("(u + 1", 7, "or ')', but found the end"),
        ("u + 1)", 6, "found ')'"),
        ("u\N{SUPERSCRIPT TWO} x", 4, "A product needs its *"),
        ("u = 1", 3, "Write == to compare"),
        ("max(u)", 1, "takes 2 arguments, not 1"),
        ("u + 1 / 0", 7, "gives inf"),
        ("9^9^9^9", 4, "gives inf"),
        ("", 1, "found the end"),
    ],
)
def test_a_slip_gets_its_position_and_a_way_out(text, position, words):
    with pytest.raises(ConfigError) as caught:
        value(text)
    fact, shown, pointer = str(caught.value).split("\n")
    assert words in fact
    assert f"at position {position}" in fact
    assert (shown, pointer) == (f"  {text}", " " * (position + 1) + "^")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1" * (MOST_CHARACTERS + 1), "may have 2,000"),
        ("(" * 900 + "u" + ")" * 900, "inside each other"),
        ("-" * 1900 + "u", "inside each other"),
        ("u" + "^u" * 900, "inside each other"),
        ("u" + "+u" * (MOST_DEPTH + 1), "inside each other"),
        ("sin(" * 300 + "u" + ")" * 300, "inside each other"),
    ],
    ids=range(6),
)
def test_size_is_limited(text, words):
    with pytest.raises(ConfigError, match=words):
        value(text)


def test_the_largest_formula_is_accepted():
    assert value("u" + "+u" * MOST_DEPTH) == 3 * (MOST_DEPTH + 1)
    assert value("abs(" * MOST_DEPTH + "u" + ")" * MOST_DEPTH) == 3


@pytest.mark.parametrize("text", fuzz_formulas.PYTHON)
def test_python_is_refused(text):
    with pytest.raises(ConfigError, match="at position"):
        value(text)


def test_fuzzing_gives_results_or_refusals_and_runs_no_code():
    printed = subprocess.check_output([sys.executable, fuzz_formulas.__file__, "10000"])
    found = json.loads(printed)
    assert set(found["outcomes"]) == {"float", "refusal"}
    assert min(found["outcomes"].values()) > 2000
    # The program's own closing eval("1"), which shows that the hook would notice one.
    assert found["events"] == ["compile", "exec"]


@given(st.lists(st.integers(0, 0x10FFFF).map(chr) | st.sampled_from("ux(+^).1")).map("".join))
def test_any_text_gives_a_result_or_a_refusal(text):
    try:
        outcome = value(text)
    except ConfigError as error:
        outcome = error.key
    assert outcome == "drift" or isinstance(outcome, float)


@given(
    st.recursive(
        st.sampled_from(["u", "x", "2.0", "0.75"]),
        lambda inner: st.one_of(
            st.tuples(inner, st.sampled_from(["+", "-", "*", "/"]), inner).map(" ".join),
            st.tuples(inner, st.sampled_from(["({})", "-{}", "({})**2", "x**-x * {}"])).map(
                lambda pair: pair[1].format(pair[0])
            ),
        ),
        max_leaves=8,
    )
)
def test_arithmetic_is_pythons(text):
    try:
        expected = eval(text, {"u": math.e, "x": math.pi})
    except ZeroDivisionError:
        return
    assert value(text, math.e, math.pi) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_a_function_gets_what_it_names_and_cannot_change_it():
    def drift(x, rate, u, other=10):
        return rate * u + x + other

    u = np.array([1.0, 2.0])
    assert term(drift, "drift", ["u", "x", "t"], {"rate": 4.0})(u=u, x=0.5).tolist() == [14.5, 18.5]
    assert term(np.square, "drift", ["u", "x"], {})(u=u, x=0.5).tolist() == [1, 4]
    with pytest.raises(ConfigError, match="must not change"):
        term(lambda u: u.fill(0), "drift", ["u"], {})(u=u)


@pytest.mark.parametrize(
    ("text", "variables", "meant"),
    [("x", ["x1", "x2"], "x1"), ("y", ["x1", "x2", "Y"], "x2"), ("x2", ["x", "y"], "y")],
)
def test_an_axis_has_both_its_names(text, variables, meant):
    assert term(text, "source", variables, {}).variables == {meant}
    assert term(eval(f"lambda {text}: 1"), "source", variables, {}).variables == {meant}


def test_a_parameter_keeps_a_name_that_the_language_also_has():
    parameters = {"delta": 2.0, "u_x": 3.0, "x1": 5.0, "ln": 7.0, "\u03c0": 11.0, "s\xb2": 13.0}
    formula = term(" * ".join(parameters), "drift", ["u", "x"], parameters, ["u"], True)
    assert formula() == 30030


SMOOTH = ["sin", "cos", "atan", "tanh", "erf", "exp", "sinh", "cosh", "-"]
PARTIAL = ["sqrt", "log", "log10", "asin", "acos", "tan", "abs"]


@given(
    st.recursive(
        st.sampled_from(["u", "x", "0.7"]),
        lambda inner: st.one_of(
            st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
            st.builds("{}(sin({}))".format, st.sampled_from(SMOOTH), inner),
            st.builds("{}(0.5 + 0.3 * sin({}))".format, st.sampled_from(PARTIAL), inner),
            st.builds("(2 + cos({})) {} (2 + sin({}))".format, inner, st.sampled_from("/^"), inner),
            st.builds("{}(sin({}), 2 + x)".format, st.sampled_from(["min", "max"]), inner),
        ),
        max_leaves=5,
    )
)
def test_the_chain_rule_gives_the_slope(text):
    """For u = x^2, against a difference quotient."""
    tree = term(f"d_dx({text})", "drift", ["u", "x"], {}, ["u"]).tree
    found = evaluate(expanded(tree, ["x"], ["u"], "drift"), {"x": 0.6, "u": 0.36, "u'0": 1.2})
    ahead, behind = (value(text, x * x, x) for x in (0.6 + 1e-6, 0.6 - 1e-6))
    assert found == pytest.approx((ahead - behind) / 2e-6, rel=1e-6, abs=1e-6)
