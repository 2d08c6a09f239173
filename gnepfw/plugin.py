"""What a plugin needs besides the abstract classes in `gnepfw` itself."""

from ._inputs import as_count, as_positive
from ._kkt.differentiator import Derivatives
from ._kkt.point import Point
from ._kkt.system import KKTSystem
from ._lcp.interface import LCP, LCPRequest, LCPResult
from ._lcp.reformulation import damped_least_squares, fischer_burmeister, fischer_burmeister_slopes
from ._model.model import Model
from ._model.pricing import Pricing
from ._model.problem import Constraint, Description, Player
from ._plugins.hooks import hookimpl
from ._run.algorithm import Run, Step
from ._slcp.globalizer import Direction, Search

__all__ = [
    "LCP",
    "Constraint",
    "Derivatives",
    "Description",
    "Direction",
    "KKTSystem",
    "LCPRequest",
    "LCPResult",
    "Model",
    "Player",
    "Point",
    "Pricing",
    "Run",
    "Search",
    "Step",
    "as_count",
    "as_positive",
    "damped_least_squares",
    "fischer_burmeister",
    "fischer_burmeister_slopes",
    "hookimpl",
]
