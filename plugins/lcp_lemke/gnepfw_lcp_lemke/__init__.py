"""Lemke's pivoting method as a gnepfw subproblem solver."""
