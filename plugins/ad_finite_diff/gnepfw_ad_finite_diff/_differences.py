"""The KKT function and its Jacobian from evaluations alone."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnepfw.plugin import Derivatives, Model

Array = NDArray[np.float64]
Stencil = tuple[tuple[int, ...], tuple[float, ...]]

_CENTRAL: Stencil = ((-2, -1, 1, 2), (1 / 12, -8 / 12, 8 / 12, -1 / 12))
_ONE_SIDED: Stencil = ((0, 1, 2, 3, 4), (-25 / 12, 4.0, -3.0, 4 / 3, -1 / 4))


class Differences(Derivatives):
    exact = False

    def __init__(self, model: Model, step: float) -> None:
        self._model = model
        self._step = step
        self.pricing = model.pricing()

    def evaluate(self, z: Array, parameters: Array) -> tuple[Array, Array]:
        model, pricing = self._model, self.pricing
        x, multipliers = z[: model.size], z[model.size :]
        scope = model.scope(x, parameters)
        gradient, normals = self._slopes(x, parameters)
        value = np.concatenate([gradient + normals @ multipliers, -pricing.violations(model.rows(scope))])
        return value, model.costs(scope)

    def jacobian(self, z: Array, parameters: Array) -> Array:
        n = self._model.size
        matrix = np.zeros((len(z), len(z)))
        value, _ = self.evaluate(z, parameters)
        for j in range(n):
            # First order is enough here: the Jacobian only steers, and does not decide what is solved.
            for step in np.array([1, -1]) * 1e-5 * max(abs(z[j]), 1e-1):
                moved = z.copy()
                moved[j] += step
                if moved[j] <= self._model.upper[j] or step < 0:
                    matrix[:, j] = (self.evaluate(moved, parameters)[0] - value) / step
                    if np.isfinite(matrix[:, j]).all():
                        break
        matrix[:n, n:] = self._slopes(z[:n], parameters)[1]
        return matrix

    def _slopes(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        """Each variable's effect on its owner's cost, and on the conditions that its owner feels."""
        model, pricing = self._model, self.pricing
        gradient, normals = np.zeros(model.size), np.zeros((model.size, len(pricing)))
        for player in range(model.player_count):
            felt = pricing.felt_by(player) * pricing.sign
            rows = pricing.row[felt != 0]
            held = [b for b in model.constraints.values() if ((rows >= b.rows.start) & (rows < b.rows.stop)).any()]
            values = partial(self._values, parameters, player, held)
            for j in range(model.offsets[player], model.offsets[player + 1]):
                slopes = self._derivative(values, x, j)
                gradient[j], normals[j] = slopes[-1], felt * slopes[pricing.row]
        return gradient, normals

    def _values(self, parameters: Array, player: int, held: list[Any], x: Array) -> Array:
        """The rows of some constraints, followed by one player's cost."""
        model, scope = self._model, self._model.scope(x, parameters)
        return np.append(model.rows(scope, held), model.costs(scope, [model.block_of(player)])[player])

    def _derivative(self, function: Callable[[Array], Array], x: Array, j: int) -> Array:
        """Shrinks the step while the fourth- and lower-order estimates disagree more than rounding explains."""
        below, above = x[j] - self._model.lower[j], self._model.upper[j] - x[j]
        step = min(self._step * max(abs(x[j]), 1.0), (below + above) / 8 or np.inf)
        for _ in range(6):
            central = min(below, above) >= 2 * step or below + above == 0
            offsets, weights = _CENTRAL if central else _ONE_SIDED
            signed = step if central or above > below else -step
            points = np.tile(x, (len(offsets), 1))
            points[:, j] += signed * np.array(offsets)
            samples = np.array([function(point) for point in points])
            slope: Array = np.array(weights) @ (samples - samples[0]) / signed
            rough = (samples[2] - samples[1] if central else 4 * samples[1] - 3 * samples[0] - samples[2]) / (
                2 * signed
            )
            allowed = 1e-5 * np.abs(samples - samples[0]).max(axis=0) + 1e-9 * np.abs(samples).max(axis=0)
            if (np.abs(slope - rough) * step <= allowed).all():
                break
            step /= 8
        return slope
