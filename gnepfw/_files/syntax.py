"""Parses the expressions of a model file into trees. Nothing in a file is ever run as Python."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import Any, NamedTuple

from .._errors import GnepError
from .text import LOOK_ALIKES

MAX_LENGTH = 1_000_000
MAX_DEPTH = 60
NAME = r"[^\W\d]\w*"
_SYMBOLS = {"\u2264": "<=", "\u2a7d": "<=", "\u2265": ">=", "\u2a7e": ">=", "\u00f7": "/"}
_SYMBOLS |= dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*") | {"\u221e": "inf"}
_PASTED = LOOK_ALIKES | {ord(symbol): meaning for symbol, meaning in _SYMBOLS.items()}
_RAISED = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207a\u207b"
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
_TOKEN = re.compile(rf"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|({NAME})|(\*\*|<=|>=|==|\S)")
_RELATIONS = {"<=": "<=", ">=": ">=", "==": "==", "=": "=="}

_HINTS = {
    "<": "write <= for an inequality",
    ">": "write >= for an inequality",
    ",": "write decimals with a point",
    "%": "write a percentage as a fraction",
    ".": "write a function without a prefix, as exp(...)",
}


class Node(NamedTuple):
    """By kind: "number" and "name" have a value; "chain" has the operators between its children;
    "call" has a function's name; "loop" has a variable's name, a body and the arguments of `range`.
    The others are "negate", "power", "list", "index", "slice" and "none".
    """

    kind: str
    value: Any = None
    children: tuple[Node, ...] = ()


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def canonical(name: str) -> str:
    """An accent is the same whether it was typed as one character or two."""
    return unicodedata.normalize("NFC", name)


def parse(text: str) -> tuple[list[Node], list[str]]:
    """The sides of an expression, and the relations (<=, >=, ==) between them."""
    if len(text) > MAX_LENGTH:
        raise GnepError(f"the expression is longer than the limit of {MAX_LENGTH:,} characters")
    text = re.sub(f"[{_RAISED}]+", lambda power: f"^({power[0].translate(_LOWERED)})", text)
    return _Parser(canonical(text).translate(_PASTED)).relation()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        kinds = {1: "number", 2: "name", 3: "symbol"}
        self._tokens = [_Token(kinds[m.lastindex or 3], m[0], m.start()) for m in _TOKEN.finditer(text)]
        self._tokens.append(_Token("end", "", len(text)))
        self._next = self._depth = 0

    def relation(self) -> tuple[list[Node], list[str]]:
        sides, relations = [self._sum()], []
        while symbol := self._take(*_RELATIONS):
            relations.append(_RELATIONS[symbol])
            sides.append(self._sum())
        if self._tokens[self._next].kind != "end":
            raise self._unexpected("an operator")
        return sides, relations

    def _unexpected(self, wanted: str) -> GnepError:
        """What probably went wrong where a complete term is followed by something that does not belong."""
        token = self._tokens[self._next]
        if token.kind in ("name", "number") or token.text == "(":
            return self._error("an operator is missing; write a product with *")
        return self._error(_HINTS.get(token.text, f"expected {wanted}"))

    def _sum(self) -> Node:
        return self._chain(("+", "-"), lambda: self._chain(("*", "/", "@"), self._factor))

    def _chain(self, symbols: tuple[str, ...], operand: Any) -> Node:
        """Flat, so that a long sum is not a deep tree."""
        children, operators = [operand()], []
        while symbol := self._take(*symbols):
            operators.append(symbol)
            children.append(operand())
        return Node("chain", tuple(operators), tuple(children)) if operators else children[0]

    def _factor(self) -> Node:
        before = self._depth
        self._descend()
        if sign := self._take("-", "+"):
            node = self._factor()
            node = Node("negate", None, (node,)) if sign == "-" else node
        else:
            node = self._atom()
            while self._take("["):
                self._descend()
                node = Node("index", None, (node, *self._items(self._subscript, "]")))
            if self._take("^", "**"):
                node = Node("power", None, (node, self._factor()))
        self._depth = before
        return node

    def _atom(self) -> Node:
        token = self._tokens[self._next]
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise self._error("the number is too large")
            self._next += 1
            return Node("number", float(token.text))
        if token.kind == "name":
            self._next += 1
            if self._take("("):
                return Node("call", token.text, self._items(self._element, ")"))
            return Node("name", token.text)
        if self._take("("):
            node = self._sum()
            self._expect(")")
            return node
        if self._take("["):
            items = self._items(self._element, "]")
            return items[0] if len(items) == 1 and items[0].kind == "loop" else Node("list", None, items)
        raise self._error("expected a number, a name or a bracket")

    def _element(self) -> Node:
        body = self._sum()
        if not self._take("for"):
            return body
        variable = self._tokens[self._next]
        if variable.kind != "name":
            raise self._error("expected a name, as in `for i in range(3)`")
        self._next += 1
        for word in ("in", "range", "("):
            self._expect(word)
        return Node("loop", variable.text, (body, *self._items(self._sum, ")")))

    def _subscript(self) -> Node:
        parts: list[Node] = []
        while not parts or (len(parts) < 3 and self._take(":")):
            omitted = self._tokens[self._next].text in ((":", ",", "]") if parts else (":",))
            parts.append(Node("none") if omitted else self._sum())
        return parts[0] if len(parts) == 1 else Node("slice", None, tuple(parts))

    def _items(self, item: Any, closing: str) -> tuple[Node, ...]:
        items = [item()]
        while self._take(",") and self._tokens[self._next].text != closing:
            items.append(item())
        self._expect(closing)
        return tuple(items)

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._error(f"the nesting is deeper than the limit of {MAX_DEPTH}")

    def _take(self, *texts: str) -> str:
        text = self._tokens[self._next].text
        if text not in texts:
            return ""
        self._next += 1
        return text

    def _expect(self, text: str) -> None:
        if not self._take(text):
            raise self._unexpected(repr(text)) if text in ")]" else self._error(f"expected {text!r}")

    def _error(self, problem: str) -> GnepError:
        position = self._tokens[self._next].position
        rest = self._text[position : position + 20]
        return GnepError(f"at character {position + 1} ({repr(rest) if rest else 'the end'}): {problem}")
