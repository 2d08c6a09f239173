"""A starting point: gradients by complex steps, and the Jacobian by differences of those."""

import numpy as np

import gnepfw as gf
from gnepfw.plugin import Derivatives


class OldDifferentiatorDifferentiator(gf.Differentiator):
    def differentiate(self, model):
        return ComplexSteps(model)


class ComplexSteps(Derivatives):
    def __init__(self, model):
        self.model = model
        self.pricing = model.pricing()

    def evaluate(self, z, parameters):
        model, pricing = self.model, self.pricing
        x, multipliers = z[: model.size], z[model.size :]
        gradient = np.zeros(model.size)
        for index, player in enumerate(model.owner):
            scope = model.scope(x + 1e-100j * np.eye(1, model.size, index)[0], parameters)
            block = model.block_of(player)
            objective = np.ravel(block.player.objective(scope))[player - block.members.start]
            rows = [np.ravel(item.constraint.function(scope)) for item in model.constraints.values()]
            violations = pricing.violations(np.concatenate([[], *rows]))
            lagrangian = model.senses[player] * objective + pricing.felt_by(player) * multipliers @ violations
            gradient[index] = lagrangian.imag * 1e100
        scope = model.scope(x, parameters)
        return np.concatenate([gradient, -pricing.violations(model.rows(scope))]), model.costs(scope)

    def jacobian(self, z, parameters):
        steps = np.diag(1e-6 * (0.1 + np.abs(z)))
        ahead, behind = (np.array([self.evaluate(z + s, parameters)[0] for s in side]) for side in (steps, -steps))
        return (ahead - behind).T / (2 * steps.diagonal())
