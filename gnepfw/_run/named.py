"""Where solutions that the first release pickled look for this class."""

from .._loop.named import ConstraintValue

__all__ = ["ConstraintValue"]
