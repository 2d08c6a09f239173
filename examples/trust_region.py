"""SLCP in a trust region, in thirty lines.

The step is not cut but regularized, which also turns it, and gives a subproblem without a solution one. The
regularization follows the share of the predicted decrease that the last step achieved.
"""

import numpy as np

import gnepfw as gf
from gnepfw.plugin import GaveUp, Subproblem

POOR, GOOD = 0.01, 0.5  # shares of the predicted decrease: below the first refuse a step, above the second relax
MILDEST, STRONGEST, FACTOR = 1e-3, 1e6, 4  # regularizations, beside a balanced matrix whose entries are about 1


class TrustRegion(gf.Algorithm):
    def iterate(self, run):
        point, regularization = run.start, 0.0
        subproblem = Subproblem(run, point)
        while regularization < STRONGEST:
            share = -np.inf
            if direction := subproblem.solve(regularization):
                search = subproblem.search(direction)
                trial = search.trial()
                before, expected, after = map(subproblem.error, (point, search.predicted(), trial))
                share = (before - after) / (before - expected) if expected < before else -np.inf
            if share < POOR:
                regularization = max(FACTOR * regularization, MILDEST)
                continue
            yield subproblem.step_to(trial)
            point, subproblem = trial, Subproblem(run, trial)
            if share > GOOD:
                regularization = regularization / FACTOR**2 if regularization > MILDEST else 0.0
        return GaveUp("the trust region has shrunk to nothing")


def against_a_line_search(games=None):
    """Without the safeguards, so that each stands on its own."""
    return gf.compare({"trust region": TrustRegion(), "line search": gf.SLCP(safeguards=False)}, games)


if __name__ == "__main__":
    print(against_a_line_search())
