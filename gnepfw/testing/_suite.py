"""Runs named checks, and reports all that fail."""

from __future__ import annotations

from collections.abc import Callable, Mapping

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
            failures.append(f"{name}: {error}")
        except Exception as error:
            failures.append(f"{name}: raised {type(error).__name__}: {error}")
    if failures:
        headline = f"{type(component).__name__} fails {len(failures)} of {len(checks)} checks"
        raise AssertionError("\n  ".join([headline, *failures]))
