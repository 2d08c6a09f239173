"""The 'old_globalizer' Globalizer for gnepfw."""

from gnepfw.plugin import hookimpl

from ._component import OldGlobalizerGlobalizer

GNEPFW_INTERFACE = 1


@hookimpl
def gnepfw_globalizers():
    return {"old_globalizer": OldGlobalizerGlobalizer}
