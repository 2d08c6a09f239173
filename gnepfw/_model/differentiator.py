"""The source of derivatives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from .._types import Matrix, Vector
from .model import Model
from .pricing import Pricing

_STEP = 1e-5  # relative: about the cube root of the rounding error, which suits central differences


class Derivatives(ABC):
    """The KKT function of one model: H(z) = (F, -G) at z = (x, multipliers).

    F stacks each player's gradient of its own Lagrangian with respect to its own variables, and G is
    `pricing.violations`. Results are new arrays, with NaN where the model is undefined.
    """

    pricing: Pricing  # from `model.pricing()`
    affine: bool = False  # the Jacobian does not depend on z, so the core asks for it once a solve
    smooth: bool = False  # known to be free of kinks, so the core need not look for one at the answer
    branches: bool = True  # may switch between formulas, as max and where do; false if only roots make kinks
    exact: bool = True  # False if the derivatives carry more than rounding error

    @abstractmethod
    def evaluate(self, z: Vector, parameters: Vector) -> tuple[Vector, Vector]:
        """H, and every player's cost.

        Args:
            z: the joint vector followed by the multipliers.
            parameters: the flat parameters.
        """

    @abstractmethod
    def jacobian(self, z: Vector, parameters: Vector) -> Matrix:
        """dH/dz, dense or CSC.

        To stay sparse it may be bordered by helper unknowns, as `[[A, B], [C, D - I]]` with D strictly
        lower triangular. It then stands for `A + B (I - D)^-1 C`.

        Args:
            z: the joint vector followed by the multipliers.
            parameters: the flat parameters.
        """

    def divisors(self, x: Vector, parameters: Vector) -> Vector:
        """Whatever the model divides by, always in one order; none by default. Their signs show where poles lie.

        Args:
            x: the joint vector.
            parameters: the flat parameters.
        """
        return x[:0]

    def forward(self, z: Vector, parameters: Vector, dz: Vector, dparameters: Vector) -> tuple[Vector, Vector]:
        """The directional derivative of both results of `evaluate`; central differences by default.

        Args:
            z: the joint vector followed by the multipliers.
            parameters: the flat parameters.
            dz: the direction's part in z.
            dparameters: its part in the parameters.
        """
        reach = max(
            (np.abs(dz) / (1 + np.abs(z))).max(initial=0),
            (np.abs(dparameters) / (1 + np.abs(parameters))).max(initial=0),
        )
        step = _STEP / (reach or 1.0)
        ahead = self.evaluate(z + step * dz, parameters + step * dparameters)
        behind = self.evaluate(z - step * dz, parameters - step * dparameters)
        return (ahead[0] - behind[0]) / (2 * step), (ahead[1] - behind[1]) / (2 * step)

    def reverse(
        self, z: Vector, parameters: Vector, value_weights: Vector, cost_weights: Vector
    ) -> tuple[Vector, Vector]:
        """The gradient in z and the parameters of a weighted sum of `evaluate`'s results.

        Args:
            z: the joint vector followed by the multipliers.
            parameters: the flat parameters.
            value_weights: on the entries of H.
            cost_weights: on the players' costs.
        """
        gradient = np.zeros(len(z) + len(parameters))
        for index in range(len(gradient)):
            unit = np.zeros(len(gradient))
            unit[index] = 1.0
            value, costs = self.forward(z, parameters, unit[: len(z)], unit[len(z) :])
            gradient[index] = value @ value_weights + costs @ cost_weights
        return gradient[: len(z)], gradient[len(z) :]


class Differentiator(ABC):
    """Builds the derivatives of a model, once."""

    priority: ClassVar[float] = 0.0  # "auto" takes the highest

    @abstractmethod
    def differentiate(self, model: Model) -> Derivatives:
        """Raise `GnepError`, naming the function, for a model that cannot be handled.

        Args:
            model: the game, laid out in flat vectors.
        """
