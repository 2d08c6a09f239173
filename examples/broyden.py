"""SLCP with Broyden updates, in thirty lines. The SLCP paper asks whether approximate Hessians will do.

After each step the matrix gets the least change, in balanced units, that explains how H moved. A true Jacobian
is taken only at the start, and where the updated one gives no step that lowers the residual.
"""

import numpy as np
from scipy import sparse

import gnepfw as gf
from gnepfw.plugin import Subproblem


class Broyden(gf.Algorithm):
    def iterate(self, run):
        point, matrix, memory = run.start, None, {}
        while True:
            if is_true := matrix is None:
                matrix = run.system.jacobian(point)
                matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
            subproblem = Subproblem(run, point, matrix)
            direction = subproblem.solve(thorough=is_true)
            step = direction and subproblem.globalize(direction, memory)
            if is_true and not step:
                return subproblem.failure()
            if not is_true and not (step and subproblem.error(step.point) < subproblem.error(point)):
                matrix = None
                continue
            yield step._replace(method="newton" if is_true else "broyden")
            move, change = step.point.z - point.z, step.point.value - point.value
            weighted = move / subproblem.columns**2
            point, matrix = step.point, matrix + np.outer(change - matrix @ move, weighted / (weighted @ move or 1.0))


def against_true_jacobians(games=None):
    """Without the safeguards, so that each stands on its own."""
    return gf.compare({"Broyden": Broyden(), "true Jacobians": gf.SLCP(safeguards=False)}, games)


if __name__ == "__main__":
    print(against_true_jacobians())
