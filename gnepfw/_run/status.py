"""Where solutions that the first release pickled look for these classes."""

from .._status import Iteration, Stats, Status

__all__ = ["Iteration", "Stats", "Status"]
