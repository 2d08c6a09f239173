"""The 'old_lcp' LCPSolver for gnepfw."""

from gnepfw.plugin import hookimpl

from ._component import OldLcpLCPSolver

GNEPFW_INTERFACE = 1


@hookimpl
def gnepfw_lcp_solvers():
    return {"old_lcp": OldLcpLCPSolver}
