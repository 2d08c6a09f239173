"""A new globalization in thirty lines: a filter, in the manner of Fletcher and Leyffer (2002).

No merit function weighs optimality against feasibility. A point is accepted unless an earlier one was at
least as good in both. When halving the step does not help, it asks for a regularized direction instead,
as a trust region would.
"""

import numpy as np

import gnepfw as gf


class Filter(gf.Globalizer):
    def step(self, search):
        seen = search.memory.setdefault("seen", [])
        seen.append(self.errors(search.point, search))
        for regularization in (0.0, 0.1, 10.0):
            direction = search.resolve(regularization) if regularization else search.direction
            for length in (1.0, 0.5, 0.25, 0.1, 0.01) if direction else ():
                trial = search.trial(length, direction)
                if trial.finite and self.is_acceptable(self.errors(trial, search), np.array(seen), length):
                    return trial
        return None

    def errors(self, point, search):
        """Optimality, and feasibility with complementarity."""
        errors = search.system.errors(point.z, point.value)
        return np.array([np.linalg.norm(part) for part in np.split(errors, [len(point.x)])])

    def is_acceptable(self, errors, seen, length):
        margin = 1e-3 * length * errors.sum()
        return (errors + margin < seen).any(axis=1).all() and errors.sum() < 1e3 * seen[0].sum()


def against_the_built_in_ones(games=None):
    """Without the safeguards, so that each globalizer stands on its own."""
    globalizers = {"filter": Filter(), "halving": "halving", "nonmonotone": "nonmonotone", "full_step": "full_step"}
    return gf.compare({label: gf.SLCP(globalizer=g, safeguards=False) for label, g in globalizers.items()}, games)


if __name__ == "__main__":
    print(against_the_built_in_ones())
