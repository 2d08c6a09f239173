"""Comparing algorithms on the same games."""
