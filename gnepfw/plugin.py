"""What a plugin needs besides the abstract classes in `gnepfw` itself."""

from ._lcp.interface import LCP, LCPRequest, LCPResult
from ._plugins.hooks import hookimpl

__all__ = ["LCP", "LCPRequest", "LCPResult", "hookimpl"]
