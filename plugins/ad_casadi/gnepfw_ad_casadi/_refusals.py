"""How the tracer says no."""

from __future__ import annotations

import gnepfw as gf

BLACK_BOX = "or, for code that cannot be traced, use SLCP(differentiator='finite_diff')"


def refusal(reason: str, remedy: str) -> gf.GnepError:
    return gf.GnepError(f"{reason}; {remedy}, {BLACK_BOX}")


def unsupported(name: str) -> gf.GnepError:
    return refusal(f"{name} cannot be differentiated", "use another function")


def too_narrow(dtype: object) -> gf.GnepError:
    return refusal(f"a variable enters a result of type {dtype}, which cannot hold it exactly", "use float64")
