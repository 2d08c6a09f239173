"""The 'old_differentiator' Differentiator for gnepfw."""

from gnepfw.plugin import hookimpl

from ._component import OldDifferentiatorDifferentiator

GNEPFW_INTERFACE = 1


@hookimpl
def gnepfw_differentiators():
    return {"old_differentiator": OldDifferentiatorDifferentiator}
