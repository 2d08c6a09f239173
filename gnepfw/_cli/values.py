"""Reads numbers, points and components from command-line text."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from .._errors import GnepError
from .._files import solutions
from .._files.models import constant
from .._files.syntax import canonical
from .._files.text import parse_toml
from .._run.solution import Solution


def split(text: str, separator: str = ",") -> list[str]:
    """At the separators that are outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "[(") - (character in "])")
        if character == separator and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def numbers(text: str, what: str) -> Any:
    """A number or an array, as in `2`, `1/3`, `1,2` or `[[1, 2], [3, 4]]`."""
    try:
        return constant(f"[{text}]" if len(split(text)) > 1 else text)
    except GnepError as error:
        raise GnepError(f"{what} {text!r}: {error}") from None


def pairs(texts: Iterable[str] | None, what: str) -> dict[str, str]:
    result = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise GnepError(f"{what} expects NAME=VALUE, not {text!r}")
        if canonical(name) in result:
            raise GnepError(f"{what} gives {name!r} twice")
        result[canonical(name)] = value
    return result


def assignments(texts: Iterable[str] | None, what: str) -> dict[str, Any]:
    return {name: numbers(value, f"{what} {name} =") for name, value in pairs(texts, what).items()}


def point(text: str, what: str) -> Any:
    """Numbers, values by player, a saved solution, or a JSON file with either of the first two."""
    if not (os.path.isfile(text) or text.lower().endswith((".json", ".csv"))):
        return assignments(split(text), what) if "=" in text else numbers(text, what)
    data = solutions.read_data(text)
    if isinstance(data, dict) and isinstance(data.get("decisions"), dict):
        return solutions.from_dict(Solution, data, text)
    return data


def component(text: str) -> Any:
    """`lemke`, or `lemke:restarts=0`. Values are TOML, but a bare word needs no quotes."""
    name, colon, rest = text.partition(":")
    options = {}
    for key, value in pairs(split(rest) if colon else (), name).items():
        try:
            options[key] = parse_toml(f"value = {value}", name).data["value"]
        except GnepError:
            options[key] = value
    return {"name": name, **options} if options else name
