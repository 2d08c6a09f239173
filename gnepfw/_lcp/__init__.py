"""The linear complementarity subproblem, and how a solver is chosen for it."""
