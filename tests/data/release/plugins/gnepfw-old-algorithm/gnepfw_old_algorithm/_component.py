"""A starting point: Levenberg-Marquardt on the Fischer-Burmeister form of the KKT conditions."""

from dataclasses import dataclass

import gnepfw as gf
from gnepfw.plugin import Step, damped_least_squares, fischer_burmeister, fischer_burmeister_slopes


@dataclass(frozen=True)
class OldAlgorithmAlgorithm(gf.Algorithm):
    damping: float = 1e-2  # fields become options that users can configure

    def iterate(self, run):
        system, point, damping = run.system, run.start, self.damping

        def arguments(at):
            return at.value, at.z - system.lower, system.upper - at.z

        while damping < 1e10:  # gnepfw stops asking for steps once a point passes its test
            run.checkpoint()
            error, slopes = fischer_burmeister(*arguments(point)), fischer_burmeister_slopes(*arguments(point))
            step, _ = damped_least_squares(system.jacobian(point), *slopes, error, damping)
            trial = system.point(system.clip(point.z + step))
            reached = fischer_burmeister(*arguments(trial))
            if trial.finite and reached @ reached < error @ error:
                point, damping = trial, damping / 10
                yield Step(point, method="old_algorithm")
            else:
                damping *= 10
