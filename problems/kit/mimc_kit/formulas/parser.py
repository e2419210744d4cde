"""From the text of a formula to its tree, by precedence climbing."""

import math
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from mimc_core import ConfigError
from mimc_kit.formulas.tree import FUNCTIONS, Call, Node, evaluate, is_pointwise
from mimc_kit.names import meant

MOST_CHARACTERS = 2000
MOST_DEPTH = 100

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})|\*\*|\S"
)
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4, "**": 4}
_SIGN_PRECEDENCE = 3  # -u^2 is -(u^2)
_SHOWN = 30  # characters on either side of a slip

# What other languages and typeset text call things, where no likeness of spelling would tell.
_SPELLED_HERE = {
    "ln": "log",
    "e": "exp(1)",
    "heaviside": "step",
    "maximum": "max",
    "minimum": "min",
    "pow": "^",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "\N{GREEK SMALL LETTER PI}": "pi",
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MIDDLE DOT}": "*",
    "[": "(",
    "{": "(",
    "|": "abs(...)",
    "<": "step(b - a)",
    ">": "step(a - b)",
}
# These hold only where the second name exists. The likest spelling would be another equation.
_SYNONYMS = {"x": "x1", "y": "x2", "z": "x3", "x1": "x", "x2": "y", "int": "integral"}


class _Token(NamedTuple):
    kind: str | None
    text: str
    position: int


class _Parsed(NamedTuple):
    node: Node
    depth: int = 0


def parse(
    text: str,
    key: str,
    variables: Collection[str],
    parameters: Mapping[str, float],
    calls: Collection[tuple[str, int]] = (),
) -> Node:
    """The tree of `text`, with its constant parts worked out; or a `ConfigError` blaming `key`.

    `calls` are allowed beside the usual functions, each by name and number of arguments.
    """
    if len(text) > MOST_CHARACTERS:
        raise ConfigError(
            f"the formula has {len(text):,} characters, and may have {MOST_CHARACTERS:,}. "
            "From Python, pass a function instead",
            key,
        )
    constants = {"pi": math.pi, **parameters}
    return _Parser(text, key, variables, constants, [*FUNCTIONS, *calls]).formula()


class _Parser:
    def __init__(
        self,
        text: str,
        key: str,
        variables: Collection[str],
        constants: Mapping[str, float],
        calls: Collection[tuple[str, int]],
    ) -> None:
        self.text, self.key = text, key
        self.variables, self.constants, self.calls = variables, constants, calls
        self.functions = list(dict.fromkeys(name for name, _ in calls))
        found = [_Token(each.lastgroup, each[0], each.start()) for each in _TOKEN.finditer(text)]
        self.ahead = [_Token(None, "", len(text.rstrip())), *reversed(found)]

    def formula(self) -> Node:
        node = self.expression(0, 0).node
        self.close("")
        return node

    def expression(self, least_precedence: int, nesting: int) -> _Parsed:
        if nesting > MOST_DEPTH:
            raise self.too_deep(self.ahead[-1])
        left = self.operand(nesting)
        while (precedence := _PRECEDENCE.get(self.ahead[-1].text, -1)) >= least_precedence:
            operator = self.ahead.pop()
            is_power = precedence > _SIGN_PRECEDENCE  # 2^3^2 is 2^(3^2)
            right = self.expression(precedence + (not is_power), nesting + 1)
            left = self.applied(operator, "^" if is_power else operator.text, [left, right])
        return left

    def operand(self, nesting: int) -> _Parsed:
        token = self.ahead.pop()
        if token.kind == "number":
            return self.finite(token, float(token.text))
        if token.kind == "name":
            is_called = self.ahead[-1].text == "("
            return self.call(token, nesting) if is_called else self.named(token)
        if token.text in ("+", "-"):
            signed = self.expression(_SIGN_PRECEDENCE, nesting + 1)
            return signed if token.text == "+" else self.applied(token, "-", [signed])
        if token.text != "(":
            raise self.unexpected(token, "a number, a name or '('")
        inside = self.expression(0, nesting + 1)
        self.close(")")
        return inside

    def named(self, token: _Token) -> _Parsed:
        if token.text in self.variables:
            return _Parsed(token.text)
        if token.text in self.constants:
            return _Parsed(self.constants[token.text])
        if token.text in self.functions:
            raise self.slip(token, f"{token.text} is a function", f"Write {token.text}(...)")
        raise self.unknown(token)

    def call(self, token: _Token, nesting: int) -> _Parsed:
        name = token.text
        if name in self.functions:
            arguments: list[_Parsed] = []
            while not arguments or self.ahead[-1].text == ",":
                self.ahead.pop()
                arguments.append(self.expression(0, nesting + 1))
            self.close(")")
            if (name, len(arguments)) in self.calls:
                return self.applied(token, name, arguments)
            counts = " or ".join(sorted(str(n) for each, n in self.calls if each == name))
            plural = "" if counts == "1" else "s"
            raise self.slip(token, f"{name} takes {counts} argument{plural}, not {len(arguments)},")
        if name in self.variables or name in self.constants:
            raise self.slip(token, f"{name} is not a function", f"For a product, write {name} * (")
        raise self.unknown(token)

    def applied(self, token: _Token, name: str, arguments: list[_Parsed]) -> _Parsed:
        call = Call(name, tuple(each.node for each in arguments))
        if is_pointwise(call) and all(isinstance(each, float) for each in call.arguments):
            return self.finite(token, float(evaluate(call, {})))
        depth = 1 + max(each.depth for each in arguments)
        if depth > MOST_DEPTH:
            raise self.too_deep(token)
        return _Parsed(call, depth)

    def finite(self, token: _Token, number: float) -> _Parsed:
        if not math.isfinite(number):
            raise self.slip(token, f"{token.text!r} gives {number}")
        return _Parsed(number)

    def close(self, closing: str) -> None:
        token = self.ahead.pop()
        if token.text != closing:
            raise self.unexpected(token, "an operator" + (" or ')'" if closing else ""))

    def unexpected(self, token: _Token, wanted: str) -> ConfigError:
        advice = ""
        if token.kind or token.text == "(":
            advice = "A product needs its *"
        elif token.text == ",":
            advice = "Write decimals with a point"
        elif token.text in _SPELLED_HERE:
            advice = f"Write {_SPELLED_HERE[token.text]}"
        found = repr(token.text) if token.text else "the end"
        return self.slip(token, f"expected {wanted}, but found {found}", advice)

    def unknown(self, token: _Token) -> ConfigError:
        names = [*self.variables, *self.constants]
        known = [*self.functions, *names]
        synonym = _SYNONYMS[token.text] if _SYNONYMS.get(token.text) in known else None
        nearest = synonym or meant(token.text, known, _SPELLED_HERE)
        advice = f"Did you mean {nearest!r}? " if nearest else ""
        if self.ahead[-1].text == "(":
            advice += f"The functions are {', '.join(self.functions)}"
        else:
            advice += f"The names here are {', '.join(names)}; `parameters` can add more"
        return self.slip(token, f"unknown name {token.text!r}", advice)

    def too_deep(self, token: _Token) -> ConfigError:
        advice = "From Python, pass a function instead"
        return self.slip(token, f"more than {MOST_DEPTH} operations lie inside each other", advice)

    def slip(self, token: _Token, fact: str, advice: str = "") -> ConfigError:
        start = max(token.position - _SHOWN, 0)
        excerpt = self.text[start : token.position + _SHOWN]
        shown = "".join(each if each.isprintable() else " " for each in excerpt)
        return ConfigError(
            f"{fact} at position {token.position + 1}{'. ' * bool(advice)}{advice}\n"
            f"  {shown}\n  {' ' * (token.position - start)}^",
            self.key,
        )
