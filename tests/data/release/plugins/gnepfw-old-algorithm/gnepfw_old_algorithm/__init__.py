"""The 'old_algorithm' Algorithm for gnepfw."""

from gnepfw.plugin import hookimpl

from ._component import OldAlgorithmAlgorithm

GNEPFW_INTERFACE = 1


@hookimpl
def gnepfw_algorithms():
    return {"old_algorithm": OldAlgorithmAlgorithm}
