"""Potential reduction, semismooth and augmented Lagrangian algorithms for gnepfw."""
