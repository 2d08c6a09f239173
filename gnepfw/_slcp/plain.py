"""The method as the paper has it."""

from __future__ import annotations

from typing import Any

from .algorithm import SLCP


def plain_slcp(lcp: Any = "auto", globalizer: Any = "halving", differentiator: Any = "auto") -> SLCP:
    """The paper's Algorithm 1: merit (16), halving, zero multipliers at the start, and no safeguards."""
    return SLCP(lcp, globalizer, differentiator, safeguards=False, multiplier_start=0.0)
