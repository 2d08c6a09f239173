"""The four questions on which "solved" rests. docs/method.md states them in formulas."""
