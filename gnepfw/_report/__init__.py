"""Readable output, for terminals and notebooks."""
