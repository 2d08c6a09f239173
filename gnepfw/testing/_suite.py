"""Runs named checks, and reports all that fail."""

from __future__ import annotations

import contextlib
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from types import FrameType
from typing import Any

import numpy as np


def require(condition: object, problem: str) -> None:
    """Like `assert`, but it also works under `python -O`."""
    if not condition:
        raise AssertionError(problem)


def run_checks(component: object, checks: Mapping[str, Callable[[], None]]) -> None:
    failures = []
    for name, check in checks.items():
        try:
            with np.errstate(all="ignore"):
                check()
        except AssertionError as error:
            culprit = _swallowed(check, str(error)) or error
            failures.append(f"{name}: {error} (at {_line_to_blame(culprit, component)})")
        except Exception as error:
            failures.append(
                f"{name}: raised {type(error).__name__}: {error}\n    at {_line_to_blame(error, component)}"
            )
    if failures:
        headline = f"{type(component).__name__} fails {len(failures)} of {len(checks)} checks"
        raise AssertionError("\n  ".join([headline, *failures]))


def _swallowed(check: Callable[[], None], message: str) -> BaseException | None:
    """The exception that a message tells of. A solve keeps only its text, so the check is run again and watched."""
    if " raised " not in message:
        return None
    found: list[BaseException] = []

    def watch(frame: FrameType, event: str, argument: Any) -> Any:
        frame.f_trace_lines = False
        if event == "exception" and f" raised {argument[0].__name__}: {argument[1]}" in message:
            found.append(argument[1])
        return watch

    previous = sys.gettrace()
    sys.settrace(watch)
    try:
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            check()
    finally:
        sys.settrace(previous)
    return found[-1] if found else None


def _line_to_blame(error: BaseException, component: object) -> str:
    """The innermost line of the component's own package, or else the line of the check that failed."""
    places = list(_places(error))
    package = type(component).__module__.partition(".")[0]
    own = [place for place in places if _module(place[0]).partition(".")[0] == package]
    checks = [place for place in places if _module(place[0]).startswith(f"{__package__}.")]
    frame, line = (own or [place for place in checks if _module(place[0]) != __name__] or places)[-1]
    return f"{frame.f_code.co_filename}:{line}, in {frame.f_code.co_name}"


def _places(error: BaseException | None) -> Iterator[tuple[FrameType, int]]:
    """From the outside in, and on through the causes, since the core wraps a plugin's errors in its own."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield from traceback.walk_tb(error.__traceback__)
        error = error.__cause__


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", ""))
