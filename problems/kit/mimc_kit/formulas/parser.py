"""From the text of a formula to its tree, by precedence climbing."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from mimc_core import ConfigError
from mimc_kit.formulas import derivatives
from mimc_kit.formulas.tree import COMPARISONS, FUNCTIONS, Call, Node, folded
from mimc_kit.names import meant

MOST_CHARACTERS = 2000
MOST_DEPTH = 100

NAME = r"[^\W\d]\w*"
_RAISED = "\u2070\xb9\xb2\xb3\u2074-\u2079"  # the digits as superscripts
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+\u2212]?[0-9]+)?)"
    rf"|(?P<power>\N{{SUPERSCRIPT MINUS}}?[{_RAISED}]+)|(?P<name>{NAME})|\*\*|[<>=!]=|\S"
)
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4, "**": 4} | dict.fromkeys(COMPARISONS, 0)
_SIGN_PRECEDENCE = 3  # -u^2 is -(u^2)
_SHOWN = 30  # characters on either side of a slip

# What typeset text has in place of our spelling. It is read as that.
_PASTED = {
    "ln": "log",
    "\N{GREEK SMALL LETTER PI}": "pi",
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MIDDLE DOT}": "*",
    "\N{DOT OPERATOR}": "*",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
    "\N{NOT EQUAL TO}": "!=",
}
# What other languages call things, where no likeness of spelling would tell.
_SPELLED_HERE = {
    "e": "exp(1)",
    "heaviside": "step",
    "maximum": "max",
    "minimum": "min",
    "pow": "^",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "[": "(",
    "{": "(",
    "|": "abs(...)",
    "=": "== to compare",
}
# These hold only where the second name exists. The likest spelling would be another equation.
_SYNONYMS = {"z": "x3", "int": "integral", "dirac": "delta", "laplace": "laplacian"}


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
    unknowns: Collection[str] = (),
) -> Node:
    """The tree of `text`, with its constant parts worked out; or a `ConfigError` blaming `key`.

    `calls` are allowed beside the usual functions, each by name and number of arguments. With
    `unknowns`, which are among the variables, the formula may take derivatives.
    """
    if len(text) > MOST_CHARACTERS:
        raise ConfigError(
            f"the formula has {len(text):,} characters, and may have {MOST_CHARACTERS:,}. "
            "From Python, pass a function instead",
            key,
        )
    constants = {"pi": math.pi, **parameters}
    return _Parser(text, key, variables, constants, [*FUNCTIONS, *calls], unknowns).formula()


def _tokens(text: str, known: Collection[str], start: int = 0) -> Iterator[_Token]:
    """A `known` name stays whole, whatever its letters."""
    while found := _TOKEN.search(text, start):
        kind, word, at = found.lastgroup, found[0], found.start()
        if kind == "name" and word not in known:
            word = re.split(f"[{_RAISED}]", word)[0]
        start = at + len(word)
        if kind == "power":
            yield _Token(None, "^", at)
            kind, word = "number", unicodedata.normalize("NFKC", word)
        if kind == "number":
            word = word.replace("\N{MINUS SIGN}", "-")
        yield _Token(kind, word if word in known else _PASTED.get(word, word), at)


class _Parser:
    def __init__(
        self,
        text: str,
        key: str,
        variables: Collection[str],
        constants: Mapping[str, float],
        calls: Collection[tuple[str, int]],
        unknowns: Collection[str],
    ) -> None:
        self.text, self.key = text, key
        self.variables, self.constants, self.unknowns = variables, constants, unknowns
        self.axes = derivatives.axes_among(variables)
        self.operators = derivatives.operators(len(self.axes)) if unknowns else {}
        self.calls = [*calls, *((name, 1) for name in self.operators)]
        self.functions = list(dict.fromkeys(name for name, _ in self.calls))
        found = list(_tokens(text, [*variables, *constants]))
        self.ahead = [_Token(None, "", len(text.rstrip())), *reversed(found)]

    def formula(self) -> Node:
        node = self.expression(0, 0).node
        self.close("")
        return node

    def expression(self, least_precedence: int, nesting: int) -> _Parsed:
        if nesting > MOST_DEPTH:
            raise self.too_deep(self.ahead[-1])
        left, compared = self.operand(nesting), None
        while (precedence := _PRECEDENCE.get(self.ahead[-1].text, -1)) >= least_precedence:
            operator = self.ahead.pop()
            is_power = precedence > _SIGN_PRECEDENCE  # 2^3^2 is 2^(3^2)
            right = self.expression(precedence + (not is_power), nesting + 1)
            if compared:  # a < b < c is (a < b) * (b < c)
                link = self.applied(operator, operator.text, [compared, right])
                left = self.applied(operator, "*", [left, link])
            else:
                left = self.applied(operator, "^" if is_power else operator.text, [left, right])
            compared = right if operator.text in COMPARISONS else None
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
        if meaning := derivatives.meaning(token.text, self.axes, self.unknowns):
            return self.within_order(token, _Parsed(derivatives.as_calls(meaning)))
        if token.text in self.functions:
            raise self.slip(token, f"{token.text} is a function", f"Write {token.text}(...)")
        raise self.unknown(token)

    def call(self, token: _Token, nesting: int) -> _Parsed:
        name = token.text
        if phrases := [each for each in self.variables if each.startswith(f"{name}(")]:
            return self.phrase(token, phrases)
        meaning = derivatives.meaning(name, self.axes, self.unknowns)
        if meaning and name not in self.functions:  # u_x(0.5) may be written where u(0.5) may
            name, _ = derivatives.split(meaning)
        if name in self.functions:
            arguments: list[_Parsed] = []
            while not arguments or self.ahead[-1].text == ",":
                self.ahead.pop()
                arguments.append(self.expression(0, nesting + 1))
            self.close(")")
            if name in self.operators and len(arguments) == 1:
                node, depth = arguments[0]
                return self.within_order(token, _Parsed(self.operators[name](node), depth + 1))
            if (name, len(arguments)) in self.calls:
                if meaning and name != token.text:
                    self.within_order(token, _Parsed(derivatives.as_calls(meaning)))
                    name = meaning
                return self.applied(token, name, arguments)
            counts = " or ".join(sorted(str(n) for each, n in self.calls if each == name))
            plural = "" if counts == "1" else "s"
            raise self.slip(token, f"{name} takes {counts} argument{plural}, not {len(arguments)},")
        if meaning or name in self.variables or name in self.constants:
            advice = f"For a product, write {token.text} * ("
            raise self.slip(token, f"{token.text} is not a function", advice)
        raise self.unknown(token)

    def phrase(self, token: _Token, phrases: list[str]) -> _Parsed:
        """A variable that is spelled as a call of words, such as flux(left)."""
        words = token.text
        while self.ahead[-1].text and not words.endswith(")"):
            words += self.ahead.pop().text.replace(",", ", ")
        if words not in phrases:
            raise self.slip(token, f"there is no {words}", f"There are {', '.join(phrases)}")
        return _Parsed(words)

    def applied(self, token: _Token, name: str, arguments: list[_Parsed]) -> _Parsed:
        call = folded(Call(name, tuple(each.node for each in arguments)))
        if isinstance(call, float):
            return self.finite(token, call)
        depth = 1 + max(each.depth for each in arguments)
        if depth > MOST_DEPTH:
            raise self.too_deep(token)
        return _Parsed(call, depth)

    def within_order(self, token: _Token, parsed: _Parsed) -> _Parsed:
        if (order := derivatives.order(parsed.node)) > derivatives.MOST_ORDER:
            fact = f"derivatives go up to the order {derivatives.MOST_ORDER}, and this has {order},"
            raise self.slip(token, fact)
        return parsed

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
