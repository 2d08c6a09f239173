"""The linear complementarity subproblem, and its linear algebra."""
