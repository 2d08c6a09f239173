"""Everything that a plugin may use. SLCP itself is written with these names alone.

| Subclass         | To replace                 | It is handed          | It gives back  |
|------------------|----------------------------|-----------------------|----------------|
| `Problem`        | how a game is stated       |                       | `Description`  |
| `Differentiator` | the source of derivatives  | `Model`               | `Derivatives`  |
| `LCPSolver`      | the solver of subproblems  | `LCP`, `LCPRequest`   | `LCPResult`    |
| `Globalizer`     | the choice of step length  | `Search`              | a `Point`      |
| `Algorithm`      | the method, or a safeguard | `Run`                 | `Step`s        |
"""

from ._inputs import as_count, as_positive
from ._kkt.own_view import OwnView
from ._kkt.point import Point
from ._kkt.relaxation import Relaxation
from ._kkt.system import KKTSystem
from ._kkt.units import natural_units
from ._kkt.weights import common_units
from ._lcp.interface import LCP, LCPRequest, LCPResult
from ._lcp.reformulation import damped_least_squares, fischer_burmeister, fischer_burmeister_slopes
from ._lcp.scaling import Scaling as Units
from ._model.differentiator import Derivatives, Differentiator
from ._model.model import Model
from ._model.pricing import Pricing
from ._model.problem import Constraint, Description, Player, Problem
from ._parts.algorithm import Algorithm, GaveUp, Run, Step
from ._parts.globalizer import Direction, Globalizer, Search
from ._parts.hooks import hookimpl
from ._parts.lcp_solver import LCPSolver
from ._parts.parts import Parts
from ._parts.subproblem import Subproblem
from ._response.search import best_response

__all__ = [
    "LCP",
    "Algorithm",
    "Constraint",
    "Derivatives",
    "Description",
    "Differentiator",
    "Direction",
    "GaveUp",
    "Globalizer",
    "KKTSystem",
    "LCPRequest",
    "LCPResult",
    "LCPSolver",
    "Model",
    "OwnView",
    "Parts",
    "Player",
    "Point",
    "Pricing",
    "Problem",
    "Relaxation",
    "Run",
    "Search",
    "Step",
    "Subproblem",
    "Units",
    "as_count",
    "as_positive",
    "best_response",
    "common_units",
    "damped_least_squares",
    "fischer_burmeister",
    "fischer_burmeister_slopes",
    "hookimpl",
    "natural_units",
]
