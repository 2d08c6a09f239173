"""One trace of a model: its graph, and what was noticed along the way."""

from __future__ import annotations

from ._aliases import Aliases
from ._graph import Graph, Indices


class Tape:
    def __init__(self) -> None:
        self.graph = Graph()
        self.smooth = True  # apart from roots
        self.has_roots = False  # fractional powers, whose kink at 0 any move shows
        self.delicate: list[Indices] = []  # arguments at which a function may have a kink or be undefined
        self.jumps: list[Indices] = []  # results that spoil smoothness only if they are used
        self.inverted: list[Indices] = []  # stacks of square matrices
        self.doubt = ""  # why the trace may differ from NumPy's run, if there is a reason
        self.aliases = Aliases()
