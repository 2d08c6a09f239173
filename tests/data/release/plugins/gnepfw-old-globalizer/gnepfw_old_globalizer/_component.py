"""A starting point: backtracking on the largest entry of the natural residual."""

from dataclasses import dataclass

import gnepfw as gf


@dataclass(frozen=True)
class OldGlobalizerGlobalizer(gf.Globalizer):
    shrink: float = 0.5  # fields become options that users can configure

    def step(self, search):
        before, length = abs(search.natural(search.point)).max(), 1.0
        while length > 1e-8:
            trial = search.trial(length)
            if trial.finite and abs(search.natural(trial)).max() <= (1 - 1e-4 * length) * before:
                return trial
            length *= self.shrink
        return None
