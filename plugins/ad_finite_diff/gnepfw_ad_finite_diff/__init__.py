"""Finite-difference derivatives for gnepfw."""
